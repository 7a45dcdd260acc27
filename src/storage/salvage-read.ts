import { part } from '../base/bytes.js';
import { ArrayRecordError, systemCode } from '../base/errors.js';
import { type Reads, runReads } from './reads.js';
import type { Source } from './source.js';

const SECTOR = 4096;

/** Like `source.read`, but sectors that the disk cannot read become zeros, and so show as damage. */
export async function salvageRead(source: Source, offset: number, out: Uint8Array): Promise<void> {
  try {
    await source.read(offset, out);
  } catch (error) {
    if (!(error instanceof ArrayRecordError) || systemCode(error.cause) !== 'EIO') throw error;
    const middle = Math.ceil((offset + out.length / 2) / SECTOR) * SECTOR - offset;
    const cut = middle < out.length ? middle : middle - SECTOR;
    if (cut <= 0) return void out.fill(0);
    await salvageRead(source, offset, part(out, 0, cut));
    await salvageRead(source, offset + cut, part(out, cut, out.length));
  }
}

/** Like `runReads`, through `salvageRead`. */
export function salvageReads<T>(source: Source, reads: Reads<T>): Promise<T> {
  return runReads({ read: (offset, out) => salvageRead(source, offset, out) }, reads);
}
