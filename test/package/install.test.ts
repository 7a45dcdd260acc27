// Installs the package as users do, outside the checkout. It needs the npm registry and a compiler.
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import zlib from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { verify } from '../../src/index.js';
import { openPage, serveFolder } from '../support/browser.js';
import { CODECS, ROOT, run, sampleRecords, tempPath, writeFile } from '../support/helpers.js';
import { install, sh } from '../support/install.js';
import { fileServer } from '../support/servers.js';

const SYSTEM = `${process.platform}-${process.arch}`;
const TWINS = { ARRAYRECORD_NATIVE: '0' };
/** A PATH with Node, npm and a shell, and no compiler, make or Python. */
function barePath() {
  const bin = dirname(tempPath());
  for (const tool of ['node', 'npm', 'sh'])
    symlinkSync(realpathSync(run('which', [tool]).stdout.trim()), join(bin, tool));
  return { PATH: bin };
}

const version = (app) => sh(app, 'node_modules/.bin/arrayrecord --version');

/** The command line, then `import` with enough work for the helper threads, then `require`. */
async function expectMainJob(app, codec, env) {
  writeFileSync(join(app, 'in.jsonl'), '{"a":1}\n{"a":2}\n');
  const bin = 'node_modules/.bin/arrayrecord';
  expect(
    await sh(app, `${bin} convert in.jsonl -f -o a.array_record --codec ${codec} && ${bin} get a.array_record 1`, env),
  ).toBe('{"a":2}\n');
  writeFileSync(
    join(app, 'job.mjs'),
    `import { createWriter } from 'arrayrecord';
     process.on('warning', () => process.exit(9));
     const writer = await createWriter('b.array_record', '${codec}');
     for (let i = 0; i < 50000; i++) await writer.write(String(i).repeat(200));
     await writer.close();`,
  );
  writeFileSync(
    join(app, 'job.cjs'),
    `require('arrayrecord').openReader('b.array_record').then((r) => console.log(r.length, r.getSync(41234).toString().slice(0, 5)));`,
  );
  expect(await sh(app, 'node job.mjs && node job.cjs', env)).toBe('50000 41234\n');
}

describe('from the tarball', () => {
  let tarball = '';
  beforeAll(async () => {
    const folder = dirname(tempPath());
    tarball = join(
      folder,
      (await sh(ROOT, `npm pack --silent --pack-destination '${folder}'`)).trim().split('\n').at(-1),
    );
  });

  test('the main job runs, and the types compile', async () => {
    const app = await install(tarball);
    expect(await version(app)).toMatch(/kernels: native[^\n]*\n$/);
    await expectMainJob(app, 'zstd');
    writeFileSync(
      join(app, 'use.mts'),
      `import { openReader } from 'arrayrecord'; const record: Uint8Array = await (await openReader('x')).get(0); console.log(record);`,
    );
    await sh(app, `'${ROOT}node_modules/.bin/tsc' --strict --noEmit --module nodenext --target es2022 use.mts`);
  });

  describe('with install scripts off, and no optional package', () => {
    const records = sampleRecords(20_000, 1000);
    const bin = 'node_modules/.bin/arrayrecord';
    const refusal = (command) => sh(app, `${bin} ${command}`, TWINS).then(expect.unreachable, ({ stderr }) => stderr);
    let app = '';
    beforeAll(async () => {
      app = await install(tarball, {}, '--ignore-scripts --omit=optional');
      mkdirSync(join(app, 'public'));
      for (const codec of CODECS) await writeFile(records, { codec, groupSize: 7 }, join(app, 'public', codec));
    });

    test.each(CODECS)('%s is read, with the shipped addon and without', async (codec) => {
      const expected = createHash('sha256').update(Buffer.concat(records)).digest('hex');
      for (const ARRAYRECORD_NATIVE of ['1', '0'])
        expect(await sh(app, `${bin} cat public/${codec} --as raw | sha256sum`, { ARRAYRECORD_NATIVE })).toContain(
          expected,
        );
    });

    test.each(CODECS)('%s is written, with the shipped addon', (codec) => expectMainJob(app, codec));

    test('a whole file in zstd is written and read', async () => {
      expect(await sh(app, `${bin} convert in.jsonl -o in.jsonl.zst && ${bin} cat in.jsonl.zst`)).toBe(
        '{"a":1}\n{"a":2}\n',
      );
      expect(readFileSync(join(app, 'in.jsonl.zst')).toString('hex', 0, 4)).toBe('28b52ffd');
    });

    test('without the addon, Brotli is written, and what is missing says what to run', async () => {
      await expectMainJob(app, 'brotli', TWINS);
      expect(await refusal('convert in.jsonl -o s --codec snappy')).toContain('without `--omit=optional`');
      expect(await refusal('info s3://bucket/key')).toContain('`npm install @aws-sdk/client-s3`');
      expect(await refusal('info gs://bucket/key')).toContain('`npm install @google-cloud/storage');
      if (!zlib.zstdCompressSync) expect(await refusal('convert in.jsonl -o z')).toContain('npm rebuild zstd-napi');
    });

    test("on Node 24, zstd is written by the addon, and without it through Node's own", async () => {
      const other = await install(`node-${SYSTEM}@24`, {}, '--ignore-scripts');
      const env = { PATH: `${join(other, `node_modules/node-${SYSTEM}/bin`)}:${process.env.PATH}` };
      expect(await sh(app, 'node --version', env)).toMatch(/^v24/);
      await expectMainJob(app, 'zstd', env);
      await expectMainJob(app, 'zstd', { ...env, ...TWINS });
      expect(await verify(join(app, 'b.array_record'), { deep: true })).toMatchObject({ ok: true });
    });

    test('a Vite app builds with no configuration, and reads a record in each codec', async () => {
      writeFileSync(join(app, 'index.html'), '<!doctype html><script type="module" src="/main.js"></script>');
      writeFileSync(
        join(app, 'main.js'),
        `import { openReader } from 'arrayrecord';
         Promise.all(${JSON.stringify(CODECS)}.map(async (name) => (await openReader(name)).get(41))).then((records) =>
           document.body.append(Object.assign(document.createElement('p'), {
             textContent: records.map((record) => new TextDecoder().decode(record)).join() })));`,
      );
      expect(await sh(app, `'${ROOT}node_modules/.bin/vite' build 2>&1`)).not.toMatch(/externalized|eval/);
      const page = await openPage(await serveFolder(join(app, 'dist')));
      expect(await page.textContent('p')).toBe(CODECS.map(() => records[41]).join());
    });

    test.each(['esm', 'cjs'])('bundled for Node as %s, it still finds its addon', async (format) => {
      writeFileSync(
        join(app, 'entry.mjs'),
        `import { convert, openReader } from 'arrayrecord';
         process.on('warning', () => process.exit(9));
         convert('public/zstd', 'copy', { codec: 'brotli', force: true }).then(() => openReader('copy')).then((reader) =>
           console.log(reader.length, process.report.getReport().sharedObjects.some((path) => path.endsWith('arrayrecord.node'))));`,
      );
      const bundle = `out/app.${format === 'esm' ? 'mjs' : 'cjs'}`;
      await sh(
        app,
        `'${ROOT}node_modules/.bin/esbuild' entry.mjs --bundle --platform=node --format=${format} --outfile=${bundle}`,
      );
      expect(await sh(app, `node ${bundle}`)).toBe('20000 true\n');
    });
  });

  describe('with no compiler', () => {
    let app = '';
    const installed = (...parts) => join(app, 'node_modules/arrayrecord', ...parts);
    const spoilBinary = () =>
      writeFileSync(installed('prebuilt', SYSTEM, 'arrayrecord.node'), 'made for another system');
    beforeAll(async () => {
      app = await install(tarball, barePath());
    });

    test('the shipped binary loads, and has every codec', async () => {
      expect(await version(app)).toMatch(/kernels: native[^\n]*\n$/);
      await expectMainJob(app, 'zstd');
    });

    test('a binary that does not fit leaves the twins, and --version says why', async () => {
      spoilBinary();
      await sh(app, 'npm rebuild arrayrecord', barePath());
      expect(await version(app)).toMatch(
        /kernels: TypeScript, because the build failed: \w+.*\nwarning: the zstd codec does not load.*npm rebuild zstd-napi/,
      );
      await expectMainJob(app, 'snappy');
    });

    test("a binary that does not fit is replaced from the user's mirror", async () => {
      const archive = tempPath('addon.tar.gz');
      await sh(join(ROOT, 'prebuilt'), `tar czf '${archive}' ${SYSTEM}`);
      const server = await fileServer(() => ({ body: readFileSync(archive) }));
      spoilBinary();
      const mirror = { ARRAYRECORD_BINARY_MIRROR: `${server.url}/addons` };
      await sh(app, 'npm rebuild arrayrecord', { ...barePath(), ...mirror });
      expect(server.log.map(({ url }) => url)).toEqual([
        expect.stringMatching(`^/addons/arrayrecord-v[\\d.]+-${SYSTEM}-\\w+.tar.gz$`),
      ]);
      expect(await version(app)).toContain('kernels: native');
    });

    test('once there is a compiler, npm rebuild builds from source', async () => {
      rmSync(installed('prebuilt'), { recursive: true });
      await sh(app, 'npm rebuild arrayrecord');
      expect(await version(app)).toMatch(/kernels: native[^\n]*\n$/);
    });
  });
});

test('from a git URL, the main job runs', async () => {
  const repository = dirname(tempPath());
  const files = (await sh(ROOT, 'git ls-files --cached --others --exclude-standard -z')).split('\0').filter(Boolean);
  for (const file of files) cpSync(join(ROOT, file), join(repository, file));
  await sh(
    repository,
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.invalid commit -qm test',
  );
  const app = await install(`git+${pathToFileURL(repository)}`);
  expect(await version(app)).toMatch(/kernels: native[^\n]*\n$/);
  await expectMainJob(app, 'zstd');
});
