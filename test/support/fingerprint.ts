import { inspect } from 'node:util';

export function isContainer(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return !(
    value instanceof Date ||
    value instanceof RegExp ||
    value instanceof ArrayBuffer ||
    ArrayBuffer.isView(value)
  );
}

/**
 * All that a program can tell about a value, as text: types, key order, holes, sharing and cycles.
 * It uses ordinary property access only, so it treats stored and plain objects alike.
 */
export function fingerprint(root: unknown): string {
  const numbers = new Map();
  const name = (value) => {
    // What `inspect` would give, much sooner.
    if (typeof value === 'string' && /^[\w ]*$/.test(value)) return `'${value}'`;
    if (typeof value === 'number' && value !== 0) return String(value);
    if (!isContainer(value))
      return inspect(value, { maxStringLength: null, maxArrayLength: null, breakLength: Infinity });
    if (!numbers.has(value)) numbers.set(value, numbers.size);
    return `#${numbers.get(value)}`;
  };
  const lines = [name(root)];
  for (const [value, number] of numbers) {
    const isCollection = value instanceof Map || value instanceof Set;
    const entries = isCollection ? [...value.entries()] : Object.entries(value);
    const size = Array.isArray(value) ? value.length : isCollection ? value.size : '';
    const listed = entries.map(([key, item]) => `${name(key)}: ${name(item)}`).join(', ');
    lines.push(`#${number} ${Object.getPrototypeOf(value).constructor?.name}(${size}) ${listed}`);
  }
  return lines.join('\n');
}
