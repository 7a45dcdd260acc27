// Riegeli's transposed chunks, which keep protobuf records field by field. See spec/transposed.md.

import { allocate, part } from '../base/bytes.js';
import { VarintReader, varintSize } from '../base/protobuf.js';
import type { Codec } from '../compress/codec.js';
import { MAX_CHUNK_BYTES } from './chunk.js';

/** The tags of states that stand for no field. */
const Marker = { nothing: 0, opaqueRecord: 1, submessageStart: 2, recordStart: 3 } as const;
const Wire = { varint: 0, fixed64: 1, string: 2, groupStart: 3, groupEnd: 4, fixed32: 5, submessageEnd: 6 } as const;
const FIRST_FIELD_TAG = 8;
/** A varint's subtype is its size minus one. A subtype of `INLINE` or more is `INLINE` plus the value itself. */
const INLINE = 10;

interface Machine {
  tags: Uint32Array;
  /** Each state's successor. The number of states is added to it if the transition is implicit. */
  next: Uint32Array;
  subtypes: Uint8Array;
  /** The buffer that each state draws on, if any. */
  columns: (VarintReader | undefined)[];
  opaqueSizes: VarintReader | undefined;
  first: number;
  transitions: Uint8Array;
}

function check(holds: unknown, what: string): asserts holds {
  if (!holds) throw new Error(what);
}

function readerOf(bytes: Uint8Array): VarintReader {
  return new VarintReader(bytes, 0, bytes.length);
}

function take(from: VarintReader, size: number): Uint8Array {
  check(size <= from.end - from.at, 'a part is cut short');
  from.at += size;
  return part(from.bytes, from.at - size, from.at);
}

function numberBelow(from: VarintReader, bound: number): number {
  const value = from.next();
  check(value < bound, 'a number is out of range');
  return value;
}

function numbersBelow(from: VarintReader, count: number, bound: number): Uint32Array {
  check(count <= from.end - from.at, 'a list is cut short');
  return new Uint32Array(count).map(() => numberBelow(from, bound));
}

function hasColumn(tag: number, subtype: number): boolean {
  if (tag < FIRST_FIELD_TAG) return tag === Marker.opaqueRecord;
  const wire = tag & 7;
  if (wire === Wire.varint) return subtype < INLINE;
  return wire === Wire.fixed32 || wire === Wire.fixed64 || wire === Wire.string;
}

/** Buffers lie end to end in the buckets, and none crosses from one into the next. */
function cutBuffers(buckets: readonly Uint8Array[], sizes: Uint32Array): VarintReader[] {
  const readers = buckets.map(readerOf);
  let current = 0;
  const buffers = Array.from(sizes, (size) => {
    check(current < readers.length, 'it has buffers and no bucket');
    const buffer = readerOf(take(readers[current], size));
    while (readers[current].at === readers[current].end && current + 1 < readers.length) current++;
    return buffer;
  });
  check(
    readers.every(({ at, end }) => at === end),
    'its buffers do not fill its buckets',
  );
  return buffers;
}

/** `maxBytes` limits the total size of all parts after decompression. */
function parseMachine(data: Uint8Array, codec: Codec, maxBytes: number): Machine {
  let left = maxBytes;
  const unpack = (packed: Uint8Array): Uint8Array => {
    if (codec.id === 0) return packed;
    const reader = readerOf(packed);
    const out = allocate(numberBelow(reader, left + 1));
    left -= out.length;
    codec.decompress(part(packed, reader.at, reader.end), out);
    return out;
  };
  const body = new VarintReader(data, 1, data.length);
  const header = readerOf(unpack(take(body, body.next())));
  const [bucketCount, bufferCount] = [header.next(), header.next()];
  const buckets = Array.from(numbersBelow(header, bucketCount, 2 ** 32), (size) => unpack(take(body, size)));
  const buffers = cutBuffers(buckets, numbersBelow(header, bufferCount, 2 ** 32));

  const states = header.next();
  const tags = numbersBelow(header, states, 2 ** 32);
  const next = numbersBelow(header, states, 2 * states);
  const subtypes = Uint8Array.from(tags, (tag) =>
    tag >= FIRST_FIELD_TAG && (tag & 7) === Wire.varint ? take(header, 1)[0] : 0,
  );
  const columns = Array.from(tags, (tag, state) => {
    check(tag < FIRST_FIELD_TAG ? tag <= Marker.recordStart : (tag & 7) !== 7, 'a state has an unknown tag');
    check(subtypes[state] < INLINE + 128, 'a state has an unknown subtype');
    return hasColumn(tag, subtypes[state]) ? buffers[numberBelow(header, buffers.length)] : undefined;
  });
  const first = numberBelow(header, states);
  check(header.at === header.end, 'its header has bytes left over');
  const transitions = unpack(part(data, body.at, body.end));
  return { tags, next, subtypes, columns, opaqueSizes: buffers.at(-1), first, transitions };
}

/** Builds records from their last byte to their first, so that a submessage's size is known before it is written. */
class Rebuilder {
  at: number;
  /** The number of records whose start has not been reached yet. */
  left: number;
  readonly #machine: Machine;
  readonly #out: Uint8Array;
  readonly #starts: Uint32Array;
  /** For each submessage that is in progress: where it ends, then its tag. */
  readonly #open: number[] = [];

  constructor(machine: Machine, out: Uint8Array, starts: Uint32Array) {
    this.#machine = machine;
    this.#out = out;
    this.#starts = starts;
    this.at = out.length;
    this.left = starts.length;
  }

  get isDone(): boolean {
    return this.left === 0 && this.at === 0 && this.#open.length === 0 && (this.#starts[0] ?? 0) === 0;
  }

  perform(state: number): void {
    const { tags, subtypes, columns, opaqueSizes } = this.#machine;
    const tag = tags[state];
    const column = columns[state] as VarintReader;
    if (tag >= FIRST_FIELD_TAG) this.#field(tag, subtypes[state], column);
    else if (tag === Marker.submessageStart) {
      check(this.#open.length > 0, 'a submessage begins that never ends');
      const ownTag = this.#open.pop() as number;
      this.#varint((this.#open.pop() as number) - this.at);
      this.#varint(ownTag);
    } else if (tag !== Marker.nothing) {
      if (tag === Marker.opaqueRecord) this.#copy(column, (opaqueSizes as VarintReader).next());
      check(this.#open.length === 0 && this.left > 0, 'a record begins out of place');
      this.#starts[--this.left] = this.at;
    }
  }

  #field(tag: number, subtype: number, column: VarintReader): void {
    const wire = tag & 7;
    if (wire === Wire.submessageEnd) {
      this.#open.push(this.at, tag - Wire.submessageEnd + Wire.string);
      return;
    }
    if (wire === Wire.varint && subtype >= INLINE) this.#varint(subtype - INLINE);
    else if (wire === Wire.varint) {
      this.#copy(column, subtype + 1);
      for (let i = 0; i < subtype; i++) this.#out[this.at + i] |= 0x80;
    } else if (wire === Wire.string) {
      const start = column.at;
      const size = column.next() + column.at - start;
      column.at = start;
      this.#copy(column, size);
    } else if (column) this.#copy(column, wire === Wire.fixed32 ? 4 : 8);
    this.#varint(tag);
  }

  #claim(size: number): void {
    check(size <= this.at, 'its records are larger than its header says');
    this.at -= size;
  }

  #copy(column: VarintReader, size: number): void {
    check(size <= column.end - column.at, 'a buffer is cut short');
    this.#claim(size);
    if (size > 32) this.#out.set(part(column.bytes, column.at, column.at + size), this.at);
    else for (let i = 0; i < size; i++) this.#out[this.at + i] = column.bytes[column.at + i];
    column.at += size;
  }

  #varint(value: number): void {
    const size = varintSize(value);
    this.#claim(size);
    for (let i = 0; i < size; i++) this.#out[this.at + i] = ((value >>> (7 * i)) & 0x7f) | (i < size - 1 ? 0x80 : 0);
  }
}

/**
 * Fills `out` with the records of a transposed chunk, and `starts` with where each begins there.
 * Throws a plain error unless the chunk fills both exactly.
 */
export function decodeTransposed(data: Uint8Array, codec: Codec, out: Uint8Array, starts: Uint32Array): void {
  const machine = parseMachine(data, codec, Math.min(2 * MAX_CHUNK_BYTES, 64 * (out.length + starts.length + 1024)));
  const { next, transitions } = machine;
  const states = next.length;
  const rebuilder = new Rebuilder(machine, out, starts);
  for (let state = machine.first, read = 0, repeats = 0, steps = 0; ; steps++) {
    // A valid chunk takes only a few steps for each byte of output. This limit also ends a cycle of implicit steps.
    check(steps <= 32 * (out.length - rebuilder.at + starts.length - rebuilder.left + 256), 'it makes no progress');
    rebuilder.perform(state);
    if (next[state] >= states) state = next[state] - states;
    else if (repeats > 0) {
      state = next[state];
      repeats--;
    } else if (read < transitions.length) {
      state = next[state] + (transitions[read] >> 2);
      repeats = transitions[read++] & 3;
      check(state < states, 'a transition leads to no state');
    } else break;
  }
  check(rebuilder.isDone, 'its records do not add up');
}
