// Parquet's mix of run-length encoding and bit packing, which holds levels and dictionary indices.
import { readUint } from '../../base/bytes.js';

/** Room for unpacked levels. It has this type so that `unpack` only ever sees one type of array. */
const unpacked = new Int32Array(512);

function unpack(view: DataView, firstBit: number, width: number, out: Int32Array, start: number, end: number): void {
  const first = Math.floor(firstBit / 8) | 0;
  let bit = (firstBit % 8) | 0;
  let i = start;
  // One load of 32 bits has a whole value of up to 25, except at the end of the bytes.
  const loadable =
    width > 25 ? start : Math.min(end, start + Math.floor((8 * (view.byteLength - first - 4)) / width)) | 0;
  const mask = (1 << width) - 1;
  for (; i < loadable; i++, bit += width) out[i] = (view.getInt32(first + (bit >> 3), true) >> (bit & 7)) & mask;
  for (; i < end; i++, bit += width) {
    let word = 0;
    for (let at = (bit + width - 1) >> 3; at >= bit >> 3; at--) word = 256 * word + view.getUint8(first + at);
    out[i] = Math.floor(word / (1 << (bit & 7))) % 2 ** width;
  }
}

/** Decodes in steps, since a few bytes can stand for more values than fit in memory. */
export class HybridDecoder {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #width: number;
  /** Where the next run begins. */
  #next = 0;
  /** The run in progress: how many values it has left, and either the one that it repeats or the bit of the next. */
  #left = 0;
  #value = 0;
  #bit: number | undefined;

  constructor(bytes: Uint8Array, width: number) {
    if (!(width <= 32)) throw new Error(`its values claim ${width} bits each`);
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#width = width;
  }

  /** Fills `out`. For levels, which are bytes, it returns how many equal `counted`. */
  read(out: Uint8Array | Int32Array, counted?: number): number {
    let count = 0;
    for (let at = 0; at < out.length; ) {
      while (this.#left === 0) this.#startRun();
      const bit = this.#bit;
      const end = Math.min(out.length, at + this.#left, bit === undefined ? Infinity : at + unpacked.length) | 0;
      if (bit === undefined) {
        out.fill(this.#value, at, end);
        if (this.#value === counted) count += end - at;
      } else {
        if (out instanceof Int32Array) unpack(this.#view, bit, this.#width, out, at, end);
        else {
          unpack(this.#view, bit, this.#width, unpacked, 0, end - at);
          for (let i = at; i < end; i++) {
            out[i] = unpacked[i - at];
            if (out[i] === counted) count++;
          }
        }
        this.#bit = bit + (end - at) * this.#width;
      }
      this.#left -= end - at;
      at = end;
    }
    return count;
  }

  #startRun(): void {
    const [bytes, width] = [this.#bytes, this.#width];
    // With no bits to a value, some writers store no runs at all.
    if (width === 0) {
      this.#left = Infinity;
      return;
    }
    let header = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      if (this.#next >= bytes.length || scale > 2 ** 32) throw new Error('it has fewer values than it states');
      byte = bytes[this.#next++];
      header += (byte & 0x7f) * scale;
    }
    const length = Math.floor(header / 2);
    if (header % 2 === 1) {
      // The last run may stop short of the padding that it states.
      this.#left = Math.min(8 * length, Math.floor((8 * (bytes.length - this.#next)) / width));
      this.#bit = 8 * this.#next;
      this.#next += length * width;
      return;
    }
    const size = Math.ceil(width / 8);
    this.#value = readUint(bytes, this.#next, size);
    if (!(this.#value < 2 ** width)) throw new Error('a run of its values is malformed');
    [this.#left, this.#bit] = [length, undefined];
    this.#next += size;
  }
}
