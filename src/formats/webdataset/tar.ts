// Reads a tar archive: ustar, with the long names and large sizes of PAX and GNU.
//
// The tar libraries for Node take an archive that is cut between two files, or has files zeroed out, for a whole one, and
// cannot go on after a damaged header.

import { part, view } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { type Bytes, toLatin1 } from '../../base/host.js';
import { BufferedStream } from '../common/buffered-stream.js';
import type { ParseFault } from '../common/format.js';

const BLOCK = 512;
/** Where each field of a header lies, and its size. */
const HeaderField = { name: [0, 100], size: [124, 12], checksum: [148, 8], prefix: [345, 155] } as const;
const TYPE_AT = 156;
const MAGIC_AT = 257;
/** Writers pad an archive to a multiple of this, so that is where a second one begins if two were joined. */
const RECORD_SIZE = 20 * BLOCK;
const MAX_EXTENSION_BYTES = 1 << 20;
const MAX_NAME_BYTES = 4096;

export interface TarEntry {
  /** One character for each byte, since a name need not be UTF-8. */
  name: string;
  /** Where its first header begins. */
  start: number;
  /** Unset for anything but a plain file. */
  data?: Bytes;
  isFolder: boolean;
}

function textAt(header: Uint8Array, [at, size]: readonly [number, number]): string {
  return toLatin1(part(header, at, at + size)).replace(/\0.*/s, '');
}

/** Octal text, or big-endian bytes if the first has its top bit set. */
function numberAt(header: Uint8Array, field: readonly [number, number]): number {
  const [at, size] = field;
  if (header[at] === 0x80) return part(header, at + 1, at + size).reduce((sum, byte) => 256 * sum + byte, 0);
  const text = textAt(header, field).trim();
  return /^[0-7]*$/.test(text) ? Number.parseInt(text || '0', 8) : NaN;
}

/** Whether a block's checksum holds. That counts its own place as spaces. */
export function isTarHeader(bytes: Uint8Array): boolean {
  const [at, size] = HeaderField.checksum;
  let sum = 0;
  for (let i = 0; i < BLOCK && i < bytes.length; i++) sum += i >= at && i < at + size ? 0x20 : bytes[i];
  return (
    bytes.length >= BLOCK && sum === numberAt(bytes, HeaderField.checksum) && numberAt(bytes, HeaderField.size) >= 0
  );
}

function nameIn(header: Uint8Array): string {
  // GNU has other fields where POSIX has the prefix.
  const prefix = textAt(header, [MAGIC_AT, 6]) === 'ustar' ? textAt(header, HeaderField.prefix) : '';
  return `${prefix}${prefix && '/'}${textAt(header, HeaderField.name)}`;
}

/** Each PAX record is its own length, a space, `key=value` and a line end. Returns false if one is malformed. */
function addPaxRecords(text: string, values: Map<string, string>): boolean {
  for (let at = 0; at < text.length; ) {
    const [head, length, key] = /^(\d+) ([^=]+)=/.exec(text.slice(at, at + 256)) ?? [];
    const end = at + Number(length);
    if (!head || end <= at + head.length || text[end - 1] !== '\n') return false;
    values.set(key, text.slice(at + head.length, end - 1));
    at = end;
  }
  return true;
}

/** Consumes data and its padding. Returns `undefined` if the stream ends first. */
async function takeData(stream: BufferedStream, size: number): Promise<Bytes | undefined> {
  const padded = Math.ceil(size / BLOCK) * BLOCK;
  if (stream.bytes.length < padded && !(await stream.ensure(padded))) return undefined;
  const data = view(stream.bytes, 0, size);
  stream.consume(padded);
  return data;
}

/** Reads the entry whose first header is buffered. */
async function readEntry(stream: BufferedStream, limit: number): Promise<TarEntry | 'damaged' | 'cut short'> {
  const start = stream.offset;
  const extensions = new Map<string, string>();
  for (;;) {
    const header = await takeData(stream, BLOCK);
    if (!header) return 'cut short';
    if (!isTarHeader(header)) return 'damaged';
    const type = String.fromCharCode(header[TYPE_AT] || 0x30);
    const isExtension = 'xgLK'.includes(type);
    const name = extensions.get('path') ?? nameIn(header);
    const isFolder = type === '5' || (type === '0' && name.endsWith('/'));
    const stated = isExtension ? undefined : extensions.get('size');
    // Links, devices and folders have no data, whatever size they state.
    const size = isFolder || '12346'.includes(type) ? 0 : Number(stated ?? numberAt(header, HeaderField.size));
    if (
      !Number.isSafeInteger(size) ||
      size < 0 ||
      name.length > MAX_NAME_BYTES ||
      (isExtension && size > MAX_EXTENSION_BYTES)
    )
      return 'damaged';
    if (type === 'S' || [...extensions.keys()].some((key) => key.startsWith('GNU.sparse.')))
      throw new ArrayRecordError('UNSUPPORTED', 'it has a sparse file. Make the archive again without --sparse.', {
        offset: start,
      });
    if (!isExtension) stream.checkSize(size, limit);
    const data = await takeData(stream, size);
    if (!data) return 'cut short';
    if (!isExtension) return { name, start, isFolder, data: '07'.includes(type) && !isFolder ? data : undefined };
    if (type === 'L') extensions.set('path', toLatin1(data).replace(/\0.*/s, ''));
    if (type === 'x' && !addPaxRecords(toLatin1(data), extensions)) return 'damaged';
  }
}

/** Consumes whole blocks for as long as `test` holds. */
async function skipBlocks(stream: BufferedStream, test: (block: Uint8Array) => boolean): Promise<void> {
  while ((stream.bytes.length >= BLOCK || (await stream.ensure(BLOCK))) && test(part(stream.bytes, 0, BLOCK)))
    stream.consume(BLOCK);
}

/** Yields the entries of an archive, or of several that were joined. A file may have at most `limit` bytes. */
export async function* readTar(
  pieces: AsyncIterable<Uint8Array>,
  limit: number,
): AsyncGenerator<TarEntry | ParseFault> {
  const stream = new BufferedStream(pieces);
  for (let archiveStart = 0; ; ) {
    const start = stream.offset;
    await skipBlocks(stream, (block) => !block.some(Boolean));
    const zeros = stream.offset - start;
    if (stream.bytes.length < BLOCK) {
      if (zeros === 0 || stream.bytes.some(Boolean)) yield stream.truncated('the archive, before its end mark', start);
      return;
    }
    if (zeros >= 2 * BLOCK && zeros <= RECORD_SIZE + BLOCK && (stream.offset - archiveStart) % RECORD_SIZE === 0)
      archiveStart = stream.offset;
    const entry = zeros > 0 && archiveStart !== stream.offset ? 'damaged' : await readEntry(stream, limit);
    if (entry === 'cut short') return yield stream.truncated('a file of the archive', start);
    if (entry !== 'damaged') yield entry;
    else {
      await skipBlocks(stream, (block) => !isTarHeader(block));
      yield { code: 'CORRUPT', start, end: stream.offset, records: null, reason: 'a header of the archive is damaged' };
      if (stream.bytes.length < BLOCK) return;
    }
  }
}
