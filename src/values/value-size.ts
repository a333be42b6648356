/** Roughly the bytes that a string or binary value takes. All other values are small, and count as nothing. */
export function bulkOf(value: unknown): number {
  if (typeof value === 'string') return value.length;
  return ArrayBuffer.isView(value) || value instanceof ArrayBuffer ? value.byteLength : 0;
}
