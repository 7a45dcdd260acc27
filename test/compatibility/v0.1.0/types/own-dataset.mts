// A dataset that wraps another, to count its reads.
import type { Dataset } from 'arrayrecord';

export function counting<T>(inner: Dataset<T>, count: () => void): Dataset<T> {
  return {
    length: inner.length,
    get: (position) => inner.get(position).finally(count),
    getSync: (position) => inner.getSync(position),
    getMany: (positions) => inner.getMany(positions),
    batches: (options) => inner.batches(options),
    sourceIndex: (position) => inner.sourceIndex(position),
    slice: (start, end) => inner.slice(start, end),
    shuffle: (options) => inner.shuffle(options),
    sample: (size, options) => inner.sample(size, options),
    stratifiedSample: (size, options) => inner.stratifiedSample(size, options),
    split: (fractions, options) => inner.split(fractions, options),
    shard: (options) => inner.shard(options),
    map: (transform) => inner.map(transform),
    close: () => inner.close(),
    [Symbol.asyncIterator]: () => inner[Symbol.asyncIterator](),
    [Symbol.asyncDispose]: () => inner.close(),
  };
}
