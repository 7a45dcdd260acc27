// The one place where text files are decoded.

import { part, startsWith, view } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { toLatin1 } from '../../base/host.js';
import { shellWord } from '../../base/text.js';
import type { Input } from './format.js';

/** For a row that is parsed into values: a CSV row, or an element of a JSON array. */
export const MAX_ROW_BYTES = 64 << 20;
export const LF = 0x0a;
export const CR = 0x0d;
export const BOM = [0xef, 0xbb, 0xbf];
export const NAME_THE_ENCODING = 'If it is in a legacy code page, pass --encoding (`encoding`), such as windows-1252.';

/** The number of lines that end before `end`. */
export function countLines(bytes: Uint8Array, end: number): number {
  const text = view(bytes, 0, end);
  let count = 0;
  for (let at = text.indexOf(LF); at >= 0; at = text.indexOf(LF, at + 1)) count++;
  return count;
}

/** A byte-order mark decides. Without one, UTF-16 is refused rather than guessed. */
export function encodingOf(head: Uint8Array, stated: string | undefined): string {
  const refuse = (what: string): never => {
    throw new ArrayRecordError('BAD_INPUT', `this looks like ${what}.`);
  };
  if (startsWith(head, [0xff, 0xfe, 0, 0]) || startsWith(head, [0, 0, 0xfe, 0xff])) refuse('UTF-32. Save it as UTF-8');
  if (startsWith(head, [0xff, 0xfe])) return 'utf-16le';
  if (startsWith(head, [0xfe, 0xff])) return 'utf-16be';
  if (startsWith(head, BOM)) return 'utf-8';
  if (stated) return stated;
  const start = head.subarray(0, 512);
  const zeros = [0, 1].map((parity) => start.filter((byte, i) => i % 2 === parity && byte === 0).length);
  if (start.length >= 8 && Math.min(...zeros) === 0 && Math.max(...zeros) > 0.4 * start.length) {
    const label = zeros[0] === 0 ? 'utf-16le' : 'utf-16be';
    refuse(`UTF-16 without a byte-order mark. Pass --encoding ${label} (\`encoding: '${label}'\`)`);
  }
  return 'utf-8';
}

async function* transcoded({ head, pieces }: Input, encoding: string): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let offset = 0;
  const decode = (piece?: Uint8Array): Uint8Array => {
    try {
      return Buffer.from(decoder.decode(piece, { stream: piece !== undefined }));
    } catch {
      // A byte-order mark overrides the option.
      const other = encodingOf(head, 'utf-8') === 'utf-8' ? ', or pass another --encoding (`encoding`)' : '';
      const reason = `it is not valid ${encoding} somewhere after byte ${offset}. Save it as UTF-8${other}.`;
      throw new ArrayRecordError('BAD_INPUT', reason);
    } finally {
      offset += piece?.length ?? 0;
    }
  };
  for await (const piece of pieces) yield decode(piece);
  yield decode();
}

/** The input as UTF-8, without its byte-order mark. What is taken for UTF-8 already is not checked here. */
export async function* asUtf8(input: Input, stated: string | undefined): AsyncGenerator<Uint8Array> {
  const encoding = encodingOf(input.head, stated);
  if (encoding !== 'utf-8') return yield* transcoded(input, encoding);
  let mark = startsWith(input.head, BOM) ? BOM.length : 0;
  for await (const piece of input.pieces) {
    const dropped = Math.min(mark, piece.length);
    mark -= dropped;
    yield dropped > 0 ? part(piece, dropped, piece.length) : piece;
  }
}

/** Compressed data by its first bytes as Latin-1, with a command that unwraps it. */
// biome-ignore-start lint/suspicious/noControlCharactersInRegex: they are magic numbers
const COMPRESSED: [magic: RegExp, name: string, command: string][] = [
  [/^\xfd7zXZ\0/, 'xz', 'xz -dc'],
  [/^BZh[1-9](1AY&SY|\x17rE8P\x90)/, 'bzip2', 'bzip2 -dc'],
  [/^\x5d\0\0.\0[\s\S]{8}\0/s, 'LZMA', 'xz -dc --format=lzma'],
  [/^(\x04\x22\x4d\x18|\x02\x21\x4c\x18)/, 'LZ4', 'lz4 -dc'],
  [/^LZIP\x01/, 'lzip', 'lzip -dc'],
  [/^\x1f\x9d/, 'compress', 'gzip -dc'],
  [/^PK\x03\x04/, 'zip', 'unzip -p'],
  [/^7z\xbc\xaf\x27\x1c/, '7z', '7z x -so'],
  [/^\xff\x06\0\0sNaPpY/, 'snappy', 'snzip -dc'],
  [/^\x1f\x8b\x08/, 'gzip', 'gzip -dc'],
  [/^\x28\xb5\x2f\xfd/, 'zstd', 'zstd -dc'],
];
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: see above

/** Fails for bytes that are still compressed, which a text format would cut into meaningless records. */
export function refuseCompressed({ head, name, wrapper, stored }: Input): void {
  const start = toLatin1(head.subarray(0, 16));
  const [, kind, command] = COMPRESSED.find(([magic]) => magic.test(start)) ?? [];
  if (!kind) return;
  // Only a local file has a name that the other program can open.
  const advice =
    stored?.modified === undefined || stored.remote
      ? `Decompress it first, with \`${command}\`.`
      : `Pipe it in with \`${command} ${shellWord(name.replace(/^-/, './-'))} | arrayrecord convert - --from FORMAT ...\`.`;
  const reason = wrapper
    ? `within its ${wrapper}, it is compressed again with ${kind}. Decompress it first.`
    : `it is compressed with ${kind}, which cannot be unwrapped here. ${advice}`;
  throw new ArrayRecordError('UNSUPPORTED', reason);
}
