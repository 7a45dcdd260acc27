// Checks a file of a foreign format by reading all its records.

import { ignore } from '../base/async.js';
import { part } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { checkChoice } from '../base/options.js';
import { CLAIM_WIDTH, extendCrc } from '../checksum/crc32c.js';
import { addDamage, type Damage } from '../container/damage.js';
import type { Format } from '../formats/common/format.js';
import { type Input, openInput } from '../formats/common/input.js';
import { Reading } from '../formats/input-reader.js';
import { detectFormat, FORMAT_NAMES, FORMATS, type FormatName } from '../formats/table.js';
import { opened } from '../location/open.js';
import { piecesOf } from '../storage/pieces.js';
import { borrowed, type Source } from '../storage/source.js';
import type { CrcEngine } from './crc-backend.js';
import type { FileCheck, Findings } from './verify-container.js';

const GPU_BATCH_BYTES = 8 << 20;

export interface Foreign {
  input: Input;
  name: FormatName;
  format: Format;
}

export function checkFormat(from: unknown): FormatName | undefined {
  return from === undefined ? undefined : checkChoice('from', from, FORMAT_NAMES);
}

/** `undefined` for what is an ArrayRecord file, or may be the wreck of one. The source stays the caller's to close. */
export async function openForeign(
  source: Source,
  from: FormatName | undefined,
  tap?: (bytes: Uint8Array) => void,
): Promise<Foreign | undefined> {
  if (from === 'array_record') return undefined;
  // What keeps the first bytes from being read is left for the ArrayRecord path to explain or get past.
  const input = await openInput(opened(borrowed(source)), { tap }).catch(ignore);
  const name = input && (from ?? (await detectFormat(input).catch(ignore)));
  return name && name !== 'array_record' ? { input, name, format: FORMATS[name] } : undefined;
}

/** A reading that goes past damage, lists it, and has `engine` check the CRC32Cs. */
export function salvaging(engine: CrcEngine, maxChunkBytes: number, damage: Damage[]): Reading {
  const reading = new Reading(undefined, { onInvalid: 'skip', maxChunkBytes });
  reading.onDamage = (next) => addDamage(damage, next);
  if (!engine.onGpu) return reading;
  reading.context.batchBytes = GPU_BATCH_BYTES;
  reading.context.falseClaims = (bytes, claims) => {
    const rows = Array.from({ length: claims.length / CLAIM_WIDTH }, (_, i) => i * CLAIM_WIDTH);
    const buffers = rows.map((row) => part(bytes, claims[row], claims[row + 1]));
    return engine.mismatches(
      buffers,
      Uint32Array.from(rows, (row) => claims[row + 2]),
    );
  };
  return reading;
}

/** Gives `undefined` as `openForeign` does. */
export async function verifyStream(
  source: Source,
  { engine, from, maxChunkBytes, onBytes }: FileCheck,
): Promise<Findings | undefined> {
  let crc = 0;
  let tapped = 0;
  const tap = (bytes: Uint8Array): void => {
    crc = extendCrc(bytes, crc);
    tapped += bytes.length;
  };
  const foreign = await openForeign(source, from, tap);
  if (!foreign) return undefined;
  const { input, name, format } = foreign;
  const hasGzip = input.wrapper === 'gzip';
  if (!format.checksum && !hasGzip) throw noChecksums(name, source.name);
  const damage: Damage[] = [];
  const reading = salvaging(engine, maxChunkBytes, damage);
  // Of a format with no checksums of its own, only the gzip around it can be checked.
  const checked: Format = format.checksum ? format : { summary: '', checksum: 'crc32', read: passOver };
  let records = 0;
  let reported = 0;
  const report = (bytes: number): void => {
    onBytes(Math.max(0, bytes - reported));
    reported = Math.max(reported, bytes);
  };
  async function* passOver(): AsyncGenerator<never> {
    for await (const _ of input.pieces) report(input.consumed);
    yield* [];
  }
  for await (const batch of reading.records(input, checked)) {
    records += batch.records.length;
    report(input.consumed);
  }
  for await (const bytes of piecesOf(source, tapped)) {
    tap(bytes);
    report(tapped);
  }
  const lost = damage.reduce((sum, each) => sum + (each.records ?? NaN), 0);
  const method = checked.checksum as Findings['method'];
  return { format: name, method, records: format.checksum && !Number.isNaN(lost) ? records + lost : null, crc, damage };
}

export function noChecksums(format: FormatName, path: string): ArrayRecordError {
  const reason = `this is no ArrayRecord file, and its format, ${format}, has no checksums. \`arrayrecord info\` checks that it parses.`;
  return new ArrayRecordError('NOT_ARRAY_RECORD', reason, { path });
}
