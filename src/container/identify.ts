// Tells what a file is from its first bytes, so that an error can say what to do with it.

import { part, readUint, startsWith } from '../base/bytes.js';
import { isText } from '../base/sniff.js';
import { extendCrc, maskCrc } from '../checksum/crc32c.js';
import { ZSTD_MAGIC } from '../compress/codec.js';
import { fetchRange, type Source } from '../storage/source.js';
import { SIGNATURE } from './chunk.js';

/** How much of a file `identify` wants to see. */
export const HEAD_SIZE = 512;

type FileKind =
  'empty' | 'riegeli' | 'lfs' | 'tfrecord' | 'gzip' | 'zlib' | 'zstd' | 'parquet' | 'text' | 'zeros' | 'unknown';

function startsWithText(head: Uint8Array, text: string): boolean {
  return startsWith(head, new TextEncoder().encode(text));
}

/** A TFRecord file begins with a length and its masked CRC32C. */
function isTfRecord(head: Uint8Array): boolean {
  return head.length >= 12 && maskCrc(extendCrc(part(head, 0, 8), 0)) === readUint(head, 8, 4);
}

export function identify(start: Uint8Array): FileKind {
  const head = start.subarray(0, HEAD_SIZE);
  if (head.length === 0) return 'empty';
  if (head.length >= 4 && startsWith(head, SIGNATURE.subarray(0, head.length))) return 'riegeli';
  if (startsWithText(head, 'version https://git-lfs.github.com/spec/')) return 'lfs';
  if (isTfRecord(head)) return 'tfrecord';
  if (startsWith(head, [0x1f, 0x8b])) return 'gzip';
  if (startsWith(head, ZSTD_MAGIC)) return 'zstd';
  if (startsWithText(head, 'PAR1\x15')) return 'parquet';
  if (head.every((byte) => byte === 0)) return 'zeros';
  if (startsWith(head, [0xff, 0xfe]) || startsWith(head, [0xfe, 0xff]) || isText(head)) return 'text';
  return head[0] === 0x78 && (256 * head[0] + head[1]) % 31 === 0 ? 'zlib' : 'unknown';
}

export async function identifySource(source: Source): Promise<FileKind> {
  return identify(await fetchRange(source, [0, Math.min(source.size, HEAD_SIZE)]));
}

const CONVERT_IT = 'To read its records by position, it must be converted: `arrayrecord convert FILE -o OUT`.';

/** For each kind of file that is not ArrayRecord: what it seems to be, and what the user should do. */
export const ADVICE: Record<Exclude<FileKind, 'riegeli'>, string> = {
  empty: 'the file is empty. Its writer or its download may have stopped early; write or copy it again.',
  lfs: 'this is a Git LFS pointer, not the file that it stands for. Run `git lfs pull` in its repository.',
  tfrecord: 'this is a TFRecord file, not an ArrayRecord file. Read it with openDataset, or run `arrayrecord convert`.',
  gzip: `this is a gzip file, not an ArrayRecord file. ${CONVERT_IT}`,
  zlib: `this seems to be a zlib file, not an ArrayRecord file. ${CONVERT_IT}`,
  zstd: `this is a zstd file, not an ArrayRecord file. ${CONVERT_IT}`,
  parquet: `this is a Parquet file, not an ArrayRecord file. ${CONVERT_IT}`,
  text: 'this is a text file, not an ArrayRecord file. Pack its lines with `arrayrecord convert FILE -o OUT`.',
  zeros: 'the file begins with zeros, as an unfinished download does. Copy it again.',
  unknown:
    'this is not an ArrayRecord file: it has neither the signature nor a postscript. Check the path, or run `arrayrecord convert`.',
};
