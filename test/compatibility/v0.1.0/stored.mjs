// What stored.tar.gz holds, and what is asked of it.

export const FILES = [
  'zstd.array_record',
  'brotli.array_record',
  'snappy.array_record',
  'uncompressed.array_record',
  'appended.array_record',
  'merged.array_record',
  'examples.array_record',
  'photos.array_record',
  'sample.array_record',
  'recovered.array_record',
  'set-00001-of-00003',
];

export const DATASETS = ['set@3', 'set-*', 'set@3[15:45]', 'sized-*', 'rows.tfrecord'];

export const KEY_INDEXES = {
  'a field of a set': { data: 'set@3', key: 'id', lookups: ['doc-0', 'doc-59', 'absent'] },
  'a range of a set': { data: 'set@3[15:45]', key: 'id', lookups: ['doc-0', 'doc-20'] },
  'a nested field': { data: 'zstd.array_record', key: 'meta.lang', lookups: ['en', 'fr'] },
  'a list that some rows lack': {
    data: 'zstd.array_record',
    key: 'tags',
    path: 'tags.keyindex',
    lookups: ['t0', 't1'],
  },
  'an int64 feature': { data: 'examples.array_record', key: 'n', lookups: [7, '8', 60] },
  'a function': { data: 'snappy.array_record', key: '(record) => record.length % 7', lookups: [0, 3] },
  'a TFRecord file': { data: 'rows.tfrecord', key: 'label', lookups: ['cat', 'eel'] },
};

/** Each state was taken after `steps` batches. Each is resumed by all ranks, as it was and with the options `changed`. */
export const LOADERS = {
  'one source': {
    sources: [['set@3']],
    options: { batchSize: 16, seed: 3, epochs: 2 },
    steps: 3,
    changed: { batchSize: 10, worldSize: 2, epochs: 3 },
  },
  'one source in order': {
    sources: [['rows.tfrecord']],
    options: { batchSize: 7, shuffle: false, worldSize: 2, dropRemainder: true },
    steps: 2,
    changed: { dropRemainder: false },
  },
  'a mix on three ranks': {
    sources: [
      ['set@3[0:40]', 0.7],
      ['brotli.array_record[40:52]', 0.2],
      ['rows.tfrecord[52:60]', 0.1],
    ],
    options: { batchSize: 5, seed: 2 ** 40 + 1, epochs: 2, worldSize: 3 },
    steps: 3,
    changed: { batchSize: 9, worldSize: 2 },
  },
};

export const PARTIAL = 'killed.array_record.partial';
