// Reads one record at a time, for `get`, `getSync` and `getInto`. Callers have checked the position and the lifetime.

import { yieldIfDue } from '../base/async.js';
import { allocate, copyOf, isBytes, part } from '../base/bytes.js';
import type { Bytes } from '../base/host.js';
import { describe } from '../base/options.js';
import { pendingCodecLoad } from '../compress/codec.js';
import { copyRecord, type PackedRecords } from '../container/records.js';
import { readMany } from './batch-reads.js';
import { ChunkList } from './chunk-list.js';
import type { IndexedFile } from './indexed-file.js';
import { groupKey, type RecordArray } from './record-array.js';
import { type FailedChunk, Scan, type ScannedRecords } from './scan.js';

/** A run of consecutive `get` calls may be short, so its readahead starts small. */
const FIRST_WINDOW = 64 * 1024;
/** A loop of `await get` checks this often whether it should yield to the event loop. */
const CALLS_PER_YIELD_CHECK = 8;
/** `get` reads up to this many bytes inline. A larger read is a job, which leaves the event loop free. */
const MAX_INLINE_BYTES = 512 * 1024;

/** A small chunk is decoded here, and then copied to memory of its exact size. */
const scratch = allocate(64 * 1024);
const scratchOffsets = new Uint32Array(4096);
const scratchEnds = scratchOffsets.subarray(1);

const resolved = Promise.resolve();

/** For a small group, starting a job would cost more than the decoding. */
function readSmallGroup(file: IndexedFile, chunk: number): PackedRecords | undefined {
  if (file.groupSize === 1 || file.groupSize >= scratchOffsets.length) return undefined;
  const size = file.readChunk(chunk, scratch, scratchEnds);
  if (size < 0 || size > scratch.length) return undefined;
  const records = file.recordsIn(chunk);
  scratchOffsets[records] = size;
  return { bytes: copyOf(scratch, 0, size), offsets: scratchOffsets.slice(0, records + 1) };
}

/** The decoded chunk that holds a record of a span's file, or `undefined` if it would take more than `maxBytes`. */
function readGroup(array: RecordArray, span: number, record: number, maxBytes: number): PackedRecords | undefined {
  const file = array.files[span];
  const chunk = Math.floor(record / file.groupSize);
  const cached = array.groups.get(groupKey(span, chunk));
  if (cached) return cached;
  let group = readSmallGroup(file, chunk);
  if (!group) {
    const list = new ChunkList(array.files, 1);
    list.add(span, chunk);
    if (list.weightOf(0, 1) > maxBytes) return undefined;
    group = list.decodeSync();
  }
  if (file.groupSize > 1) array.groups.set(groupKey(span, chunk), group);
  return group;
}

/** Returns `undefined` instead of reading more than `maxBytes`. */
function readSync(array: RecordArray, span: number, position: number, maxBytes: number): Bytes | undefined {
  const file = array.files[span];
  const record = position + array.shifts[span];
  const size = file.groupSize === 1 ? file.readChunk(record, scratch) : -1;
  if (size > maxBytes) return undefined;
  if (size >= 0 && size <= scratch.length) return copyOf(scratch, 0, size);
  const bytes = size > 0 ? allocate(size) : undefined;
  if (bytes && file.readChunk(record, bytes) === size) return bytes;
  const group = readGroup(array, span, record, maxBytes);
  return file.groupSize === 1 ? group?.bytes : group && copyRecord(group, record % file.groupSize);
}

function synchronousSpanOf(array: RecordArray, position: number): number {
  const span = array.spanOf(position);
  if (array.files[span]?.source.readSync) return span;
  throw new TypeError(
    'getSync and getInto need a local file or bytes in memory. For this location, use `await get()`.',
  );
}

export function getSync(array: RecordArray, position: number): Bytes {
  return readSync(array, synchronousSpanOf(array, position), position, Infinity) as Bytes;
}

export function getInto(array: RecordArray, position: number, target: Uint8Array): number {
  if (!isBytes(target)) throw new TypeError(`getInto takes a Uint8Array to fill; got ${describe(target)}.`);
  const span = synchronousSpanOf(array, position);
  const file = array.files[span];
  const record = position + array.shifts[span];
  let size = file.groupSize === 1 ? file.readChunk(record, target) : -1;
  if (size < 0) {
    const { bytes, offsets } = readGroup(array, span, record, Infinity) as PackedRecords;
    const start = offsets[record % file.groupSize];
    size = offsets[(record % file.groupSize) + 1] - start;
    if (size <= target.length) target.set(part(bytes, start, start + size));
  }
  if (size <= target.length) return size;
  const error = new RangeError(`The record has ${size} bytes, and the target holds ${target.length}.`);
  throw Object.assign(error, { size });
}

/** Reads on this thread where that is quick, and by a job otherwise. */
function readOne(array: RecordArray, position: number): Bytes | Promise<Bytes> {
  const span = array.spanOf(position);
  try {
    const record = array.files[span]?.source.readSync && readSync(array, span, position, MAX_INLINE_BYTES);
    if (record) return record;
  } catch (error) {
    if (!pendingCodecLoad(error)) throw error;
  }
  return readMany(array, Float64Array.of(position)).then(([only]) => only);
}

interface WaitingCall {
  position: number;
  resolve(record: Bytes | Promise<Bytes>): void;
}

/** Serves `get`. Calls in the same tick become one batch, and calls for consecutive positions become a scan. */
export class SingleReads {
  readonly #array: RecordArray;
  readonly #canScan: boolean;

  // The calls of this tick: the position of the first, which needs no promise of its own, and the others.
  #first = -1;
  #others: WaitingCall[] = [];
  #calls = 0;

  // How many calls have asked for the position after the previous one, and the scan that serves such a run.
  #previous = -1;
  #runLength = 0;
  #scan: Scan | undefined;
  #scanned: ScannedRecords | undefined;
  #isScanBusy = false;

  constructor(array: RecordArray) {
    this.#array = array;
    this.#canScan = array.readahead > 0 && array.files.every(Boolean);
    array.lifetime.onClose(() => this.#stopScan());
  }

  get(position: number): Promise<Bytes> {
    if (this.#first >= 0) return new Promise((resolve) => this.#others.push({ position, resolve }));
    this.#first = position;
    this.#array.lifetime.enter();
    return ((++this.#calls % CALLS_PER_YIELD_CHECK === 0 && yieldIfDue()) || resolved).then(this.#serve);
  }

  readonly #serve = (): Bytes | Promise<Bytes> => {
    const { lifetime, settings } = this.#array;
    const position = this.#first;
    this.#first = -1;
    try {
      if (this.#others.length > 0) return this.#serveWithOthers(position);
      settings.signal?.throwIfAborted();
      const result = this.#serveOne(position);
      return result instanceof Promise ? lifetime.hold(result) : result;
    } finally {
      lifetime.leave();
    }
  };

  #serveWithOthers(position: number): Promise<Bytes> {
    return new Promise((resolve) => this.#serveBatch([{ position, resolve }, ...this.#others.splice(0)]));
  }

  /** A chunk that cannot be read fails only the calls that asked for it. */
  #serveBatch(calls: WaitingCall[]): void {
    const { lifetime, settings } = this.#array;
    const { signal } = settings;
    const positions = Float64Array.from(calls, (call) => call.position);
    const errors = new Map<number, unknown>();
    lifetime.hold(signal?.aborted ? Promise.reject(signal.reason) : readMany(this.#array, positions, errors)).then(
      (records) => {
        for (const [i, { resolve }] of calls.entries()) {
          const record = records[i];
          if (errors.has(i)) resolve(Promise.reject(errors.get(i)));
          else resolve(record.byteLength === record.buffer.byteLength ? record : copyOf(record));
        }
      },
      (error: unknown) => {
        for (const { resolve } of calls) resolve(Promise.reject(error));
      },
    );
  }

  #serveOne(position: number): Bytes | Promise<Bytes> {
    const array = this.#array;
    this.#runLength = position === this.#previous + 1 ? this.#runLength + 1 : 0;
    this.#previous = position;
    const scanned = this.#scanned;
    const index = scanned ? position - scanned.first : -1;
    if (scanned && index >= 0 && index < scanned.offsets.length - 1) return copyRecord(scanned, index);

    const continuesScan = scanned !== undefined && index === scanned.offsets.length - 1;
    if (!this.#canScan || this.#isScanBusy || !(continuesScan || this.#runLength >= array.settings.runLength))
      return readOne(array, position);
    if (!continuesScan) {
      this.#stopScan();
      this.#scan = new Scan(array, position, array.length, { initialWindow: FIRST_WINDOW });
    }
    return this.#advanceScan(position);
  }

  async #advanceScan(position: number): Promise<Bytes> {
    this.#isScanBusy = true;
    try {
      const scanned = (await this.#scan?.next()) as ScannedRecords | FailedChunk;
      if ('error' in scanned) throw scanned.error;
      this.#scanned = scanned;
      return copyRecord(scanned, position - scanned.first);
    } catch (error) {
      this.#stopScan();
      throw error;
    } finally {
      this.#isScanBusy = false;
    }
  }

  #stopScan(): void {
    this.#scan?.stop();
    this.#scan = this.#scanned = undefined;
  }
}
