// Finds the chunk headers and block headers in a part of a file by their hashes, at any alignment.

import { readUint, readUint32 } from '../base/bytes.js';
import { partitionPoint } from '../base/collections.js';
import {
  BLOCK_HEADER_SIZE,
  BLOCK_SIZE,
  CHUNK_HEADER_SIZE,
  hasValidHeaderHash,
  offsetInBlock,
} from '../container/blocks.js';
import { ChunkType, Field, SIGNATURE } from '../container/chunk.js';
import { type Source, salvageRead } from '../storage/source.js';
import type { FileBytes } from './walker.js';

const CHUNK_TYPES = new Set<number>(Object.values(ChunkType));

/** A block header at `at`, and the range that it gives for the chunk which it interrupts. */
export interface BlockHeader {
  at: number;
  begin: number;
  end: number;
}

/**
 * Inserted or removed bytes shift the block headers after them. A phase is what must be added to a position in the file
 * to put its block headers at multiples of the block size again.
 */
export function phaseOf(blockHeader: number): number {
  return offsetInBlock(-blockHeader);
}

/** How far on each side of a place `holdsFileNear` looks, and how much it reads at a time. */
const SURVEY_BYTES = 16 << 20;
const SURVEY_STEP = 4 << 20;

/** Whether a record near `position` holds a file: a signature whose next block header was pushed on by the outer file's. */
export async function holdsFileNear(source: Source, position: number): Promise<boolean> {
  const distance = BLOCK_SIZE + BLOCK_HEADER_SIZE;
  for (
    let base = Math.max(0, position - SURVEY_BYTES);
    base < Math.min(source.size, position + SURVEY_BYTES);
    base += SURVEY_STEP
  ) {
    const bytes = Buffer.alloc(Math.min(SURVEY_STEP + 2 * BLOCK_SIZE, source.size - base));
    await salvageRead(source, base, bytes);
    for (
      let at = bytes.indexOf(SIGNATURE);
      at >= 0 && at + distance + BLOCK_HEADER_SIZE <= bytes.length;
      at = bytes.indexOf(SIGNATURE, at + 1)
    ) {
      if (hasValidHeaderHash(bytes, at + distance, BLOCK_HEADER_SIZE)) return true;
    }
  }
  return false;
}

export class HeaderMap implements FileBytes {
  readonly bytes: Uint8Array;
  readonly base: number;
  readonly blocks: BlockHeader[] = [];
  /** The data size in each chunk header that no block header interrupts, by position. */
  readonly chunks = new Map<number, number>();
  /** The phase of each chunk at which a block header points. */
  readonly phases = new Map<number, number>();
  /** Everywhere that a chunk may begin, in order. */
  readonly candidates: number[];

  constructor(bytes: Uint8Array, base: number) {
    this.bytes = bytes;
    this.base = base;
    for (let at = 0; at + BLOCK_HEADER_SIZE <= bytes.length; at++) {
      // Both kinds of header have a hash and then a size, whose high bytes are zero. That rules out most places cheaply.
      if ((bytes[at + 15] | bytes[at + 14] | bytes[at + 13]) === 0 && readUint32(bytes, at + 4) !== 0)
        this.#examine(at);
    }
    this.candidates = [...new Set([...this.chunks.keys(), ...this.phases.keys()])].sort((a, b) => a - b);
  }

  get end(): number {
    return this.base + this.bytes.length;
  }

  /** The block headers in a range. */
  blocksIn(from: number, to: number): BlockHeader[] {
    const [first, end] = [from, to].map((bound) =>
      partitionPoint(this.blocks.length, (i) => this.blocks[i].at >= bound),
    );
    return this.blocks.slice(first, end);
  }

  #examine(at: number): void {
    const { bytes } = this;
    const position = this.base + at;
    const mayBeChunk = at + CHUNK_HEADER_SIZE <= bytes.length && CHUNK_TYPES.has(bytes[at + Field.type]);
    if (mayBeChunk && hasValidHeaderHash(bytes, at, CHUNK_HEADER_SIZE))
      this.chunks.set(position, readUint(bytes, at + Field.dataSize, 8));
    if ((bytes[at + 23] | bytes[at + 22] | bytes[at + 21]) !== 0 || !hasValidHeaderHash(bytes, at, BLOCK_HEADER_SIZE))
      return;
    const begin = position - readUint(bytes, at + 8, 8);
    this.blocks.push({ at: position, begin, end: position + readUint(bytes, at + 16, 8) });
    if (!this.phases.has(begin)) this.phases.set(begin, phaseOf(position));
  }
}
