// For inputs that can only be read in order.

import { checkInteger } from '../base/options.js';
import { checkShare, draw, Purpose, permutation, type SeedOptions, seedOf } from './permutation.js';

/**
 * Shuffles a stream through a buffer of `bufferSize` items. An item never comes out more than that many places early,
 * so this mixes far less than a dataset's `shuffle`.
 *
 * @example
 * ```js
 * const records = readRecords('corpus.jsonl.gz');
 * for await (const record of shuffleStream(records, { bufferSize: 10_000, seed: 1 })) train(record);
 * ```
 */
export function shuffleStream<T>(
  items: Iterable<T> | AsyncIterable<T>,
  options: SeedOptions & { bufferSize: number },
): AsyncIterableIterator<T> {
  const seed = seedOf('shuffleStream', options, ['bufferSize']);
  const size = checkInteger('bufferSize', options.bufferSize, 1);
  async function* shuffled(): AsyncGenerator<T> {
    const buffer: T[] = [];
    let given = 0;
    for await (const item of items) {
      if (buffer.length < size) buffer.push(item);
      else {
        const slot = draw(size, [seed, Purpose.stream, given++]);
        yield buffer[slot];
        buffer[slot] = item;
      }
    }
    const order = permutation(buffer.length, [seed, Purpose.stream, given]);
    for (let i = 0; i < buffer.length; i++) yield buffer[order(i)];
  }
  return shuffled();
}

/**
 * Yields one worker's share of a stream that every worker reads: every `count`th item, starting at `index`.
 *
 * @example
 * ```js
 * const records = readRecords('corpus.jsonl.gz');
 * for await (const record of shardStream(records, { index: rank, count: worldSize })) train(record);
 * ```
 */
export function shardStream<T>(
  items: Iterable<T> | AsyncIterable<T>,
  options: { index: number; count: number },
): AsyncIterableIterator<T> {
  const { index, count } = checkShare('shardStream', options);
  async function* share(): AsyncGenerator<T> {
    let position = 0;
    for await (const item of items) if (position++ % count === index) yield item;
  }
  return share();
}
