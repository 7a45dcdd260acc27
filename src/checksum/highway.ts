import { addon } from '../base/addon.js';
import { concat, copyOf, part, startsWith } from '../base/bytes.js';

// 64-bit HighwayHash under Riegeli's key, in 32-bit arithmetic. Each of the four state vectors
// has four 64-bit lanes, held as low and high words.

const V0 = 0;
const V1 = 8;
const MUL0 = 16;
const MUL1 = 24;

const KEY = [0x67656952, 0x2f696c65, 0x6f636572, 0x0a736472];
const SEED0 = [0xfe4cce2f, 0xdbe6d5d5, 0x299f31d0, 0xa4093822, 0x03707344, 0x13198a2e, 0x85a308d3, 0x243f6a88];
const SEED1 = [0xcb0ef593, 0x3bd39e10, 0xb5f18a8c, 0xc0acf169, 0x34e90c6c, 0xbe5466cf, 0x38d01377, 0x452821e6];
const INITIAL = Int32Array.from([
  ...SEED0.map((word, i) => word ^ KEY[i & 3]),
  ...SEED1.map((word, i) => word ^ KEY[(i & 3) ^ 1]),
  ...SEED0,
  ...SEED1,
]);

const state = new Int32Array(32);
const packet = new Uint8Array(32);

function add(lane: number, low: number, high: number): void {
  const before = state[lane];
  const sum = (before + low) | 0;
  state[lane] = sum;
  state[lane + 1] += high + (((before & low) | ((before | low) & ~sum)) >>> 31);
}

function xorProduct(lane: number, a: number, b: number): void {
  const low = Math.imul(a, b);
  state[lane] ^= low;
  // A double holds the product to within 2^11, so rounding gives the high word exactly.
  state[lane + 1] ^= ((a >>> 0) * (b >>> 0) - (low >>> 0)) * 2 ** -32 + 0.5;
}

/** Adds a pair of lanes with its bytes in the order 3 12 2 5, 14 1 15 0, 11 4 10 13, 9 6 8 7. */
function addZipped(to: number, from: number): void {
  const a = state[from];
  const b = state[from + 1];
  const c = state[from + 2];
  const d = state[from + 3];
  add(
    to,
    (a >>> 24) | ((d & 0xff) << 8) | (a & 0xff0000) | ((b & 0xff00) << 16),
    ((d >>> 16) & 0xff) | (a & 0xff00) | ((d >>> 24) << 16) | (a << 24),
  );
  add(
    to + 2,
    (c >>> 24) | ((b & 0xff) << 8) | (c & 0xff0000) | ((d & 0xff00) << 16),
    ((c >>> 8) & 0xff) | ((b >>> 8) & 0xff00) | ((c & 0xff) << 16) | (b & 0xff000000),
  );
}

function word(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

function absorb(bytes: Uint8Array, at: number): void {
  for (let i = 0; i < 8; i += 2) {
    add(V1 + i, word(bytes, at + 4 * i), word(bytes, at + 4 * i + 4));
    add(V1 + i, state[MUL0 + i], state[MUL0 + i + 1]);
    xorProduct(MUL0 + i, state[V1 + i], state[V0 + i + 1]);
    add(V0 + i, state[MUL1 + i], state[MUL1 + i + 1]);
    xorProduct(MUL1 + i, state[V0 + i], state[V1 + i + 1]);
  }
  for (let i = 0; i < 8; i += 4) {
    addZipped(V0 + i, V1 + i);
    addZipped(V1 + i, V0 + i);
  }
}

function absorbTail(bytes: Uint8Array, at: number, size: number): void {
  for (let i = 0; i < 8; i += 2) add(V0 + i, size, size);
  for (let i = V1; i < V1 + 8; i++) state[i] = (state[i] << size) | (state[i] >>> (32 - size));
  const whole = size & ~3;
  for (let i = 0; i < 32; i++) packet[i] = i < whole ? bytes[at + i] : 0;
  if (size >= 16) {
    for (let i = 0; i < 4; i++) packet[28 + i] = bytes[at + size - 4 + i];
  } else if (size > whole) {
    packet[16] = bytes[at + whole];
    packet[17] = bytes[at + whole + ((size - whole) >> 1)];
    packet[18] = bytes[at + size - 1];
  }
  absorb(packet, 0);
}

/** Absorbs `bytes` as the end of the input, and writes the hash to the first 8 bytes of `out`, little-endian. */
function finish(bytes: Uint8Array, out: Uint8Array): void {
  const tail = bytes.length % 32;
  for (let at = 0; at < bytes.length - tail; at += 32) absorb(bytes, at);
  if (tail > 0) absorbTail(bytes, bytes.length - tail, tail);
  for (let round = 0; round < 4; round++) {
    for (let i = 0; i < 32; i++) packet[i] = state[(i >> 2) ^ 5] >>> (8 * (i & 3));
    absorb(packet, 0);
  }
  for (let vector = V1; vector <= MUL1; vector += 8) add(V0, state[vector], state[vector + 1]);
  for (let i = 0; i < 8; i++) out[i] = state[i >> 2] >>> (8 * (i & 3));
}

export function highwayTwin(bytes: Uint8Array, out: Uint8Array): void {
  state.set(INITIAL);
  finish(bytes, out);
}

/** Absorbs the whole packets of `bytes` into a saved state. This is the twin of the addon's `highwayAbsorb`. */
function absorbTwin(saved: Int32Array, bytes: Uint8Array): void {
  state.set(saved);
  for (let at = 0; at + 32 <= bytes.length; at += 32) absorb(bytes, at);
  saved.set(state);
}

/** Hashes an input that comes in pieces. */
export class HighwayHasher {
  readonly #state = INITIAL.slice();
  /** The bytes after the last whole packet. */
  #rest: Uint8Array = new Uint8Array();

  add(piece: Uint8Array): void {
    const filling = Math.min(piece.length, 32 - this.#rest.length);
    this.#rest = concat([this.#rest, part(piece, 0, filling)]);
    if (this.#rest.length < 32) return;
    for (const bytes of [this.#rest, part(piece, filling, piece.length)]) {
      if (addon) addon.highwayAbsorb(new Uint8Array(this.#state.buffer), bytes);
      else absorbTwin(this.#state, bytes);
    }
    this.#rest = copyOf(piece, piece.length - ((piece.length - filling) % 32));
  }

  finish(): Uint8Array {
    const out = new Uint8Array(8);
    state.set(this.#state);
    finish(this.#rest, out);
    return out;
  }
}

const kernel = addon ? Object.values(addon.highway)[0] : highwayTwin;
const hash = new Uint8Array(8);

/** Stores the 8-byte HighwayHash of `bytes` at `out[at]`. */
export function writeHash(bytes: Uint8Array, out: Uint8Array, at: number): void {
  kernel(bytes, hash);
  out.set(hash, at);
}

/** Whether the 8 bytes at `stored[at]` are the HighwayHash of `bytes`. */
export function matchesHash(bytes: Uint8Array, stored: Uint8Array, at: number): boolean {
  kernel(bytes, hash);
  return startsWith(stored, hash, at);
}
