import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { convert, openDataset, openReader, readRecords, writeRecords } from '../../src/index.js';
import { list } from '../../src/inspect/inspect.js';
import {
  collect,
  expectRecords,
  failure,
  noise,
  ROOT,
  range,
  readAll,
  sha256,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { hubServer, TOKEN } from '../support/hub.js';
import { needsPython } from '../support/needs.js';
import { withWarnings } from '../support/rows.js';
import { cliAsync, FAULTS, faultInjectingServer, runAsync } from '../support/servers.js';

const BASE = 'hf://datasets/acme/corpus';
const records = range(3000).map((i) => noise(1000, i));
const rowsOf = (part, count) => range(count).map((i) => JSON.stringify({ part, i }));
const jsonlOf = (rows) => Buffer.from(`${rows.join('\n')}\n`);
const parts = range(7).map((i) => rowsOf(i, i % 2 ? 200 : 2));
const files = {
  '.gitattributes': Buffer.from('*.jsonl filter=lfs'),
  'README.md': Buffer.from('# A corpus'),
  ...Object.fromEntries(parts.map((rows, i) => [`data/train-${i}.jsonl`, jsonlOf(rows)])),
  'data/test-0.jsonl': jsonlOf(rowsOf('test', 1)),
};
const others = { 'a b/é#1@2.jsonl': jsonlOf(rowsOf('odd', 100)), 'a b/deep/x.jsonl': jsonlOf(rowsOf('deep', 1)) };
const rowsAt = async (location) => (await collect(readRecords(location))).map(String);
const isResolve = ({ url }) => url.includes('/resolve/');

let [hub, first] = [null, null];
beforeAll(async () => {
  hub = await hubServer();
  first = hub.commit('acme/corpus', files);
  for (const ref of ['refs/convert/parquet', 'feature/x']) hub.commit('acme/corpus', others, { ref });
  hub.commit('acme/gated', others, { isGated: true });
  hub.commit('acme/private', others, { isPrivate: true });
  hub.commit('acme/packed', { one: readFileSync(await writeFile(records)) });
});
afterEach(() => vi.unstubAllEnvs());

needsPython()("Hugging Face's own client", () => {
  test('finds the same files and the same faults on this server', async () => {
    const patterns = [
      `${BASE}/data/train-*`,
      `${BASE}@${first}/*/t?st-[0-3].jsonl`,
      `${BASE}@refs/convert/parquet/**/*.jsonl`,
      `${BASE}@feature%2Fx/a b/*`,
    ];
    const faults = ['hf://datasets/acme/gated/a b/*', 'hf://datasets/acme/private/*', `${BASE}@none/*`];
    const env = {
      ...process.env,
      HF_HUB_DISABLE_TELEMETRY: '1',
      HF_HUB_DISABLE_XET: '1',
      HTTPS_PROXY: 'http://127.0.0.1:1',
    };
    const peer = [join(ROOT, 'test/peers/hub_peer.py'), ...patterns, ...faults];
    const { stdout, stderr } = await runAsync(join(ROOT, '.venv/bin/python'), peer, { env });
    const ours = [];
    for (const pattern of patterns) {
      const paths = (await list([pattern])).map(({ path }) => path);
      ours.push(
        Object.fromEntries(await Promise.all(paths.map(async (path) => [path, sha256(jsonlOf(await rowsAt(path)))]))),
      );
    }
    expect(ours.map((found) => Object.keys(found).length)).toEqual([7, 1, 2, 1]);
    expect(JSON.parse(stdout || JSON.stringify(stderr))).toEqual([
      ...ours,
      'GatedRepoError',
      'RepositoryNotFoundError',
      'RevisionNotFoundError',
    ]);
  });
});

test('a glob follows the pages of a listing, and resolves each file once', async () => {
  const output = tempPath();
  const log = await hub.during(() => convert(`${BASE}/data/train-*.jsonl`, output));
  expectRecords(await readAll(output), parts.flat());
  const count = (text) => log.filter(({ url }) => url.includes(text)).length;
  expect(['/revision/', '/tree/', `/resolve/${first}/`].map(count)).toEqual([1, 3, 7]);
});

test('a whole dataset is a folder with splits', async () => {
  const { stdout } = await cliAsync('cat', BASE, '--split', 'test');
  expect(stdout).toBe(`${files['data/test-0.jsonl']}`);
});

test('the commands describe and sample Parquet files', async () => {
  const local = join(ROOT, 'test/fuzz/samples/nested.parquet');
  hub.commit('acme/tables', {
    'README.md': files['README.md'],
    'data/test-00000-of-00001.parquet': readFileSync(local),
  });
  const outputsAt = async (...input) => {
    const [info, sample] = await Promise.all([
      cliAsync('info', ...input, '--fields', '--json'),
      cliAsync('sample', ...input, '-n', '2', '--seed', '1'),
    ]);
    return [JSON.parse(info.stdout).fields, sample.stdout.split('\n').length, sample.stdout];
  };
  const [fields, , rows] = await outputsAt(local);
  expect(await outputsAt('hf://datasets/acme/tables@main', '--split', 'test')).toEqual([fields, 3, rows]);
});

test('random reads share one download URL until it expires', async () => {
  const log = await hub.during(async () => {
    const reader = await openReader('hf://datasets/acme/packed/one');
    for (const offset of [0, 1]) {
      const positions = range(10).map((i) => 300 * i + offset);
      expectRecords(
        await reader.getMany(positions),
        positions.map((i) => records[i]),
      );
      hub.expire();
    }
  });
  expect(log.filter(isResolve).map(({ headers }) => headers.range)).toEqual([undefined, undefined]);
});

test('a call stays at the commit that it began with, and the next one sees the new commit', async () => {
  const shardsOf = async (word) => {
    const stem = await writeFile([word, word], { shards: 2 });
    return Object.fromEntries(range(2).map((i) => [`t-0000${i}-of-00002`, readFileSync(`${stem}-0000${i}-of-00002`)]));
  };
  const [before, after] = [await shardsOf('old'), await shardsOf('new')];
  hub.commit('acme/moving', before);
  hub.faults.push({ when: isResolve, act: (_, __, truth) => hub.commit('acme/moving', after) && truth() });
  const data = await openDataset('hf://datasets/acme/moving/t@2');
  hub.expire();
  expect((await collect(data)).join()).toBe('old,old');
  expect((await collect(await openDataset('hf://datasets/acme/moving/t@2'))).join()).toBe('new,new');
});

test('the token goes to the endpoint alone, and may come from the file of `hf auth login`', async () => {
  const home = tempPath('home');
  mkdirSync(home);
  writeFileSync(join(home, 'token'), `${TOKEN}\n`);
  vi.stubEnv('HF_HOME', home);
  expect(await rowsAt('hf://datasets/acme/private/a b/é#1@2.jsonl')).toEqual(rowsOf('odd', 100));
  const mirror = await faultInjectingServer(() => ({ status: 200, body: Buffer.from('[]') }));
  hub.pagesAt = mirror.url;
  await list([`${BASE}/data/*`]).finally(() => delete hub.pagesAt);
  expect(mirror.log.length).toBe(1);
  expect([...hub.cdn.log, ...mirror.log].filter(({ headers }) => headers.authorization)).toEqual([]);
});

test('each refusal says what to do, and setting the token works', async () => {
  const messageAt = async (location) => (await failure(rowsAt(location))).message;
  expect(await messageAt('hf://datasets/acme/gated/a b/*')).toContain(
    `Ask for access at ${hub.url}/datasets/acme/gated, and set HF_TOKEN`,
  );
  for (const name of ['private', 'none'])
    expect(await messageAt(`hf://datasets/acme/${name}/x`)).toMatch(/does not exist, or is private.*HF_TOKEN/);
  expect(await messageAt(`${BASE}@none/x`)).toContain('no such revision');
  expect(await messageAt(`${BASE}/data`)).toContain('end that of a folder with a slash');
  expect(await messageAt(`${BASE}/none/*`)).toContain('no file matches');
  expect(await messageAt('hf://acme/corpus/x')).toContain('hf://datasets/OWNER/NAME[@REVISION]/PATH');
  expect((await failure(writeRecords(`${BASE}/new`, []))).message).toContain('can be read, but not written');
  vi.stubEnv('HF_TOKEN', 'hf_SECRET_revoked');
  expect(await messageAt(`${BASE}/README.md`)).toMatch(/^(?!.*SECRET).*does not accept the token/);
  vi.stubEnv('HF_TOKEN', TOKEN);
  expect((await rowsAt('hf://datasets/acme/gated/a b/*')).length).toBe(100);
});

test('a used-up quota is waited for', async () => {
  hub.faults.push({ when: isResolve, ...FAULTS.status(429, { ratelimit: '"resolvers";r=0;t=1' }) });
  const { warnings } = await withWarnings(() => openReader('hf://datasets/acme/packed/one'));
  expect(warnings).toEqual(['The Hub limits our requests (429). Waiting 1 s to try again.']);
});
