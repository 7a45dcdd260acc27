import { existsSync, readFileSync } from 'node:fs';
import { toNamespacedPath } from 'node:path';
import { messageOf } from './errors.js';
import { packagePath } from './package.js';

const ABI = 6;

/** The callbacks of a job, which run on the thread that started it. It must keep every array of the job alive. */
export interface JobListener<T = void> {
  /** Allocates the output: `size` bytes, and `count` offsets or positions. Returning `undefined` ends the job. */
  allocate?(size: number, count: number): [Uint8Array, Uint32Array | Float64Array] | undefined;
  finish(...result: never[]): T;
}

/** The first arguments of each call that starts a job. `id` is for `cancel`, and the last three describe its queue. */
export type JobHeader = [listener: JobListener, id: number, queue: number, helpers: number, cores: number];
type StartJob<Arguments extends unknown[]> = (...args: [...JobHeader, ...Arguments]) => void;
type CodecArguments = [codec: number, level: number, windowLog: number];

/** One step of streaming compression or decompression. */
export type ZstdStep = (input: Uint8Array, out: Uint8Array) => [inFrame: number, produced: number, consumed: number];

/** An index's memory, as the addon reads and fills it; see `Index` in native/locate.h. */
export type IndexTables = [shape: Float64Array, offsets: Float64Array, pages: Int32Array, ends: Uint32Array];

/** The native calls. Each contract is stated at its twin or its caller. Mappings and jobs belong to one thread. */
export interface Addon {
  abi: number;
  /** Each implementation that this CPU can run, by name, fastest first. */
  highway: Record<string, (bytes: Uint8Array, out: Uint8Array) => void>;
  crc32c: Record<string, (bytes: Uint8Array, seed: number) => number>;
  highwayAbsorb(state: Uint8Array, bytes: Uint8Array): void;
  firstCrcMismatch(bytes: Uint8Array, claims: Uint32Array): number;
  frame(position: number, data: Uint8Array, rows: Float64Array, out: Uint8Array): void;
  /** Detaches a buffer, which frees its memory at once. No job may hold it. */
  free(buffer: ArrayBufferLike): void;

  hasCodec(codec: number): number;
  /** Returns 0 unless `input` is valid and fills `out` exactly. */
  decompress(codec: number, input: Uint8Array, out: Uint8Array): number;
  /** Returns the size of the result, or -1 if memory ran out. */
  compress(...args: [...CodecArguments, input: Uint8Array, out: Uint8Array]): number;
  zstdStream(): ZstdStep;
  /** An empty input ends the frame. Repeat that until `inFrame` is 0. */
  zstdEncoder(level: number, windowLog: number): ZstdStep;

  /** Returns -1 if the text ends within its value, and 0 to leave it to the twin. */
  skipJsonValue(text: Uint8Array): number;
  countVarints(bytes: Uint8Array, start: number, end: number): number;
  readVarints(bytes: Uint8Array, start: number, end: number, type: number, out: ArrayBufferView, at: number): number;
  writeVarints(values: ArrayBufferView, type: number, out: Uint8Array, at: number): number;
  /**
   * Decodes the Examples that `ranges` mark out in `bytes`; see native/examples.h for the rows. It fills in `offsets`,
   * which must be zeros, and then calls `allocate` once for an array for each column. Returns 0 to leave the batch to
   * the twin.
   */
  parseExamples(
    bytes: Uint8Array,
    ranges: Uint32Array,
    names: Uint8Array,
    columns: Uint32Array,
    offsets: Uint32Array,
    allocate: () => ArrayBufferView[],
  ): number;

  /** Maps a file, and returns the mapping's number, or 0 if it cannot. */
  map(fd: number, size: number): number;
  /** Jobs that were given the mapping keep it until they end. */
  unmap(mapping: number): void;
  /** Copies from a mapped file. Returns 0 if it cannot. */
  read(mapping: number, offset: number, out: Uint8Array): number;
  /**
   * Fills in `count` rows of a plan, from row `first` on, for chunks of one file. The chunk numbers are `shift` plus
   * each of `chunks`, or consecutive from `shift` if `chunks` is empty. Returns how many rows it filled before the
   * first that it could not locate.
   */
  locate(
    plan: Float64Array,
    first: number,
    count: number,
    file: number,
    mapping: number,
    chunks: Float64Array,
    shift: number,
    ...index: IndexTables
  ): number;
  /**
   * Checks a chunk, and decodes it to `out` if it fits. `ends` gets the end of each record but the last.
   * Returns the decoded size, or -1 for any fault.
   */
  readChunk(
    file: number | Uint8Array,
    begin: number,
    end: number,
    maxChunkBytes: number,
    out: Uint8Array,
    records: number,
    ends?: Uint32Array,
  ): number;

  decode: StartJob<[plan: Float64Array, slab: Uint8Array, maxChunkBytes: number, budget: number, urgency: number]>;
  encode: StartJob<
    [bytes: Uint8Array, offsets: Uint32Array, groupSize: number, ...CodecArguments, position: Float64Array]
  >;
  blockCrcs: StartJob<[mapping: number, begin: number, end: number, out: Uint32Array]>;
  /** The job's listener is not called again. */
  cancel(id: number): void;
  /**
   * Works on this thread's jobs until one finishes or the time is up. Returns 1 if it should be called again, or 0 to
   * wait for a wake-up.
   */
  work(microseconds: number): number;
  /** Must be called once, before the first job. */
  onWake(listener: () => void): void;
  /** Whether waiting for a wake-up keeps the process alive. */
  keepAlive(keep: number): void;
}

/** The folder in prebuilt/ for this process. scripts/install.mjs has the same rule. */
function systemName(): string {
  const system = `${process.platform}-${process.arch}`;
  const mayBeMusl = system === 'linux-x64' && existsSync('/lib/ld-musl-x86_64.so.1') && existsSync('/proc/self/maps');
  return mayBeMusl && readFileSync('/proc/self/maps', 'latin1').includes('/ld-musl-') ? `${system}-musl` : system;
}

function loadAddon(): { addon?: Addon; whyNoAddon?: string } {
  if (process.env.ARRAYRECORD_NATIVE === '0') return { whyNoAddon: 'ARRAYRECORD_NATIVE=0 turns the addon off' };
  const remedy = 'With a C++ compiler, make and Python installed, run `npm rebuild arrayrecord`';
  try {
    const system = systemName();
    const [binary, note] = ['arrayrecord.node', 'failure.txt'].map((name) => packagePath('prebuilt', system, name));
    if (!existsSync(binary)) {
      const why = existsSync(note) ? readFileSync(note, 'utf8') : `no addon was built for ${system}`;
      return { whyNoAddon: `${why}. ${remedy}` };
    }
    // Unlike `require`, this gives each copy of this module, such as one in a bundle, an instance of its own.
    const loaded = { exports: {} as Addon };
    process.dlopen(loaded, toNamespacedPath(binary));
    const addon = loaded.exports;
    return addon.abi === ABI ? { addon } : { whyNoAddon: `the addon belongs to another version. ${remedy}` };
  } catch (error) {
    return { whyNoAddon: `the addon does not load: ${messageOf(error).split('\n')[0]}. ${remedy}` };
  }
}

/** `whyNoAddon` says why there is no addon, and what to do about it. */
export const { addon, whyNoAddon } = loadAddon();
