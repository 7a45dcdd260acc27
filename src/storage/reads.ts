// A parser that needs bytes yields the ranges that it wants. So one parser serves both
// synchronous and asynchronous reads, and does no I/O itself.

import { allocate, part } from '../base/bytes.js';
import { ArrayRecordError, systemCode } from '../base/errors.js';
import type { ReadSync, Source } from './source.js';

export type Range = readonly [begin: number, end: number];
export type Reads<T> = Generator<readonly Range[], T, Uint8Array[]>;

export function* readRange(begin: number, end: number): Reads<Uint8Array> {
  return (yield [[begin, end]])[0];
}

export async function fetchRange(
  source: Pick<Source, 'read'>,
  [begin, end]: Range,
  signal?: AbortSignal,
): Promise<Uint8Array> {
  const out = allocate(end - begin);
  await source.read(begin, out, signal);
  return out;
}

export async function runReads<T>(source: Pick<Source, 'read'>, reads: Reads<T>): Promise<T> {
  let step = reads.next();
  while (!step.done) step = reads.next(await Promise.all(step.value.map((range) => fetchRange(source, range))));
  return step.value;
}

export function runReadsSync<T>(read: ReadSync, reads: Reads<T>): T {
  let step = reads.next();
  while (!step.done) {
    const slab = allocate(step.value.reduce((sum, [begin, end]) => sum + end - begin, 0));
    let at = 0;
    const results = step.value.map(([begin, end]) => {
      const out = part(slab, at, at + end - begin);
      at += out.length;
      read(begin, out);
      return out;
    });
    step = reads.next(results);
  }
  return step.value;
}

/** Runs `reads`, all of whose ranges lie within `begin` to `end`, on a single read of that. */
export function* inOneRead<T>(begin: number, end: number, reads: Reads<T>): Reads<T> {
  const bytes = yield* readRange(begin, end);
  let step = reads.next();
  while (!step.done) step = reads.next(step.value.map(([from, to]) => part(bytes, from - begin, to - begin)));
  return step.value;
}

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
