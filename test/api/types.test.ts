// Users' strict programs, compiled against the built package. What the types promise is then checked at run time.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { decodeExample, encodeExample, openDataset, openKeyIndex, openReader, readRecords } from '../../src/index.js';
import { collect, linkPackage, ROOT, tempPath, writeFile } from '../support/helpers.js';

function errorsIn(code, options) {
  const path = tempPath('program.mts');
  linkPackage(dirname(path));
  writeFileSync(path, `import * as ar from 'arrayrecord';\n${code}`);
  const common = { strict: true, noEmit: true, target: 'es2022', typeRoots: [join(ROOT, 'node_modules/@types')] };
  const converted = ts.convertCompilerOptionsFromJson({ ...common, ...options }, ROOT);
  const program = ts.createProgram([path], converted.options);
  const ours = program.getSourceFiles().filter(({ fileName }) => fileName === path || fileName.includes('/dist/'));
  return [...converted.errors, ...ours.flatMap((file) => program.getSemanticDiagnostics(file))].map(
    ({ file, start, messageText }) =>
      `${file?.text.slice(start).split('\n')[0]}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
  );
}

const EVERYWHERE = `
  const reader = await ar.openReader('a');
  const data = await ar.openDataset('a');
  const record = await reader.get(0);
  const { bytes } = await data.getPacked([0]);
  new Blob([record, bytes, ...(await data.shuffle().getMany([0])), ar.encodeExample({})]);
  await crypto.subtle.digest('SHA-256', reader.getSync(0));

  interface Row { id: number; tags: string[]; image?: Uint8Array }
  interface Steps { frames: number[][] }
  declare const row: Row, steps: Steps, loose: Record<string, ar.FeatureInput>;
  ar.encodeExample(row);
  ar.encodeExample(row, { id: 'int' });
  ar.encodeExample(loose);
  ar.encodeSequenceExample({ context: row, featureLists: steps });
  ar.encodeSequenceExample({ context: row });
  ar.encodeSequenceExample({});
  // @ts-expect-error
  ar.encodeExample({ when: new Date() });
  // @ts-expect-error
  ar.encodeExample('text');
  // @ts-expect-error
  ar.encodeSequenceExample({ featureLists: { frames: 1 } });

  const batch = ar.decodeExamples(await reader.getPacked([0]), { n: 'int32', ids: 'int64[]', x: 'int', t: 'string?', doc: 'json' });
  const columns: [Int32Array, ar.ListColumn<BigInt64Array>, Float64Array, (string | undefined)[]] = [batch.n, batch.ids, batch.x, batch.t];
  ar.encodeExample({ doc: { any: [[1]] }, n: 1 }, { doc: 'json', n: 'int' });
  if (reader.features) ar.decodeExamples([record], reader.features);
  // @ts-expect-error
  batch.n.offsets;

  // Programs that say Uint8Array still compile.
  const plain: Uint8Array[] = await reader.getMany([0]);
  const wider: ar.Dataset<Uint8Array> = data;
  const loader: ar.Loader<Uint8Array> = ar.createLoader(reader);
  const features: ar.Features = { image: [new Uint8Array()] };
  const decoded: ar.Dataset<ar.Features> = data.map(ar.decodeExample);
  const examples: ar.SequenceExample[] = plain.map(ar.decodeSequenceExample);
  const label: number = ar.decodeExample<{ label: 'int' }>(plain[0], { label: 'int' }).label;
  data.map((each: Uint8Array) => each.length);
  let bytesOrOther: Uint8Array = await reader.get(0);
  bytesOrOther = new Uint8Array();
  const named: ar.Bytes = record;`;

const IN_NODE = `${EVERYWHERE}
  const index = await ar.openKeyIndex(data, { key: (each) => each.toString('utf8') });
  const all: Buffer[] = [record, bytes, data.getSync(0), ...(await index.getAll('a'))];
  for await (const each of reader) each.toString('utf8');
  for await (const each of ar.readRecords('a')) each.readUInt32LE(0);
  for await (const [first] of ar.createLoader(data)) first.toString('utf8');
  ar.decodeExample(record, { image: 'bytes' }).image.toString('base64');
  // @ts-expect-error
  ar.decodeExample(new Uint8Array(), { image: 'bytes' }).image.toString('base64');`;

const IN_A_BROWSER = `${EVERYWHERE}
  // @ts-expect-error
  record.toString('utf8');
  // @ts-expect-error
  bytes.readUInt32LE(0);`;

const BUNDLER = { module: 'esnext', moduleResolution: 'bundler' };

test.each([
  ['Node', IN_NODE, { module: 'nodenext', types: ['node'] }],
  ['Node, through a bundler', IN_NODE, { ...BUNDLER, types: ['node'] }],
  ['a browser', IN_A_BROWSER, { ...BUNDLER, types: [] }],
  ["a browser, beside Node's types", IN_A_BROWSER, { ...BUNDLER, types: ['node'], customConditions: ['browser'] }],
])('a program for %s compiles', (_, code, options) => {
  expect(errorsIn(code, options)).toEqual([]);
});

test('a wrong program does not', () => {
  expect(errorsIn("const count: number = await ar.openReader('a');", { ...BUNDLER, types: [] })).toHaveLength(1);
});

test.each([1, 3])('in Node, every record is a Buffer (groups of %d)', async (groupSize) => {
  const example = encodeExample({ id: 'a', empty: '' });
  const path = await writeFile([example, '', example], { groupSize });
  const [reader, data] = [await openReader(new Blob([readFileSync(path)])), await openDataset(path)];
  const index = await openKeyIndex(data.slice(), { key: (record) => record.length });
  const { id, empty } = decodeExample(example, { id: 'bytes', empty: 'bytes' });
  const results = [example, id, empty, data.getSync(1), await index.get(0), ...(await collect(readRecords(path)))];
  for (const source of [reader, data, data.shuffle()]) {
    results.push(await source.get(0), ...(await source.getMany([1, 0, 0])), ...(await collect(source)));
    results.push((await source.getPacked([])).bytes, (await collect(source.packedBatches({ size: 2 })))[1].bytes);
  }
  expect(results.map(Buffer.isBuffer)).toEqual(results.map(() => true));
  await Promise.all([reader, index, data].map((each) => each.close()));
});
