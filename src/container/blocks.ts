// A file is a sequence of 64 KiB blocks. Each begins with a header, which interrupts whatever chunk lies there.
// "Content" is the bytes without those headers. Positions reach 2^53, but `&` still gives their low bits.

import { allocate, part, readUint, writeUint } from '../base/bytes.js';
import { matchesHash, writeHash } from '../checksum/highway.js';

export const BLOCK_SIZE = 65536;
export const BLOCK_HEADER_SIZE = 24;
export const CHUNK_HEADER_SIZE = 40;
const USABLE = BLOCK_SIZE - BLOCK_HEADER_SIZE;

export function offsetInBlock(position: number): number {
  return position & (BLOCK_SIZE - 1);
}

/** The position after `size` bytes of content that start at `position`, block headers included. */
export function advance(position: number, size: number): number {
  const headers = Math.floor((size + offsetInBlock(position + USABLE - 1)) / USABLE);
  return position + size + headers * BLOCK_HEADER_SIZE;
}

/** No chunk begins inside a block header, or right after one. */
export function isChunkBoundary(position: number): boolean {
  const offset = offsetInBlock(position);
  return offset === 0 || offset > BLOCK_HEADER_SIZE;
}

/** Where a chunk ends. It is padded to take at least one byte for each record. */
export function chunkEnd(begin: number, dataSize: number, records: number): number {
  let min = begin + records;
  if (!isChunkBoundary(min)) min += BLOCK_HEADER_SIZE + 1 - offsetInBlock(min);
  return Math.max(advance(begin, CHUNK_HEADER_SIZE + dataSize), min);
}

/** The data size of a padding chunk from `position` to a block boundary, or -1 if it is at one. */
export function paddingToBoundary(position: number): number {
  if (offsetInBlock(position) === 0) return -1;
  const size = BLOCK_SIZE - offsetInBlock(position) - CHUNK_HEADER_SIZE;
  return size >= 0 ? size : size + USABLE;
}

/** Block headers and chunk headers both begin with the hash of their remaining bytes. */
export function hasValidHeaderHash(bytes: Uint8Array, at: number, size: number): boolean {
  return matchesHash(part(bytes, at + 8, at + size), bytes, at);
}

export function writeHeaderHash(bytes: Uint8Array, at: number, size: number): void {
  writeHash(part(bytes, at + 8, at + size), bytes, at);
}

export function writeBlockHeader(out: Uint8Array, at: number, fromBegin: number, toEnd: number): void {
  writeUint(out, at + 8, 8, fromBegin);
  writeUint(out, at + 16, 8, toEnd);
  writeHeaderHash(out, at, BLOCK_HEADER_SIZE);
}

/**
 * Fills `out` with the content that starts at file position `position`, which is `bytes[at]`.
 * Returns false if a block header on the way is damaged, or is not that of the chunk at `begin`.
 */
export function copyContent(bytes: Uint8Array, at: number, position: number, begin: number, out: Uint8Array): boolean {
  let intact = true;
  for (let done = 0, here = position; done < out.length; ) {
    if (offsetInBlock(here) === 0) {
      const header = at + here - position;
      intact &&=
        hasValidHeaderHash(bytes, header, BLOCK_HEADER_SIZE) && readUint(bytes, header + 8, 8) === here - begin;
      here += BLOCK_HEADER_SIZE;
    }
    const step = Math.min(out.length - done, BLOCK_SIZE - offsetInBlock(here));
    const from = at + here - position;
    out.set(part(bytes, from, from + step), done);
    done += step;
    here += step;
  }
  return intact;
}

/**
 * Strips the block headers from `size` bytes of content at `position`, without checking them. The content must have a
 * check of its own.
 */
export function contentOf(bytes: Uint8Array, position: number, size: number): Uint8Array {
  if (advance(position, size) === position + size) return part(bytes, 0, size);
  const out = allocate(size);
  copyContent(bytes, 0, position, position, out);
  return out;
}
