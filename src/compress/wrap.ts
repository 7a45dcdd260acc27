// Compresses a whole output file as it is written.

import type { Transform } from 'node:stream';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { ByteBuilder, concat, writeUint } from '../base/bytes.js';
import { CODECS } from './codecs.js';
import { driveStream } from './stream-driver.js';
import type { WritableWrapper } from './wrappers.js';

/** Compresses a file in steps. Each gives the bytes to write next. */
export interface StreamCompressor {
  add(bytes: Uint8Array): Promise<Uint8Array[]>;
  finish(): Promise<Uint8Array[]>;
}

/** The most bytes in a BGZF member, so that it stays under 64 KiB when they do not compress. */
const BGZF_BYTES = 0xff00;
const BGZF_HEAD = Uint8Array.of(0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 0xff, 6, 0, 0x42, 0x43, 2, 0, 0, 0);

function zstdCompressor(): StreamCompressor {
  return {
    async add(bytes: Uint8Array): Promise<Uint8Array[]> {
      const out = new ByteBuilder();
      CODECS.zstd.compress(bytes, out, { codec: 'zstd', level: 3, windowLog: undefined });
      return [out.filled()];
    },
    finish: async () => [],
  };
}

export function compressorFor(wrapper: WritableWrapper): StreamCompressor {
  return { gzip: gzipCompressor, bgzf: bgzfCompressor, zlib: zlibCompressor, zstd: zstdCompressor }[wrapper]();
}

/** One member for each step. Laid end to end, they make a valid file. */
function gzipCompressor(): StreamCompressor {
  return { add: async (bytes) => [await promisify(zlib.gzip)(bytes)], finish: async () => [] };
}

async function bgzfMember(bytes: Uint8Array): Promise<Uint8Array> {
  const member = concat([BGZF_HEAD, await promisify(zlib.deflateRaw)(bytes), new Uint8Array(8)]);
  writeUint(member, BGZF_HEAD.length - 2, 2, member.length - 1);
  writeUint(member, member.length - 8, 4, bytes.length > 0 ? zlib.crc32(bytes) : 0);
  writeUint(member, member.length - 4, 4, bytes.length);
  return member;
}

/** An empty member marks the end. */
function bgzfCompressor(): StreamCompressor {
  const member = (bytes: Uint8Array, i: number): Promise<Uint8Array> =>
    bgzfMember(bytes.subarray(i * BGZF_BYTES, (i + 1) * BGZF_BYTES));
  return {
    add: (bytes) =>
      Promise.all(Array.from({ length: Math.ceil(bytes.length / BGZF_BYTES) }, (_, i) => member(bytes, i))),
    finish: async () => [await bgzfMember(new Uint8Array())],
  };
}

/** @internal */
export function compressorOn(zlibStream: Transform): StreamCompressor {
  const { output, step } = driveStream(zlibStream);
  const taken = (): Uint8Array[] => output.splice(0);
  return { add: (bytes) => step(bytes).then(taken), finish: () => step().then(taken) };
}

function zlibCompressor(): StreamCompressor {
  return compressorOn(zlib.createDeflate({ chunkSize: 64 * 1024 }));
}
