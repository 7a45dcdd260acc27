// A user's program for 0.1.0. It calls every export with every option, and prints one JSON object of the results.
// It runs in a copy of stored.tar.gz.
import { once } from 'node:events';
import { createReadStream, existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { pathToFileURL } from 'node:url';
import * as ar from 'arrayrecord';

const require = createRequire(import.meta.url);
const results: Record<string, unknown> = {};
const { signal } = new AbortController();

async function step(name: string, work: () => unknown): Promise<void> {
  try {
    results[name] = await work();
  } catch (error) {
    results[name] = `unexpected ${error}`;
  }
}

async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const list: T[] = [];
  for await (const item of items) list.push(item);
  return list;
}

async function failure(work: () => unknown): Promise<unknown> {
  try {
    await work();
    return 'no error';
  } catch (error) {
    if (!(error instanceof ar.ArrayRecordError)) return (error as Error).name;
    const code: ar.ErrorCode = error.code;
    return { name: error.name, code, path: error.path, offset: error.offset, record: error.record };
  }
}

const text = (record: Uint8Array): string => new TextDecoder().decode(record);
const idOf = (record: Uint8Array): string => JSON.parse(text(record)).id;
const ids = (records: Uint8Array[]): string => records.map(idOf).join(' ');
const order = (view: ar.Dataset<unknown>): string =>
  Array.from({ length: view.length }, (_, i) => view.sourceIndex(i)).join(' ');
const damageOf = ({ start, end, firstRecord, records, reason }: ar.Damage) => [
  start,
  end,
  firstRecord,
  records,
  typeof reason,
];
const counts = ({ records, recordBytes, bytes, shards }: ar.WriteResult) => ({
  records,
  recordBytes,
  hasBytes: bytes > 0,
  shards,
});

async function contentOf(path: string): Promise<unknown> {
  await using reader: ar.Reader = await ar.openReader(path);
  const { length, metadata, writerOptions } = reader;
  return { length, metadata, writerOptions, crc: ar.crc32c(Buffer.concat(await all(reader))) };
}

/** Options for a long call, and the last progress that it reported. */
function watcher(): { options: ar.RunOptions; last(): unknown } {
  let last: ar.Progress | undefined;
  return {
    options: {
      signal,
      onProgress: (progress) => {
        last = progress;
      },
    },
    last: () => last && [typeof last.records, typeof last.bytes, typeof last.totalBytes],
  };
}

// One server of the stored files stands in for HTTP, S3 and GCS.
const server = createServer(({ url = '', headers }, response) => {
  const path = url.split('?')[0].split('/').at(-1) ?? '';
  if (url.startsWith('/private/') && headers['x-key'] !== 'open') return response.writeHead(403).end();
  if (!existsSync(path)) return response.writeHead(404).end();
  const body = readFileSync(path);
  if (url.startsWith('/storage/') && !url.includes('alt=media'))
    return response.end(JSON.stringify({ name: path, size: `${body.length}`, generation: '1' }));
  const [, first = '0', last = ''] = /(\d*)-(\d*)/.exec(headers.range ?? '') ?? [];
  const begin = first === '' ? Math.max(0, body.length - Number(last)) : Number(first);
  const end = first === '' || last === '' ? body.length : Math.min(body.length, Number(last) + 1);
  const range = `bytes ${begin}-${end - 1}/${body.length}`;
  response.writeHead(206, {
    etag: '"1"',
    'x-goog-generation': '1',
    'content-range': range,
    'content-length': end - begin,
  });
  return response.end(body.subarray(begin, end));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const url = (name: string): string => `${origin}/private/${name}`;
const remote: ar.RemoteOptions = { headers: { 'X-Key': 'open' }, timeout: 20_000, retries: 1, maxRequests: 4 };

const rows: string[] = readFileSync('rows.jsonl', 'utf8').trim().split('\n');

await step('require', () => [typeof require('arrayrecord').openReader, require('arrayrecord/package.json').name]);

await step('createWriter', async () => {
  const codec: ar.CodecName = 'zstd';
  const options: ar.WriterOptions = {
    groupSize: 2,
    codec,
    level: 7,
    windowLog: 18,
    maxParallelism: 2,
    metadata: { a: 'é' },
    maxChunkBytes: '1M',
    remote,
  };
  const writer: ar.Writer = await ar.createWriter(pathToFileURL('w.array_record'), options);
  const records: ar.RecordInput[] = ['a', Uint8Array.of(0, 255), ''];
  await writer.write('\ud800');
  await writer.writeAll(records);
  await writer.writeAll(ar.shardStream(rows, { index: 0, count: 20 }));
  const flushed: number = await writer.flush();
  await writer.close();
  return [flushed, await contentOf('w.array_record'), await failure(() => writer.write('late'))];
});

await step('createWriter: codecs, option strings and append', async () => {
  const choices: (ar.WriterOptions | string | undefined)[] = [
    undefined,
    { codec: 'brotli', maxParallelism: 'auto' },
    { codec: 'snappy', maxParallelism: 0 },
    { codec: 'uncompressed', maxChunkBytes: 1 << 20 },
    'default,transpose,transpose_bucket_size:256,pad_to_block_boundary:false,saturation_delay_ms:1,snappy:1',
    'group_size:3,brotli:4,window_log:20,max_parallelism:1',
    { append: true, metadata: { more: 'yes' } },
  ];
  const contents: unknown[] = [];
  for (const options of choices) {
    const writer = await ar.createWriter('w.array_record', options);
    await writer.writeAll(rows);
    await writer.close();
    contents.push(await contentOf('w.array_record'));
  }
  return contents;
});

await step('createWriter: shards', async () => {
  const contents: Record<string, unknown> = {};
  for (const [name, options] of [
    ['count', { shards: 7 }],
    ['size', { shardSize: 4096, codec: 'uncompressed' }],
  ] as const) {
    const writer = await ar.createWriter(`by-${name}`, options);
    await writer.writeAll(rows);
    await writer.close();
  }
  const names = readdirSync('.')
    .filter((name) => name.startsWith('by-'))
    .sort();
  for (const name of names) contents[name] = (await ar.inspect(name)).records;
  return [names.length, contents];
});

await step('createWriter: abort and dispose', async () => {
  const writer = await ar.createWriter('gone-1');
  await writer.write('a');
  await writer.abort();
  {
    await using _left = await ar.createWriter('gone-2');
  }
  return readdirSync('.').filter((name) => name.startsWith('gone'));
});

await step('openReader', async () => {
  const access: ar.Access = 'sequential';
  const options: ar.ReaderOptions = {
    access,
    readaheadBufferSize: '1MB',
    maxParallelism: 1,
    maxChunkBytes: '1M',
    signal,
    onDamage: 'throw',
    remote,
  };
  const reader = await ar.openReader('brotli.array_record', options);
  const range: ar.BatchOptions = { start: 5, end: 12, size: 3 };
  const read = [
    ids([await reader.get(59), reader.getSync(8)]),
    ids(await reader.getMany([9, 0, 9])),
    ids(await reader.getMany(BigInt64Array.of(4n, 2n))),
    (await all(reader.batches(range))).map(ids),
    (await all(reader.batches())).flat().length,
    Buffer.isBuffer(reader.getSync(0)),
    await failure(() => reader.get(60)),
  ];
  await reader.close();
  return [read, await failure(() => reader.get(0))];
});

await step('openReader: locations and presets', async () => {
  const bytes = new Uint8Array(readFileSync('zstd.array_record'));
  class Memory implements ar.RangeSource {
    readonly size = bytes.length;
    read(offset: number, length: number): Uint8Array {
      return bytes.subarray(offset, offset + length);
    }
  }
  const lazy: ar.RangeSource = {
    size: bytes.length,
    read: async (offset, length) => bytes.buffer.slice(offset, offset + length),
  };
  const cases: [ar.Location, ar.ReaderOptions | string][] = [
    [pathToFileURL('zstd.array_record'), { access: 'auto' }],
    [bytes, { access: 'random' }],
    [bytes.buffer, { access: 'batch' }],
    [new Blob([bytes]), { maxParallelism: 'auto', readaheadBufferSize: 0 }],
    [new Memory(), 'readahead_buffer_size:0,max_parallelism:0'],
    [lazy, 'index_storage_option:in_memory,footer_prefetch_bytes:1024'],
  ];
  const found: Uint8Array[] = [];
  for (const [location, options] of cases) {
    await using reader = await ar.openReader(location, options);
    found.push(await reader.get(found.length));
  }
  return ids(found);
});

await step('openReader: remote', async () => {
  const { S3Client } = require('@aws-sdk/client-s3');
  const { Storage } = require('@google-cloud/storage');
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  const s3: object = new S3Client({ endpoint: origin, region: 'us-east-1', forcePathStyle: true, credentials });
  const gcs: object = new Storage({ apiEndpoint: origin, projectId: 'test' });
  const cases: [string, ar.RemoteOptions][] = [
    [url('zstd.array_record'), { ...remote, cache: { maxBytes: '8M', path: 'blocks' } }],
    ['s3://corpora/zstd.array_record', { s3, retries: 0 }],
    ['gs://corpora/zstd.array_record', { gcs, retries: 0 }],
  ];
  const found: Uint8Array[] = [];
  for (const [location, options] of cases) {
    await using reader = await ar.openReader(location, { remote: options });
    found.push(await reader.get(found.length));
  }
  return [ids(found), existsSync('blocks')];
});

await step('openReader: damage', async () => {
  const seen: unknown[] = [];
  const onDamage: ar.OnDamage = (damage) => void seen.push(damageOf(damage));
  await using reader = await ar.openReader('damaged.array_record', { onDamage });
  const lengths = [(await all(reader)).length, (await all(reader.batches({ onDamage: 'skip' }))).flat().length];
  return [lengths, seen, await failure(() => all(reader.batches({ onDamage: 'throw' })))];
});

await step('errors', async () => {
  const own = new ar.ArrayRecordError('CHANGED', 'why.', { path: 'p', offset: 1, record: 2, cause: 'c' });
  return [
    [own instanceof Error, own.reason, own.cause, await failure(() => Promise.reject(own))],
    new ar.ArrayRecordError('UNSUPPORTED', 'why.').code,
    await failure(() => ar.openReader('absent')),
    await failure(() => ar.openReader('rows.jsonl')),
    await failure(() => ar.openReader('killed.array_record.partial')),
    await failure(() => ar.openReader('zstd.array_record', { signal: AbortSignal.abort() })),
    await failure(() => ar.openReader('zstd.array_record', { misspelled: 1 } as ar.ReaderOptions)),
    await failure(() => ar.createWriter('w', { groupSize: 0 })),
    await failure(() => ar.convert('bad.jsonl', 'bad.array_record')),
    await failure(() => ar.convert('rows.jsonl', 'zstd.array_record')),
  ];
});

const datasetOptions: ar.DatasetOptions = {
  access: 'batch',
  readaheadBufferSize: 1 << 20,
  maxParallelism: 0,
  maxChunkBytes: '1M',
  signal,
  remote,
};
const data: ar.Dataset = await ar.openDataset('set@3', datasetOptions);

await step('openDataset', async () => {
  const selection: ar.Selection = { path: 'rows.tfrecord', skip: 50, take: 2 };
  const parts: ar.DatasetPart[] = ['set-*[19:22]', selection, { path: readFileSync('snappy.array_record'), skip: 58 }];
  await using joined = await ar.openDataset(parts, 'max_parallelism:0');
  await using far = await ar.openDataset(url('set@3'), { remote });
  return [
    ids(await all(joined)),
    ids([await data.get(20), data.getSync(40), await far.get(41), ...(await data.getMany(Uint32Array.of(59, 0)))]),
    (await all(data.batches({ start: 17, end: 23, size: 4 }))).map(ids),
    await failure(() => ar.openDataset('set@4')),
  ];
});

await step('views', async () => {
  const seeded: ar.SeedOptions = { seed: Number.MAX_SAFE_INTEGER };
  const repeating: ar.SampleOptions = { seed: 5, withReplacement: true };
  const chained: ar.Dataset<string> = data
    .shuffle({ seed: 1 })
    .shard({ index: 1, count: 4 })
    .slice(2, -2)
    .sample(6, { seed: 2 })
    .map(idOf);
  const views = [
    data.slice(),
    data.slice(-3),
    data.shuffle(),
    data.shuffle(seeded),
    data.sample(8),
    data.sample(70, repeating),
  ];
  return [[...views, ...data.split([0.5, 0.3, 0.2], seeded), ...data.split([0.9, 0.1])].map(order), await all(chained)];
});

await step('stratifiedSample', async () => {
  let progress: unknown;
  const byField: ar.StratifiedOptions<Uint8Array> = {
    by: 'label',
    seed: 4,
    signal,
    onProgress: ({ records, totalRecords }) => {
      progress = [records, totalRecords];
    },
  };
  const labels: ((id: string) => ar.Key)[] = [
    (id) => id.length,
    (id) => id < 'doc-3',
    (id) => BigInt(id.slice(4)) % 11n,
    (id) => Buffer.from(id.slice(-1)),
  ];
  const views: ar.Dataset<unknown>[] = [await data.stratifiedSample(10, byField)];
  for (const by of labels) views.push(await data.map(idOf).stratifiedSample(7, { by }));
  return [views.map(order), progress];
});

await step('createLoader', async () => {
  class Letters implements ar.LoaderSource<string> {
    readonly length = 9;
    async getMany(positions: ArrayLike<number>): Promise<string[]> {
      return Array.from(positions, (position) => 'abcdefghi'[position]);
    }
  }
  const mix: ar.WeightedSource<string>[] = [
    { dataset: new Letters(), weight: 1 },
    { dataset: data.slice(0, 20).map(idOf), weight: 2.5 },
  ];
  const options: ar.LoaderOptions = {
    batchSize: 4,
    shuffle: true,
    seed: 11,
    epochs: 2,
    rank: 1,
    worldSize: 2,
    dropRemainder: true,
    prefetch: 0,
    state: null,
  };
  const endless: ar.Loader<string> = ar.createLoader(mix, { ...options, epochs: Infinity });
  for await (const _ of endless) break;
  const state: ar.LoaderState = endless.state();
  const lines = async (loader: ar.Loader<string>) => (await all(loader)).map((batch) => batch.join(' '));
  return [
    await lines(ar.createLoader(new Letters())),
    await lines(ar.createLoader(new Letters(), { shuffle: false, batchSize: 4 })),
    await lines(ar.createLoader(mix, options)),
    state,
    await lines(ar.createLoader(mix, { ...options, state })),
    await failure(() => all(ar.createLoader(mix, { seed: 12, state }))),
  ];
});

await step('streams', async () => {
  const numbers = Array.from({ length: 30 }, (_, i) => i);
  const share: AsyncIterableIterator<number> = ar.shardStream(numbers, { index: 1, count: 2 });
  const orders = [ar.shuffleStream(share, { bufferSize: 5, seed: 6 }), ar.shuffleStream(numbers, { bufferSize: 100 })];
  return Promise.all(orders.map(async (each) => (await all(each)).join(' ')));
});

await step('openKeyIndex', async () => {
  let progress: unknown;
  const options: ar.KeyIndexOptions = {
    key: 'label',
    path: pathToFileURL('own.keyindex'),
    signal,
    onProgress: ({ records, totalRecords }) => {
      progress = [records, totalRecords];
    },
  };
  const byLabel: ar.KeyIndex = await ar.openKeyIndex(data, options);
  await byLabel.rebuild();
  const first: Uint8Array | undefined = await byLabel.get('dog');
  const found = [
    first && idOf(first),
    ids(await byLabel.getAll('eel')),
    await byLabel.has('fox'),
    await byLabel.getFeature('dog', 'meta.lang'),
  ];
  await byLabel.close();
  await using several = await ar.openKeyIndex(data, {
    key: (record: Uint8Array) => (idOf(record) === 'doc-1' ? null : [idOf(record), idOf(record).length]),
  });
  await using examples = await ar.openDataset('examples.array_record');
  await using byNumber = await ar.openKeyIndex(examples, { key: 'n' });
  return [
    found,
    progress,
    byLabel.path.endsWith('own.keyindex'),
    several.missing,
    ids(await several.getAll(5n)),
    await byNumber.getFeature(7, 'label'),
  ];
});

await step('Examples', () => {
  const input: Record<string, ar.FeatureInput> = {
    text: 'é',
    bytes: Uint8Array.of(1),
    n: -3,
    big: 2n ** 60n,
    x: 0.5,
    yes: true,
    list: [1, 2],
    floats: Float32Array.of(1),
    words: ['a', 'b'],
    none: null,
    unset: undefined,
  };
  const record: Uint8Array = ar.encodeExample(input);
  const features: ar.Features = ar.decodeExample(record);
  const feature: ar.Feature = features.list;
  const type: ar.FeatureType = 'float';
  const whole: ar.FeatureDescription = { x: type };
  const one = ar.decodeExample(record, {
    text: 'string',
    bytes: 'bytes',
    n: 'int',
    big: 'bigint',
    x: 'float',
    none: 'int?',
  });
  const lists = ar.decodeExample(record, {
    words: 'string[]',
    bytes: 'bytes[]',
    list: 'int[]',
    big: 'bigint[]',
    x: 'float[]',
    none: 'int[]?',
  });
  const typed: [string, Uint8Array, number, bigint, number, number | undefined] = [
    one.text,
    one.bytes,
    one.n,
    one.big,
    one.x,
    one.none,
  ];
  const typedLists: [string[], Uint8Array[], number[], BigInt64Array, Float32Array] = [
    lists.words,
    lists.bytes,
    lists.list,
    lists.big,
    lists.x,
  ];
  return [record, features, feature, ar.encodeExample({ x: 2 }, whole), typed, typedLists];
});

await step('SequenceExamples', () => {
  const description: ar.SequenceDescription<{ id: 'string' }, { frames: 'float[]' }> = {
    context: { id: 'string' },
    featureLists: { frames: 'float[]' },
  };
  const example = { context: { id: 'a' }, featureLists: { frames: [[1, 2], [3]] } };
  const record = ar.encodeSequenceExample(example, description);
  const plain: ar.SequenceExample = ar.decodeSequenceExample(ar.encodeSequenceExample(example));
  const { context, featureLists } = ar.decodeSequenceExample(record, description);
  const typed: [string, Float32Array[]] = [context.id, featureLists.frames];
  return [record, plain, typed];
});

await step('CRC32C', async () => {
  const [a, b] = [Buffer.from('1234'), Buffer.from('56789')];
  const backend: ar.Backend = 'cpu';
  const batch: ar.Crc32cBatchResult = await ar.crc32cBatch([a, b], { backend });
  const used: ar.BackendUsed = batch.backend;
  const masked = ar.crc32cMask(ar.crc32c(b, ar.crc32c(a)));
  return [
    batch,
    used,
    await ar.crc32cBatch([a]),
    ar.crc32cCombine(batch[0], batch[1], b.length),
    masked,
    ar.crc32cUnmask(masked),
  ];
});

const csv: ar.FormatOptions = {
  encoding: 'windows-1252',
  delimiter: ';',
  headerRow: 2,
  quotes: false,
  numberColumns: ['n'],
};
const faults: ar.ErrorCode[] = [];
const onInvalid: ar.OnInvalid = (error) => void faults.push(error.code);
/** Inputs that each need the options beside them. */
const inputs: [string, ar.FormatName | undefined, ar.InputOptions][] = [
  ['table.dat', 'csv', { ...csv, onInvalid, maxChunkBytes: '1M', signal }],
  ['like-gzip.bin', 'fixed', { recordSize: 4, unwrap: false, onInvalid: 'throw' }],
  ['tagged.protostream', undefined, { tag: 'ROW' }],
  [url('bad.jsonl'), undefined, { remote, onInvalid: 'skip' }],
];

await step('readRecords', async () => {
  const read: unknown[] = [];
  for (const [path, format, rest] of inputs) {
    const options: ar.ReadRecordsOptions = { format, ...rest };
    read.push(await all(ar.readRecords(path, options)));
  }
  return [
    read,
    faults.splice(0),
    ids(await all(ar.readRecords(['set@3[1:3]', { path: 'rows.tfrecord', skip: 58 }]))),
    (await all(ar.readRecords(createReadStream('rows.jsonl.gz'), { format: 'jsonl' }))).length,
    await all(ar.readRecords('photos')),
    (await all(ar.readRecords('nested.parquet', { format: 'parquet' }))).map(text),
    (await all(ar.readRecords('images.bin', { format: 'png-stream' }))).map(({ length }) => length),
    (await all(ar.readRecords('killed.array_record.partial', { format: 'riegeli', onInvalid: 'skip' }))).length,
  ];
});

await step('writeRecords: formats', async () => {
  const records = ['{"a":"1","b":"x"}', '{"a":"2","b":"y"}'];
  const formats: ar.FormatName[] = [
    'tfrecord',
    'leveldb-log',
    'protostream',
    'delimited',
    'delimited-u32le',
    'delimited-u32be',
    'delimited-u64le',
    'fixed',
    'jsonl',
    'lines',
    'json',
    'csv',
  ];
  const written: Record<string, unknown> = {};
  for (const format of formats) {
    const options: ar.WriteRecordsOptions = {
      format,
      compression: 'none',
      delimiter: 'tab',
      recordSize: 17,
      tag: 'ROW',
      force: true,
      signal,
    };
    written[format] = [await ar.writeRecords('written', records, options), readFileSync('written')];
  }
  for (const compression of ['gzip', 'bgzf', 'zlib', 'zstd'] as const) {
    await ar.writeRecords('written.tfrecord', records, { compression });
    written[compression] = [
      (await ar.inspect('written.tfrecord')).compression,
      await all(ar.readRecords('written.tfrecord')),
    ];
  }
  await ar.writeRecords('folder', records, { format: 'files' });
  return [
    written,
    readdirSync('folder').sort(),
    await failure(() => ar.writeRecords('written', records, { force: false })),
  ];
});

const layout = {
  groupSize: 4,
  codec: 'brotli',
  level: 2,
  windowLog: 16,
  maxParallelism: 0,
  metadata: { by: 'me' },
  maxChunkBytes: '1M',
  remote,
} as const;
const bySize = { shardSize: '4K', codec: 'uncompressed' } as const;

await step('writeRecords: ArrayRecord', async () => [
  counts(await ar.writeRecords(pathToFileURL('r.array_record'), data, layout)),
  counts(await ar.writeRecords('r.array_record', ['more'], { append: true })),
  await contentOf('r.array_record'),
  counts(await ar.writeRecords('r-count', rows, { shards: 2 })),
  counts(await ar.writeRecords('r-size', rows, bySize)),
]);

await step('convert', async () => {
  const { options: run, last } = watcher();
  const converted: unknown[] = [];
  for (const [path, from, rest] of inputs) {
    const options: ar.ConvertOptions = { ...layout, ...run, ...rest, from, force: true };
    const result: ar.ConvertResult = await ar.convert(path, 'c.array_record', options);
    converted.push([counts(result), result.skipped, await contentOf('c.array_record')]);
  }
  return [
    converted,
    last(),
    counts(await ar.convert(['rows.jsonl.gz', readFileSync('rows.tfrecord')], 'c.array_record', { append: true })),
    counts(await ar.convert('set-*', 'c-count', { shards: 2 })),
    counts(await ar.convert('set@3', 'c-size', bySize)),
    counts(await ar.convert('set@3', pathToFileURL('c.bin'), { to: 'tfrecord', compression: 'gzip' })),
    counts(await ar.convert('rows.jsonl', 'e.array_record', { encode: 'example' })),
    await contentOf('e.array_record'),
  ];
});

await step('inspect', async () => {
  const { options: run, last } = watcher();
  const found: ar.FileInfo[] = [await ar.inspect('brotli.array_record'), await ar.inspect('rows.jsonl.gz', 1 << 20)];
  for (const [path, from, rest] of inputs) {
    const options: ar.InspectOptions = { ...run, ...rest, from };
    found.push(await ar.inspect(path, options));
  }
  return [found, last()];
});

await step('merge', async () => {
  const { options: run, last } = watcher();
  const options: ar.MergeOptions = { ...run, metadata: { by: 'me' }, maxChunkBytes: '1M', remote, force: true };
  const first: ar.MergeResult = await ar.merge('set@3', 'm.array_record');
  const content = await contentOf('m.array_record');
  const second = await ar.merge(
    ['brotli.array_record', url('zstd.array_record')],
    pathToFileURL('m.array_record'),
    options,
  );
  return [
    counts(first),
    first.copied,
    content,
    counts(second),
    second.copied,
    await contentOf('m.array_record'),
    last(),
  ];
});

await step('verify', async () => {
  const { options: run, last } = watcher();
  const options: ar.VerifyOptions = { ...run, backend: 'auto', deep: true, maxChunkBytes: '1M', remote };
  const show = ({ ok, files, adapter }: ar.VerifyResult) => ({
    ok,
    adapter,
    files: files.map(({ damage, error, ...rest }: ar.FileReport) => ({
      ...rest,
      damage: damage.map(damageOf),
      error: error?.code,
    })),
  });
  return [
    show(await ar.verify([url('zstd.array_record'), 'damaged.array_record', 'images.bin', 'rows.jsonl'], options)),
    show(await ar.verify('damaged.tfrecord', { from: 'tfrecord' })),
    (await ar.verify('set-*')).ok,
    last(),
  ];
});

await step('recover', async () => {
  const { options: run, last } = watcher();
  const options: ar.RecoverOptions = { ...run, backend: 'cpu', maxChunkBytes: '1M', remote, force: true };
  const show = (result: ar.RecoverResult) => [counts(result), result.guide, result.lost.map(damageOf)];
  return [
    show(await ar.recover('damaged.tfrecord', 's.array_record', { from: 'tfrecord', to: 'array_record' })),
    show(await ar.recover(url('damaged.array_record'), pathToFileURL('s.array_record'), options)),
    await contentOf('s.array_record'),
    last(),
  ];
});

await data.close();
server.close().closeAllConnections();

/** Keeps the kind of a typed array, and leaves out what differs from run to run. */
function printable(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const own = this[key];
  if (own instanceof Uint8Array) return `bytes ${Buffer.from(own).toString('latin1')}`;
  if (ArrayBuffer.isView(own)) return `${own.constructor.name} ${own}`;
  if (typeof own === 'bigint') return `${own}n`;
  return typeof own === 'string' ? own.replace(origin, '$URL').replace(process.cwd(), '$PWD') : value;
}
console.log(JSON.stringify(results, printable));
