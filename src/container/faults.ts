// What can be wrong with a chunk. The addon and its twin report the same numbers.
import { ArrayRecordError, outOfMemory } from '../base/errors.js';
import { codecWithId } from '../compress/codecs.js';

export const Fault = {
  bounds: 1,
  blockHeader: 2,
  headerHash: 3,
  dataHash: 4,
  chunkType: 5,
  malformed: 6,
  /** A page of a mapped file is gone or cannot be read. */
  unreadable: 7,
  recordCount: 8,
  tooLarge: 9,
  unknownCodec: 10,
  sizes: 11,
  values: 12,
  transposed: 13,
  noMemory: 14,
} as const;

const DAMAGE: Record<number, (detail: number, expected: number) => string> = {
  [Fault.bounds]: () => 'a chunk does not fit the place that the index gives it',
  [Fault.blockHeader]: () => 'a block header fails its check',
  [Fault.headerHash]: () => "a chunk's header fails its hash",
  [Fault.dataHash]: () => "a chunk's data fails its hash",
  [Fault.chunkType]: () => 'the index points at a chunk that holds no records',
  [Fault.malformed]: () => "a chunk's parts do not add up",
  [Fault.recordCount]: (records, expected) => `a chunk holds ${records} records where the index says ${expected}`,
  [Fault.sizes]: () => "a chunk's record sizes do not add up",
  [Fault.values]: (codec) => `a chunk's ${codecWithId(codec)?.name} data does not decode`,
  [Fault.transposed]: () => 'a transposed chunk does not decode',
};

/**
 * The error for a fault, without its place.
 *
 * @param detail The count, size or codec that the chunk states.
 * @param expected The count that the index gives, or the limit on the size.
 */
export function faultError(fault: number, detail = 0, expected = 0): ArrayRecordError {
  switch (fault) {
    case Fault.unreadable:
      return new ArrayRecordError('IO', 'cannot read it: the disk reported an error.');
    case Fault.tooLarge:
      return new ArrayRecordError(
        'LIMIT',
        `a chunk claims ${detail} bytes, and the limit (maxChunkBytes) is ${expected}.`,
      );
    case Fault.unknownCodec:
      return new ArrayRecordError('UNSUPPORTED', `a chunk uses an unknown codec (0x${detail.toString(16)}).`);
    case Fault.noMemory:
      return outOfMemory(detail);
    default:
      return new ArrayRecordError('CORRUPT', `the file is damaged: ${DAMAGE[fault](detail, expected)}.`);
  }
}
