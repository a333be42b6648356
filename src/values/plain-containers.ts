const FEW_HOLES = 16;

/**
 * Sets a plain array's length. Assigning `length` would allocate room for every hole, up to 256 MB, where an element
 * far past the end makes the array a sparse one. A frozen array stays as it is.
 */
export function resize(array: unknown[], length: number): void {
  if (length - array.length <= FEW_HOLES) {
    Reflect.set(array, 'length', length);
  } else {
    Reflect.defineProperty(array, length - 1, { configurable: true, enumerable: true, writable: true });
    Reflect.deleteProperty(array, length - 1);
  }
}

export function addHoles(array: unknown[], count: number): void {
  resize(array, array.length + count);
}

/** Adds a property to a plain object, whatever its name. */
export function setOwn(object: object, key: string, value: unknown): void {
  if (key !== '__proto__') (object as Record<string, unknown>)[key] = value;
  else Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
}
