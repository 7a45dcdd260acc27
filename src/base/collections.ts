/** Returns a copy of twice the length. */
export function doubleCapacity<T extends Float64Array | Uint32Array>(values: T): T {
  const larger = new (values.constructor as new (length: number) => T)(2 * values.length);
  larger.set(values);
  return larger;
}

/** A growable list of file offsets, at 8 bytes each. */
export class OffsetList {
  #values = new Float64Array(1024);
  count = 0;

  add(offset: number): void {
    if (this.count === this.#values.length) this.#values = doubleCapacity(this.#values);
    this.#values[this.count++] = offset;
  }

  /** All offsets, then `end`. It is a view on memory of up to twice that size. */
  finish(end: number): Float64Array {
    this.add(end);
    return this.#values.subarray(0, this.count);
  }
}

/**
 * Binary search: the first index below `length` that passes `test`, or else `length`. All indices that pass must come
 * after all that fail.
 */
export function partitionPoint(length: number, test: (index: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Keeps objects that are costly to make, such as large buffers, for reuse. */
export class Pool<T> {
  readonly #free: T[] = [];
  readonly #create: () => T;

  constructor(create: () => T) {
    this.#create = create;
  }

  take(): T {
    return this.#free.pop() ?? this.#create();
  }

  give(item: T): void {
    this.#free.push(item);
  }

  /** Lends an item to `work`. The item is discarded if that fails, and otherwise goes to the back of the pool. */
  async use<R>(work: (item: T) => Promise<R>): Promise<R> {
    const item = this.take();
    const result = await work(item);
    this.#free.unshift(item);
    return result;
  }

  clear(): void {
    this.#free.length = 0;
  }
}
