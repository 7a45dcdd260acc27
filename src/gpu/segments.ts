// Lays buffers out for the shaders.

import { multiply, shiftFactor } from '../checksum/crc32c.js';

/** The most bytes of one buffer in a segment. */
export const SEGMENT_BYTES = 65536;
/** An invocation loads a vec4<u32> at a time. */
export const VECTOR_BYTES = 16;

/** The words of one `Segment` in the shader. */
export const SEGMENT_WORDS = 4;

/** What CRC32C's initial and final inversions add to the plain remainder of `length` bytes. */
export function inversionTerm(length: number): number {
  return ~multiply(0xffffffff, shiftFactor(length)) >>> 0;
}

/** Cuts buffers into segments, and spreads them over as many uploads as they need. */
export class SegmentPacker {
  readonly #buffers: readonly Uint8Array[];
  readonly #step = shiftFactor(SEGMENT_BYTES);
  #index = -1;
  /** Segments are taken from a buffer's end, so the factor of each follows from the last. */
  #left = 0;
  #factor = 0;

  constructor(buffers: readonly Uint8Array[]) {
    this.#buffers = buffers;
    this.#skipToData();
  }

  get isDone(): boolean {
    return this.#left === 0;
  }

  /** Fills one upload as far as it goes. */
  fill(data: Uint8Array, segments: Uint32Array): { bytes: number; segments: number } {
    let at = 0;
    let count = 0;
    for (; !this.isDone && count < segments.length / SEGMENT_WORDS; count++) {
      const size = Math.min(this.#left, SEGMENT_BYTES);
      const vectors = Math.ceil(size / VECTOR_BYTES);
      const end = at + vectors * VECTOR_BYTES;
      if (end > data.length) break;
      data.fill(0, at, end - size).set(this.#buffers[this.#index].subarray(this.#left - size, this.#left), end - size);
      segments.set([at / VECTOR_BYTES, vectors, this.#index, this.#factor], count * SEGMENT_WORDS);
      at = end;
      this.#left -= size;
      this.#factor = multiply(this.#factor, this.#step);
      this.#skipToData();
    }
    return { bytes: at, segments: count };
  }

  #skipToData(): void {
    while (this.#left === 0 && this.#index + 1 < this.#buffers.length) {
      this.#left = this.#buffers[++this.#index].length;
      this.#factor = 0x80000000;
    }
  }
}
