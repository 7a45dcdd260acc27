import { multiply, POLYNOMIAL, shiftFactor } from '../checksum/crc32c.js';

/** Invocations in a workgroup. Every adapter allows 128, and 64 fills a wavefront. */
export const WORKGROUP = 64;
/** The most bytes of one buffer that a workgroup takes. */
export const SEGMENT_BYTES = 65536;
/** An invocation loads a vec4<u32> at a time. */
const VECTOR_BYTES = 16;
const ROW_BYTES = WORKGROUP * VECTOR_BYTES;

/**
 * A workgroup reads its segment in rows of 1 KiB, so neighbouring invocations load neighbouring
 * vectors. Each 32-bit column keeps its own register, which a table moves on by one row. At the
 * end each column is moved to the end of the segment, and their sum to the end of the buffer.
 *
 * Leading zeros do not change a register that starts at 0. So a segment is padded at the front,
 * and no invocation has a ragged tail. The host seeds `sums` with what the CRC's inversions add.
 */
export const SUM_SHADER = /* wgsl */ `
struct Segment { start: u32, vectors: u32, sum: u32, factor: u32 }
struct Constants { rowShift: array<u32, 1024>, columnFactors: array<vec4u, ${WORKGROUP}> }

@group(0) @binding(0) var<storage, read> data: array<vec4u>;
@group(0) @binding(1) var<storage, read> segments: array<Segment>;
@group(0) @binding(2) var<storage, read> constants: Constants;
@group(0) @binding(3) var<storage, read_write> sums: array<atomic<u32>>;

var<workgroup> rowShift: array<u32, 1024>;
var<workgroup> total: atomic<u32>;

fn shift(r: u32) -> u32 {
  return rowShift[r & 255u] ^ rowShift[256u + ((r >> 8u) & 255u)]
    ^ rowShift[512u + ((r >> 16u) & 255u)] ^ rowShift[768u + (r >> 24u)];
}

fn multiply(a: vec4u, b: vec4u) -> vec4u {
  var product = vec4u();
  var term = b;
  for (var bit = 0u; bit < 32u; bit++) {
    product ^= term * ((a >> vec4u(31u - bit)) & vec4u(1u));
    term = (term >> vec4u(1u)) ^ ((term & vec4u(1u)) * ${POLYNOMIAL}u);
  }
  return product;
}

@compute @workgroup_size(${WORKGROUP})
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) column: u32) {
  for (var i = column; i < 1024u; i += ${WORKGROUP}u) { rowShift[i] = constants.rowShift[i]; }
  workgroupBarrier();

  let segment = segments[group.x];
  // The first row is the short one.
  let missing = (0u - segment.vectors) % ${WORKGROUP}u;
  var r = vec4u();
  if (column >= missing) { r = data[segment.start + column - missing]; }
  for (var i = column + ${WORKGROUP}u - missing; i < segment.vectors; i += ${WORKGROUP}u) {
    r = vec4u(shift(r.x), shift(r.y), shift(r.z), shift(r.w)) ^ data[segment.start + i];
  }
  r = multiply(r, constants.columnFactors[column]);
  atomicXor(&total, r.x ^ r.y ^ r.z ^ r.w);
  workgroupBarrier();

  if (column == 0u) {
    atomicXor(&sums[segment.sum], multiply(vec4u(atomicLoad(&total)), vec4u(segment.factor)).x);
  }
}`;

/** Sets one bit for each sum that is not as expected. */
export const COMPARE_SHADER = /* wgsl */ `
@group(0) @binding(0) var<storage, read> sums: array<u32>;
@group(0) @binding(1) var<storage, read> expected: array<u32>;
@group(0) @binding(2) var<storage, read_write> differs: array<u32>;

@compute @workgroup_size(${WORKGROUP})
fn main(@builtin(global_invocation_id) id: vec3u) {
  var bits = 0u;
  for (var i = 0u; i < 32u; i++) { bits |= u32(sums[32u * id.x + i] != expected[32u * id.x + i]) << i; }
  differs[id.x] = bits;
}`;

/** The contents of `Constants`. */
export function shaderConstants(): Uint32Array<ArrayBuffer> {
  const words = new Uint32Array(1024 + ROW_BYTES / 4);
  for (let i = 0; i < 1024; i++) words[i] = multiply((i & 255) << (8 * (i >> 8)), shiftFactor(ROW_BYTES));
  for (let i = 0; i < ROW_BYTES / 4; i++) words[1024 + i] = shiftFactor(ROW_BYTES - 4 * i);
  return words;
}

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
