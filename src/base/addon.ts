import { existsSync, readFileSync } from 'node:fs';
import { messageOf } from './errors.js';
import { load, packagePath } from './package.js';

const ABI = 2;

/** The native kernels. The contract of each is stated at its twin. */
export interface Addon {
  abi: number;
  /** Each implementation that this CPU can run, by name, fastest first. */
  highway: Record<string, (bytes: Uint8Array, out: Uint8Array) => void>;
  crc32c: Record<string, (bytes: Uint8Array, seed: number) => number>;
  firstFalseClaim(bytes: Uint8Array, claims: Uint32Array): number;
  /** Gives 0 if a page of the mapped file could not be read. */
  blockCrcs(mapping: number, begin: number, end: number, out: Uint32Array): number;
  unframe(source: Uint8Array | number, plan: Float64Array, out: Uint8Array, found: Float64Array): number;
  frame(position: number, heads: Uint8Array, bodies: Uint8Array, rows: Float64Array, out: Uint8Array): void;
  /** Maps a file, and gives a number that any thread can pass to `unframe`, or 0 if it cannot. */
  map(fd: number, size: number): number;
  /** Copies from a mapped file. Gives 0 if it cannot. */
  read(mapping: number, offset: number, out: Uint8Array, scattered: number): number;
  /** If the ranges of a plan seem not to be in memory, has the disk start on all of them at once, and gives 1. */
  announce(mapping: number, plan: Float64Array): number;
  /** These give 0 unless `input` is valid and fills `out` exactly. */
  decodeSnappy(input: Uint8Array, out: Uint8Array): number;
  decodeBrotli?(input: Uint8Array, out: Uint8Array): number;
  unmap(mapping: number): void;
}

function loadAddon(): { addon?: Addon; absence?: string } {
  if (process.env.ARRAYRECORD_NATIVE === '0') return { absence: 'ARRAYRECORD_NATIVE=0 turns the addon off' };
  const remedy = 'With a C++ compiler, make and Python installed, run `npm rebuild arrayrecord`';
  try {
    const system = `${process.platform}-${process.arch}`;
    const [binary, note] = ['arrayrecord.node', 'failure.txt'].map((name) => packagePath('prebuilt', system, name));
    if (!existsSync(binary)) {
      const why = existsSync(note) ? readFileSync(note, 'utf8') : `no addon was built for ${system}`;
      return { absence: `${why}. ${remedy}` };
    }
    const addon = load(binary) as Addon;
    return addon.abi === ABI ? { addon } : { absence: `the addon belongs to another version. ${remedy}` };
  } catch (error) {
    return { absence: `the addon does not load: ${messageOf(error).split('\n')[0]}. ${remedy}` };
  }
}

/** `absence` says why there is no addon, and what to do about it. */
export const { addon, absence } = loadAddon();
