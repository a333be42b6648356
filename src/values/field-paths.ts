/** The keys of a path such as `address.city` or `tags[0]`. Brackets around anything but digits stay in their key. */
export function keysOfPath(path: string): string[] {
  return path.replace(/\[(\d+)\]/g, (_match, index, at) => (at === 0 ? index : `.${index}`)).split('.');
}
