/** Numbers objects in the order of their arrival. Most values share nothing, so numbers are worked out when asked for. */
export class SeenObjects {
  readonly #all = new Set<object>();
  #numbers: Map<object, number> | undefined;
  /** Never runs off the end, so it also reaches what is added later. */
  #unnumbered: Iterator<object> | undefined;

  add(object: object): void {
    this.#all.add(object);
  }

  numberOf(object: object): number | undefined {
    if (!this.#all.has(object)) return undefined;
    this.#numbers ??= new Map();
    this.#unnumbered ??= this.#all.values();
    while (!this.#numbers.has(object)) this.#numbers.set(this.#unnumbered.next().value, this.#numbers.size);
    return this.#numbers.get(object);
  }
}
