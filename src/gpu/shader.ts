// The kernels. Each adds the plain remainder of every segment, moved to the end of its buffer, to that buffer's sum.
//
// Leading zeros do not change a register that starts at 0. So a segment is padded at the front, and no invocation has a
// ragged tail. The host seeds `sums` with what the CRC's inversions add.

import { multiply, POLYNOMIAL, shiftFactor } from '../checksum/crc32c.js';
import { SEGMENT_BYTES, VECTOR_BYTES } from './segments.js';

/** Invocations in a workgroup. Every adapter allows 128, and 64 fills a wavefront. */
export const WORKGROUP = 64;
const ROW_BYTES = WORKGROUP * VECTOR_BYTES;

export interface Kernel {
  name: string;
  code: string;
  segmentsPerWorkgroup: number;
}

const PRELUDE = /* wgsl */ `
struct Segment { start: u32, vectors: u32, sum: u32, factor: u32 }
struct Constants {
  rowShift: array<u32, 1024>, columnFactors: array<vec4u, ${WORKGROUP}>, rowFactors: array<u32, ${SEGMENT_BYTES / ROW_BYTES}>
}

@group(0) @binding(0) var<storage, read> data: array<vec4u>;
@group(0) @binding(1) var<storage, read> segments: array<Segment>;
@group(0) @binding(2) var<storage, read> constants: Constants;
@group(0) @binding(3) var<storage, read_write> sums: array<atomic<u32>>;

fn multiply(a: u32, b: u32) -> u32 {
  var product = 0u;
  var term = b;
  for (var bit = 0u; bit < 32u; bit++) {
    product ^= term * ((a >> (31u - bit)) & 1u);
    term = (term >> 1u) ^ ((term & 1u) * ${POLYNOMIAL}u);
  }
  return product;
}
`;

/**
 * A workgroup reads its segment in rows of 1 KiB, so neighbouring invocations load neighbouring vectors. Each 32-bit
 * column keeps its own register, which a table in workgroup memory moves on by one row.
 */
const COLUMNS = /* wgsl */ `${PRELUDE}
var<workgroup> rowShift: array<u32, 1024>;
var<workgroup> total: atomic<u32>;

fn shift(r: u32) -> u32 {
  return rowShift[r & 255u] ^ rowShift[256u + ((r >> 8u) & 255u)]
    ^ rowShift[512u + ((r >> 16u) & 255u)] ^ rowShift[768u + (r >> 24u)];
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
  let f = constants.columnFactors[column];
  atomicXor(&total, multiply(r.x, f.x) ^ multiply(r.y, f.y) ^ multiply(r.z, f.z) ^ multiply(r.w, f.w));
  workgroupBarrier();

  if (column == 0u) {
    atomicXor(&sums[segment.sum], multiply(atomicLoad(&total), segment.factor));
  }
}`;

/** x^209 + x^144 + x^54 + x^39 + x^14 + 1 is a multiple of the polynomial. These are 209 less each other exponent. */
const LAGS = [65, 155, 170, 195, 209];
/** The last words of the quotient, newest first. */
const HISTORY = Array.from({ length: 7 }, (_, i) => `y${i}`);

/** Divides the four words of `v`. In the remainder, the quotient has ended, and each word goes into the register `r`. */
function divideVector(isRemainder: boolean): string {
  const history = [...HISTORY];
  const steps = [...'xyzw'].map((lane) => {
    const feedback = LAGS.map(
      (lag) => `(${history[(lag >> 5) - 1]} << ${lag & 31}u) ^ (${history[lag >> 5]} >> ${32 - (lag & 31)}u)`,
    );
    history.unshift(isRemainder ? '0u' : lane);
    return `let ${lane} = v.${lane} ^ ${feedback.join(' ^ ')}; ${isRemainder ? `r = multiply(r ^ ${lane}, ${shiftFactor(4)}u);` : ''}`;
  });
  return [...steps, ...HISTORY.map((name, i) => `${name} = ${history[i]};`).reverse()].join('\n');
}

/**
 * Each invocation divides `bytes` consecutive bytes by that sparse multiple, which takes shifts and XOR, and no table.
 * The remainder ends up in its last two vectors, and only those are reduced by the polynomial itself.
 */
function xorFold(bytes: number): Kernel {
  const [pieces, vectors] = [SEGMENT_BYTES / bytes, bytes / VECTOR_BYTES];
  const code = /* wgsl */ `${PRELUDE}
@compute @workgroup_size(${WORKGROUP})
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x / ${pieces}u >= arrayLength(&segments)) { return; }
  let segment = segments[id.x / ${pieces}u];
  let after = id.x % ${pieces}u * ${vectors}u;
  if (after >= segment.vectors) { return; }
  let end = segment.start + segment.vectors - after;
  var i = end - min(${vectors}u, segment.vectors - after);
  ${HISTORY.map((name) => `var ${name} = 0u;`).join(' ')} var r = 0u;
  for (; i + 2u < end; i++) { let v = data[i]; ${divideVector(false)} }
  for (; i < end; i++) { let v = data[i]; ${divideVector(true)} }
  atomicXor(&sums[segment.sum], multiply(multiply(r, constants.rowFactors[after / ${WORKGROUP}u]), segment.factor));
}`;
  return { name: `xor-fold-${bytes >> 10}k`, code, segmentsPerWorkgroup: WORKGROUP / pieces };
}

/** Short pieces keep a large GPU busy, and long ones spend less on their ends. */
export const KERNELS: readonly Kernel[] = [
  xorFold(16_384),
  xorFold(2048),
  { name: 'table-columns', code: COLUMNS, segmentsPerWorkgroup: 1 },
];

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
  const list = (length: number, at: (i: number) => number): number[] => Array.from({ length }, (_, i) => at(i));
  return Uint32Array.from([
    ...list(1024, (i) => multiply((i & 255) << (8 * (i >> 8)), shiftFactor(ROW_BYTES))),
    ...list(ROW_BYTES / 4, (i) => shiftFactor(ROW_BYTES - 4 * i)),
    ...list(SEGMENT_BYTES / ROW_BYTES, (i) => shiftFactor(ROW_BYTES * i)),
  ]);
}
