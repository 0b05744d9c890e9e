/** Values under small numbers that Rust can hold. A number is used again once its value is removed. */
export class Slab<T> {
  readonly #values: (T | undefined)[] = [];
  readonly #free: number[] = [];

  /** The number that the next value will get. */
  get next(): number {
    return this.#free.at(-1) ?? this.#values.length;
  }

  add(value: T): number {
    const id = this.#free.pop() ?? this.#values.length;
    this.#values[id] = value;
    return id;
  }

  get(id: number): T | undefined {
    return this.#values[id];
  }

  remove(id: number): T | undefined {
    const value = this.#values[id];
    if (value === undefined) return undefined;
    this.#values[id] = undefined;
    if (this.#free.push(id) === this.#values.length) this.#values.length = this.#free.length = 0;
    return value;
  }
}
