// LevelDB's log, which App Engine's records files share. A record is cut into fragments so that none
// crosses a 32 KiB block. Each has a masked CRC32C of its type and data, a 16-bit length, and the type.

import { concat, part, readUint32, view } from '../base/bytes.js';
import { ArrayRecordError, SIZE_LIMIT_OPTION } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { CRC_CHECK_WIDTH, extendCrc, maskCrc, unmaskCrc } from '../checksum/crc32c.js';
import { identify } from '../container/identify.js';
import { BufferedStream } from './common/buffered-stream.js';
import type { Format, Input, ParseEvent, ReadContext } from './common/format.js';
import { bufferedOutput, type Framing } from './common/framing.js';

const BLOCK = 32_768;
const HEADER = 7;
const TYPE_AT = 6;
const Type = { full: 1, first: 2, middle: 3, last: 4 } as const;
const OWN_NAMES = /(^|[/\\])(\d{6,}\.log|MANIFEST-\d{6,})$/;

/** Where the fragment at `at` ends, if its header is sensible and it ends by `limit`. */
function fragmentEnd(bytes: Uint8Array, at: number, limit: number): number | undefined {
  const end = at + HEADER + bytes[at + 4] + 256 * bytes[at + 5];
  return end <= limit && bytes[at + TYPE_AT] >= Type.full && bytes[at + TYPE_AT] <= Type.last ? end : undefined;
}

function hasValidCrc(bytes: Uint8Array, at: number, end: number | undefined): boolean {
  return end !== undefined && maskCrc(extendCrc(part(bytes, at + TYPE_AT, end), 0)) === readUint32(bytes, at);
}

/**
 * Whether the log ends with a partly written fragment. A damaged length can also point past the end, but then the CRC
 * matches the remaining bytes, or a valid fragment follows.
 */
function isTorn(tail: Uint8Array, room: number): boolean {
  if (tail.length < HEADER) return true;
  if (fragmentEnd(tail, 0, room) === undefined || hasValidCrc(tail, 0, tail.length)) return false;
  return !tail.some((_, at) => at >= HEADER && hasValidCrc(tail, at, fragmentEnd(tail, at, tail.length)));
}

/** A CRC check for each fragment in some whole blocks. After an invalid header, the rest of its block is skipped. */
function crcChecksIn(bytes: Uint8Array): Uint32Array {
  const checks: number[] = [];
  for (let block = 0; block < bytes.length; block += BLOCK) {
    const limit = Math.min(bytes.length, block + BLOCK);
    for (let at = block, end = fragmentEnd(bytes, at, limit); end !== undefined; end = fragmentEnd(bytes, at, limit)) {
      checks.push(at + TYPE_AT, end, unmaskCrc(readUint32(bytes, at)));
      at = end;
    }
  }
  return Uint32Array.from(checks);
}

/** Joins fragments into records. Positions are those in the file. */
class FragmentAssembler {
  readonly #limit: number;
  #found: ParseEvent[] = [];
  #records: Bytes[] = [];
  #begun: { start: number; size: number; parts: Bytes[] } | undefined;
  /** The damage in progress, which extends until the next record begins. */
  #damage: { start: number; reason: string } | undefined;
  /** Where a run of zeros began. It is padding between records and at the end, and damage within a record. */
  #zeros: number | undefined;

  constructor(limit: number) {
    this.#limit = limit;
  }

  fragment(start: number, type: number, data: Bytes): void {
    const beginsRecord = type === Type.full || type === Type.first;
    if (this.#zeros !== undefined && (this.#begun || !beginsRecord)) this.damaged(this.#zeros, '');
    this.#zeros = undefined;
    if (beginsRecord) {
      // Old writers left an empty first fragment at the end of a block, and began again.
      if (this.#begun?.size) this.damaged(start, 'a record lacks its last fragment');
      this.#endDamage(start);
      this.#begun = type === Type.first ? { start, size: 0, parts: [] } : undefined;
    } else if (!this.#begun) this.damaged(start, 'a record lacks its first fragment');
    const begun = this.#begun;
    if ((begun?.size ?? 0) + data.length > this.#limit) {
      const reason = `a record is larger than ${this.#limit} bytes, the limit (${SIZE_LIMIT_OPTION}).`;
      throw new ArrayRecordError('LIMIT', reason, { offset: begun?.start ?? start });
    }
    if (type === Type.full) this.#records.push(data);
    if (!begun) return;
    begun.parts.push(data);
    begun.size += data.length;
    if (type !== Type.last) return;
    this.#records.push(concat(begun.parts));
    this.#begun = undefined;
  }

  /** App Engine pads with the rest of a block and with whole blocks, and LevelDB may leave blocks unused at the end. */
  zeros(start: number): void {
    if (this.#begun || start % BLOCK === 0) this.#zeros ??= start;
  }

  damaged(start: number, reason: string): void {
    const why = this.#zeros === undefined ? reason : 'zeros stand where fragments should';
    this.#damage ??= { start: this.#begun?.start ?? this.#zeros ?? start, reason: why };
    this.#begun = this.#zeros = undefined;
  }

  /** `torn` is the start of a final, partly written fragment. */
  finish(size: number, torn: number | undefined): void {
    if (torn !== undefined && this.#zeros !== undefined && this.#begun) this.damaged(torn, '');
    const start = this.#damage ? undefined : (this.#begun?.start ?? torn);
    this.#endDamage(size);
    if (start === undefined) return;
    const reason = 'the log ends within a record, as it does when its writer is stopped. All before it is whole';
    this.#found = [...this.take(), { code: 'INCOMPLETE', start, end: size, records: 1, reason }];
  }

  take(): ParseEvent[] {
    const found = [...this.#found, { records: this.#records }];
    [this.#found, this.#records] = [[], []];
    return found;
  }

  #endDamage(end: number): void {
    if (!this.#damage) return;
    this.#found.push({ records: this.#records }, { code: 'CORRUPT', ...this.#damage, end, records: null });
    [this.#records, this.#damage] = [[], undefined];
  }
}

/** Returns the start of a partly written fragment, if the bytes end with one. */
function assembleBlocks(
  bytes: Uint8Array,
  offset: number,
  checks: Uint32Array,
  failed: ReadonlySet<number>,
  assembler: FragmentAssembler,
): number | undefined {
  for (let block = 0, row = 0; block < bytes.length; block += BLOCK) {
    const limit = Math.min(bytes.length, block + BLOCK);
    let at = block;
    let isIntact = true;
    // After a failure no length in the block can be trusted, so reading starts again at the next.
    for (; row < checks.length && checks[row] < limit; row += CRC_CHECK_WIDTH) {
      isIntact &&= !failed.has(row / CRC_CHECK_WIDTH);
      if (!isIntact) continue;
      assembler.fragment(offset + at, bytes[at + TYPE_AT], view(bytes, at + HEADER, checks[row + 1]));
      at = checks[row + 1];
    }
    const rest = part(bytes, at, limit);
    const room = block + BLOCK - at;
    if (!isIntact) assembler.damaged(offset + at, 'a fragment fails its CRC32C');
    else if (room < HEADER || rest.length === 0) continue;
    else if (!rest.some(Boolean)) assembler.zeros(offset + at);
    else if (rest.length < room && isTorn(rest, room)) return offset + at;
    else assembler.damaged(offset + at, "a fragment's header is damaged");
  }
  return undefined;
}

async function* read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
  const stream = new BufferedStream(input.pieces);
  const assembler = new FragmentAssembler(context.maxRecordBytes);
  let torn: number | undefined;
  while (await stream.ensure(1)) {
    await stream.prefetch(Math.max(BLOCK, context.batchBytes));
    const { length } = stream.bytes;
    const bytes = part(stream.bytes, 0, length < BLOCK ? length : length - (length % BLOCK));
    const checks = crcChecksIn(bytes);
    torn = assembleBlocks(bytes, stream.offset, checks, new Set(await context.crcMismatches(bytes, checks)), assembler);
    stream.consume(bytes.length);
    yield* assembler.take();
  }
  assembler.finish(stream.offset, torn);
  yield* assembler.take();
}

const framing: Framing = {
  add(record, out, _, offset): undefined {
    for (let at = 0, isFirst = true; isFirst || at < record.length; isFirst = false) {
      const left = BLOCK - ((offset + out.length) % BLOCK);
      if (left < HEADER) out.uint(left, 0);
      const data = part(record, at, Math.min(record.length, at + (left < HEADER ? BLOCK : left) - HEADER));
      at += data.length;
      const isLast = at === record.length;
      const type = isFirst ? (isLast ? Type.full : Type.first) : isLast ? Type.last : Type.middle;
      out.uint(4, maskCrc(extendCrc(data, extendCrc(Uint8Array.of(type), 0))));
      out.uint(2, data.length);
      out.byte(type);
      out.append(data);
    }
  },
};

export const leveldbLog: Format = {
  summary: 'a record of a LevelDB log or an App Engine records file',
  checksum: 'crc32c',

  // The name counts too, or a `.log` whose first fragment is damaged would be read as lines of text.
  recognises: ({ head, name }) =>
    hasValidCrc(head, 0, fragmentEnd(head, 0, head.length)) || (OWN_NAMES.test(name) && identify(head) !== 'text'),

  read,

  write: async ({ openSink }) => bufferedOutput(await openSink(), framing),
};
