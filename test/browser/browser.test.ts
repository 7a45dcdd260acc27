import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import * as node from '../../src/index.js';
import { needsChromium, openPage, serveFolder } from '../support/browser.js';
import { flip, inData, partsOf } from '../support/craft.js';
import { googleWriteJob, python } from '../support/google.js';
import { CODECS, collect, noise, ROOT, range, sampleRecords, saved, sha256, writeFile } from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const BUNDLE = join(ROOT, 'dist/browser');
const text = sampleRecords(600);
const files = { 'index.html': saved('index.html', '<!doctype html><input type="file">') };
let base = '';

async function pageWithSdk(options) {
  const page = await openPage(base, options);
  await page.evaluate(`(async () => {
    window.ar = await import('/index.js');
    window.hash = async (records) => new Uint8Array(await crypto.subtle.digest('SHA-256',
      await new Blob(records.flatMap((record) => [record, '|'])).arrayBuffer())).toHex();
    window.all = async (location) => hash(await Array.fromAsync(await ar.openReader(location)));
  })()`);
  return page;
}

const hash = (records) => sha256(Buffer.concat(records.flatMap((record) => [record, Buffer.from('|')])));
const inPage = async (code, options) => {
  const page = await pageWithSdk(options);
  return page.evaluate(`(async () => { ${code} })()`).finally(() => page.close());
};

test('the entry, with all that it may load but the codecs, is under 80 KB gzipped and names no Node module', () => {
  const sources = readdirSync(BUNDLE)
    .filter((name) => name.endsWith('.js'))
    .map((name) => readFileSync(join(BUNDLE, name), 'utf8'));
  const own = sources.filter((source) => !/invalid zstd data|invalid snappy length|__wbindgen/.test(source));
  expect(sources.length - own.length).toBe(3);
  expect(own.reduce((sum, source) => sum + gzipSync(source).length, 0)).toBeLessThan(80_000);
  expect(sources.join()).not.toMatch(/["'`]node:/);
});

needsChromium()('in Chromium', () => {
  beforeAll(async () => {
    base = await serveFolder(BUNDLE, files);
  });

  test('it exports a part of what Node does', async () => {
    const names = await inPage('return Object.keys(ar)');
    expect(Object.keys(node)).toEqual(expect.arrayContaining(names));
    expect(names).toEqual(expect.arrayContaining(['openReader', 'openDataset', 'verify', 'decodeExample']));
  });

  needsPython()("Google's files", () => {
    const large = [Buffer.from('a'), Buffer.concat([noise(3e5), Buffer.alloc(3e6, 'filler '), noise(3e5)])];
    const cases = [
      ...CODECS.flatMap((codec) => [
        [`group_size:1,${codec}`, [...text, Buffer.alloc(0)]],
        [`group_size:70,${codec}`, [...text, ...large]],
      ]),
      ['group_size:50,zstd,transpose', text],
      ['group_size:2,zstd,window_log:31', large],
      ['group_size:2,brotli:2,window_log:30', large],
    ];
    beforeAll(() => {
      const paths = python(cases.map(([options, records]) => googleWriteJob(records, options)));
      for (const [i, [options]] of cases.entries()) files[options] = paths[i];
    });

    test.each(cases)('%s reads by URL, from the file picker and from bytes', async (name, records) => {
      const page = await pageWithSdk();
      await page.setInputFiles('input', files[name]);
      const found = await page.evaluate(`(async () => {
        const [url, file] = ['/${name}', document.querySelector('input').files[0]];
        const inMemory = await ar.openReader(await file.bytes());
        return [await all(url), await all(file), await hash([inMemory.getSync(1)]), (await ar.verify(file, { deep: true })).ok];
      })()`);
      expect(found).toEqual([hash(records), hash(records), hash([records[1]]), true]);
      expect(page.requests.some((url) => url.includes('/brotli-'))).toBe(name.includes('brotli'));
      await page.close();
    });
  });

  test('a file of mixed codecs loads each when it is met', async () => {
    const parts = await Promise.all(CODECS.map((codec) => writeFile(text.slice(0, 10), { codec })));
    files.mixed = join(dirname(parts[0]), 'mixed');
    await node.merge(parts, files.mixed);
    const found = await inPage(`
      const reader = await ar.openReader(await (await fetch('mixed')).bytes());
      let early;
      try { reader.getSync(25); } catch (error) { early = error.message; }
      return [early, await hash([await reader.get(13)]), await all('mixed')];`);
    const whole = CODECS.flatMap(() => text.slice(0, 10));
    expect(found).toEqual([expect.stringContaining('still loading'), hash([text[3]]), hash(whole)]);
  });

  test('datasets, samples, the loader and Examples give what they do in Node', async () => {
    const examples = range(300).map((i) => node.encodeExample({ id: 2n ** 60n + BigInt(i), label: `é${i % 3}` }));
    const stem = await writeFile(examples, { shards: 3 });
    for (const i of range(3)) files[`set-0000${i}-of-00003`] = `${stem}-0000${i}-of-00003`;
    const data = await node.openDataset(`${stem}@3[10:290]`);
    const expected = [
      hash(await collect(data.sample(40, { seed: 42 }))),
      hash(await collect(await data.stratifiedSample(30, { by: 'label', seed: 1 }))),
      hash((await collect(node.createLoader(data, { batchSize: 32, seed: 5 }))).flat()),
      hash([examples[17]]),
    ];
    expect(
      await inPage(`
        const data = await ar.openDataset('set@3[10:290]');
        return [
          await hash(await Array.fromAsync(data.sample(40, { seed: 42 }))),
          await hash(await Array.fromAsync(await data.stratifiedSample(30, { by: 'label', seed: 1 }))),
          await hash((await Array.fromAsync(ar.createLoader(data, { batchSize: 32, seed: 5 }))).flat()),
          await hash([ar.encodeExample(ar.decodeExample(await data.get(7), { id: 'bigint', label: 'string' }))]),
        ];`),
    ).toEqual(expected);
  });

  test('it runs in a worker', async () => {
    files.ours = await writeFile(text);
    files['worker.js'] = saved(
      'worker.js',
      `import { openReader } from '/index.js';
       postMessage(new TextDecoder().decode(await (await openReader('ours')).get(5)));`,
    );
    expect(
      await inPage(`return new Promise((resolve) => {
        new Worker('worker.js', { type: 'module' }).onmessage = ({ data }) => resolve(data);
      });`),
    ).toBe(`${text[5]}`);
  });

  test('another origin works with CORS, and the errors say what is lacking', async () => {
    const other = { ours: await writeFile(range(50).map((i) => noise(3000, i))) };
    const allow = { 'access-control-allow-origin': '*' };
    const origins = await Promise.all(
      [{ ...allow, 'access-control-expose-headers': 'content-range' }, allow, {}].map((headers) =>
        serveFolder(BUNDLE, other, headers),
      ),
    );
    files.tfrecord = saved('a.tfrecord', '');
    await node.writeRecords(files.tfrecord, text);
    const locations = [
      ...origins.map((origin) => `${origin}/ours`),
      's3://bucket/key',
      'file:///etc/hosts',
      'tfrecord',
    ];
    expect(
      await inPage(`return Promise.all(${JSON.stringify(locations)}.map((location) =>
        ar.openDataset(location, { remote: { retries: 0 } }).then((data) => String(data.length), (error) => error.message)));`),
    ).toEqual(
      ['50', 'Access-Control-Expose-Headers', 'by CORS', 'https:// URL', 'Pass a File', 'only ArrayRecord'].map(
        (part) => expect.stringContaining(part),
      ),
    );
  });

  test.each([
    ['gpu', true],
    ['cpu', false],
  ])('verify on the %s finds the damage that Node does', async (backend, gpu) => {
    const bytes = readFileSync(await writeFile(range(200).map((i) => noise(3000, i))));
    files.flipped = saved('flipped', flip(bytes, inData(partsOf(bytes).data[77], 100)));
    files.cut = saved('cut', bytes.subarray(0, bytes.length - 70_000));
    const expected = (await node.verify([files.flipped, files.cut])).files;
    const { result, refusal } = await inPage(
      `return {
        result: await ar.verify(['flipped', 'cut'], { backend: '${gpu ? 'gpu' : 'auto'}' }),
        refusal: await ar.crc32cBatch([], { backend: 'gpu' }).then(() => '', (error) => error.message),
      };`,
      { gpu },
    );
    expect(result.files).toMatchObject(expected.map(({ damage, crc32c }) => ({ ok: false, damage, crc32c })));
    expect(result.files[0]).toMatchObject({ backend, damage: [{ firstRecord: 77, records: 1 }] });
    expect(gpu ? result.adapter : refusal).toMatch(gpu ? /swiftshader.*\(software\)/i : /no adapter/);
  });
});
