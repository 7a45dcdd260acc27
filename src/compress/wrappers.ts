// Whole files wrapped in gzip, zstd and the like, as opposed to the chunks inside an ArrayRecord file.
import { startsWith, toHex } from '../base/bytes.js';
import { ZSTD_MAGIC } from './codec.js';

/** BGZF is gzip in small members that state their sizes. It is read as gzip. */
export const WRAPPERS = ['gzip', 'bgzf', 'zlib', 'zstd'] as const;
export type WritableWrapper = (typeof WRAPPERS)[number];
export type Wrapper = WritableWrapper | 'xz' | 'bzip2';

export function isReadOnly(wrapper: Wrapper | undefined): wrapper is 'xz' | 'bzip2' {
  return wrapper === 'xz' || wrapper === 'bzip2';
}

const SUFFIXES: Record<string, Wrapper> = {
  gz: 'gzip',
  gzip: 'gzip',
  bgz: 'bgzf',
  zz: 'zlib',
  zlib: 'zlib',
  zst: 'zstd',
  zstd: 'zstd',
  xz: 'xz',
  bz2: 'bzip2',
};

/** Detects a wrapper by its magic number. That of zlib is too short to rely on. */
export function wrapperOf(head: Uint8Array): Wrapper | undefined {
  if (startsWith(head, [0x1f, 0x8b, 0x08])) return 'gzip';
  if (startsWith(head, [0xfd, 0x37, 0x7a, 0x58, 0x5a, 0])) return 'xz';
  // "BZh", a digit, and the mark of a block or of the end.
  if (/^425a683[1-9](314159265359|177245385090)/.test(toHex(head.subarray(0, 10)))) return 'bzip2';
  // Parallel zstd tools begin with a skippable frame.
  const skippable = (head[0] & 0xf0) === 0x50 && startsWith(head, [0x2a, 0x4d, 0x18], 1);
  return skippable || startsWith(head, ZSTD_MAGIC) ? 'zstd' : undefined;
}

/** Splits a suffix such as `.gz` off a file name. */
export function splitWrapper(name: string): { stem: string; wrapper?: Wrapper } {
  const suffix = /\.([a-z\d]+)$/i.exec(name)?.[1].toLowerCase() ?? '';
  if (!Object.hasOwn(SUFFIXES, suffix)) return { stem: name };
  return { stem: name.slice(0, -suffix.length - 1), wrapper: SUFFIXES[suffix] };
}
