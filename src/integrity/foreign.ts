// Checks a file of a foreign format by reading all its records.

import { ignore } from '../base/async.js';
import { part } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { checkChoice } from '../base/options.js';
import { CRC_CHECK_WIDTH, extendCrc } from '../checksum/crc32c.js';
import { addDamage, type Damage } from '../container/damage.js';
import type { Format, Input } from '../formats/common/format.js';
import { openInput } from '../formats/common/input.js';
import { InputReader } from '../formats/input-reader.js';
import { detectFormat, FORMAT_NAMES, FORMATS, type FormatName } from '../formats/table.js';
import { sourceAsLocation } from '../location/open.js';
import { borrowSource, type Source } from '../storage/source.js';
import { streamBytes } from '../storage/stream.js';
import type { CrcRunner } from './crc-runner.js';
import type { FileCheck, FileFindings } from './verify-container.js';

const GPU_BATCH_BYTES = 8 << 20;

export interface ForeignInput {
  input: Input;
  name: FormatName;
  format: Format;
}

export function checkFormat(from: unknown): FormatName | undefined {
  return from === undefined ? undefined : checkChoice('from', from, FORMAT_NAMES);
}

/** Returns `undefined` for a file that is ArrayRecord, or may be a damaged one. The caller still closes the source. */
export async function openForeign(
  source: Source,
  from: FormatName | undefined,
  tap?: (bytes: Uint8Array) => void,
): Promise<ForeignInput | undefined> {
  if (from === 'array_record') return undefined;
  // If the first bytes are unreadable, the ArrayRecord check reports that or works around it.
  const input = await openInput(sourceAsLocation(borrowSource(source)), { tap }).catch(ignore);
  const name = input && (from ?? (await detectFormat(input).catch(ignore)));
  return name && name !== 'array_record' ? { input, name, format: FORMATS[name] } : undefined;
}

/** An input reader that skips damage, adds it to `damage`, and checks CRC32Cs on `crcRunner`. */
export function damageListingReader(crcRunner: CrcRunner, maxChunkBytes: number, damage: Damage[]): InputReader {
  const inputReader = new InputReader(undefined, { onInvalid: 'skip', maxChunkBytes });
  inputReader.onDamage = (next) => addDamage(damage, next);
  if (!crcRunner.onGpu) return inputReader;
  inputReader.context.batchBytes = GPU_BATCH_BYTES;
  inputReader.context.crcMismatches = (bytes, checks) => {
    const rows = Array.from({ length: checks.length / CRC_CHECK_WIDTH }, (_, i) => i * CRC_CHECK_WIDTH);
    const buffers = rows.map((row) => part(bytes, checks[row], checks[row + 1]));
    return crcRunner.mismatches(
      buffers,
      Uint32Array.from(rows, (row) => checks[row + 2]),
    );
  };
  return inputReader;
}

/** Returns `undefined` as `openForeign` does. */
export async function verifyStream(
  source: Source,
  { crcRunner, from, maxChunkBytes, onBytes }: FileCheck,
): Promise<FileFindings | undefined> {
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
  const inputReader = damageListingReader(crcRunner, maxChunkBytes, damage);
  // If the format has no checksums of its own, only the gzip around it can be checked.
  const checked: Format = format.checksum ? format : { summary: '', checksum: 'crc32', read: drainInput };
  let records = 0;
  let reported = 0;
  const report = (bytes: number): void => {
    onBytes(Math.max(0, bytes - reported));
    reported = Math.max(reported, bytes);
  };
  async function* drainInput(): AsyncGenerator<never> {
    for await (const _ of input.pieces) report(input.consumed);
    yield* [];
  }
  for await (const batch of inputReader.records(input, checked)) {
    records += batch.records.length;
    report(input.consumed);
  }
  for await (const bytes of streamBytes(source, tapped)) {
    tap(bytes);
    report(tapped);
  }
  const lost = damage.reduce((sum, each) => sum + (each.records ?? NaN), 0);
  const method = checked.checksum as FileFindings['method'];
  return { format: name, method, records: format.checksum && !Number.isNaN(lost) ? records + lost : null, crc, damage };
}

export function noChecksums(format: FormatName, path: string): ArrayRecordError {
  const reason = `this is no ArrayRecord file, and its format, ${format}, has no checksums. \`arrayrecord info\` checks that it parses.`;
  return new ArrayRecordError('NOT_ARRAY_RECORD', reason, { path });
}
