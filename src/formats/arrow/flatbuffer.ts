// Reads the FlatBuffers tables in which Arrow describes its data. Every access is bounds-checked by a `DataView`, which
// the `flatbuffers` package does not do.
import { exactText } from '../common/scalars.js';

export class FlatTable {
  readonly #view: DataView;
  readonly #at: number;

  static rootOf({ buffer, byteOffset, length }: Uint8Array): FlatTable {
    const view = new DataView(buffer, byteOffset, length);
    return new FlatTable(view, view.getUint32(0, true));
  }

  private constructor(view: DataView, at: number) {
    this.#view = view;
    this.#at = at;
  }

  /** The size of the whole buffer. */
  get bufferSize(): number {
    return this.#view.byteLength;
  }

  /** A signed integer, a boolean or an enum. A field's `id` is its position in the table's definition. */
  integer(id: number, size: 1 | 2 | 4 | 8, fallback = 0): number {
    const at = this.#find(id);
    return at === undefined ? fallback : this.#integerAt(at, size);
  }

  table(id: number): FlatTable | undefined {
    const at = this.#find(id);
    return at === undefined ? undefined : new FlatTable(this.#view, this.#follow(at));
  }

  text(id: number): string {
    return exactText(Uint8Array.from(this.#vector(id, 1, (at) => this.#view.getUint8(at))));
  }

  tables(id: number): FlatTable[] {
    return this.#vector(id, 4, (at) => new FlatTable(this.#view, this.#follow(at)));
  }

  /** A vector of structs of `size` bytes. Each member is an integer, given by its offset and size. */
  structs(id: number, size: number, ...members: [offset: number, size: 4 | 8][]): number[][] {
    return this.#vector(id, size, (at) => members.map(([offset, width]) => this.#integerAt(at + offset, width)));
  }

  #integerAt(at: number, size: number): number {
    const view = this.#view;
    if (size === 8) return Number(view.getBigInt64(at, true));
    return size === 4 ? view.getInt32(at, true) : size === 2 ? view.getInt16(at, true) : view.getInt8(at);
  }

  #follow(at: number): number {
    return at + this.#view.getUint32(at, true);
  }

  #find(id: number): number | undefined {
    const vtable = this.#at - this.#view.getInt32(this.#at, true);
    const slot = 4 + 2 * id;
    const offset = slot < this.#view.getUint16(vtable, true) ? this.#view.getUint16(vtable + slot, true) : 0;
    return offset === 0 ? undefined : this.#at + offset;
  }

  #vector<T>(id: number, size: number, read: (at: number) => T): T[] {
    const field = this.#find(id);
    if (field === undefined) return [];
    const at = this.#follow(field);
    const length = this.#view.getUint32(at, true);
    if (at + 4 + length * size > this.#view.byteLength)
      throw new RangeError('a list in its metadata runs past the end');
    return Array.from({ length }, (_, i) => read(at + 4 + i * size));
  }
}
