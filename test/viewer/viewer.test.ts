import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { get, request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { encodeExample, encodeSequenceExample } from '../../src/index.js';
import { needsChromium, openPage, serveFolder } from '../support/browser.js';
import { flip, inData, partsOf } from '../support/craft.js';
import { googleWriteJob, python } from '../support/google.js';
import { CODECS, cli, noise, ROOT, range, saved, tempPath, writeFile } from '../support/helpers.js';
import { needsPython } from '../support/needs.js';
import { httpServer, listen } from '../support/servers.js';
import { children, png, poll, says, textsOf, view } from '../support/viewer.js';

const PAGE = join(ROOT, 'dist/page');
const numbered = range(500).map((i) => Buffer.from(`record ${i}${'.'.repeat(i % 90)}`));
const shows = (page, records) => poll(textsOf(page, '#records pre')).toEqual(records.map(String));

async function verifyWith(page, backend) {
  await page.selectOption('#backend', backend);
  await page.click('#check');
}

describe('the server', () => {
  const ask = (url, options) =>
    new Promise((resolve, reject) => {
      httpRequest(url, options, async (reply) =>
        resolve({ status: reply.statusCode, headers: reply.headers, body: Buffer.concat(await reply.toArray()) }),
      )
        .on('error', reject)
        .end();
    });

  test('it serves the page and the named files, on loopback, to its own host names alone', async () => {
    const file = await writeFile(numbered);
    const bytes = readFileSync(file);
    const url = await view(file);
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/[\da-f]{32}\/$/);
    expect((await ask(url)).headers['content-security-policy']).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
    for (const [asked, begin, end] of [
      ['5-9', 5, 10],
      ['-7', bytes.length - 7],
      ['100-', 100],
      ['100-99999999', 100],
    ]) {
      const reply = await ask(`${url}files/0`, { headers: { range: `bytes=${asked}` } });
      expect([reply.status, reply.body.equals(bytes.subarray(begin, end))]).toEqual([206, true]);
    }
    const base = new URL(url).pathname.slice(0, -1);
    const status = async ({ path = '/', ...options }) => (await ask(url, { ...options, path: base + path })).status;
    expect(await status({ path: '/files/0', headers: { range: `bytes=${bytes.length}-` } })).toBe(416);
    for (const path of ['/files/1', '/../package.json', '/files/0/../../cli.cjs', '/%2e%2e/cli.cjs', file, '//'])
      expect(await status({ path })).toBe(404);
    for (const host of ['example.invalid', 'localhost.example.invalid', '127.0.0.1.example.invalid:80'])
      expect(await status({ path: '/files/0', headers: { host } })).toBe(403);
    expect(await status({ headers: { host: 'localhost:9000' } })).toBe(200);
    expect(await status({ method: 'PUT', path: '/files/0' })).toBe(405);
    children.at(-1).kill('SIGINT');
    expect(await once(children.at(-1), 'exit')).toEqual([0, null]);
  });

  test('without the token it gives nothing, unless a port was named, which it then says', async () => {
    const file = await writeFile(numbered);
    const statuses = (origin) =>
      Promise.all(
        ['', 'files.json', 'corpus.json', 'files/0', 'matches?where=a=1'].map(
          async (path) => (await ask(`${origin}/${path}`)).status,
        ),
      );
    for (const flags of [[], ['--port', '0', '--token']]) {
      const url = new URL(await view(file, ...flags));
      for (const origin of [url.origin, `${url.origin}/${'0'.repeat(32)}`])
        expect(await statuses(origin)).toEqual(Array(5).fill(403));
      expect(await statuses(url.href.slice(0, -1))).toEqual(Array(5).fill(200));
    }
    const open = new URL(await view(file, '--port', '0'));
    expect([open.pathname, await statuses(open.origin)]).toEqual(['/', Array(5).fill(200)]);
    let notes = '';
    children.at(-1).stderr.on('data', (piece) => (notes += piece));
    await poll(() => notes).toMatch(/Any user of this machine.*--token/);
  });

  test('it says why it cannot start', async () => {
    const taken = new URL(await listen(() => {})).port;
    for (const [args, cause] of [
      [[tempPath()], 'no such file'],
      [[saved('a.jsonl', '{}\n')], 'Pack it first: arrayrecord convert '],
      [[await writeFile([]), '--port', taken], `cannot listen on port ${taken}`],
    ])
      expect(cli(['view', ...args])).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining(cause) });
  });
});

needsChromium()('the viewer', () => {
  test('summary, paging, jumps and samples, by keyboard and kept in the URL', async () => {
    const stem = await writeFile(numbered, { shards: 3, codec: 'brotli', groupSize: 4, metadata: { from: 'test' } });
    const url = await view(`${stem}@3`);
    const page = await openPage(url);
    await shows(page, numbered.slice(0, 20));
    await says(page, '#about', /Records\s+500\s+Files\s+3\s.*Codec\s+brotli:6\s+Group size\s+4\s.*from\s+test/s);
    await says(page, '#sizes', /Median \d+ B, in a sample of \d+ records/);
    await page.keyboard.press('ArrowRight');
    await shows(page, numbered.slice(20, 40));
    await page.keyboard.type('g495\n');
    await shows(page, numbered.slice(495));
    expect(await page.getAttribute('#next', 'aria-disabled')).toBe('true');
    await page.click('#previous');
    await page.reload();
    await shows(page, numbered.slice(475, 495));

    const sample = cli(['sample', `${stem}@3`, '-n', '40', '--seed', '42', '--with-index'])
      .stdout.trim()
      .split('\n');
    const [positions, records] = [0, 1].map((field) => sample.map((line) => line.split('\t')[field]));
    await page.keyboard.type('s42\n');
    await shows(page, records.slice(0, 20));
    await page.click('#next');
    await shows(page, records.slice(20));
    expect(await textsOf(page, 'h3')()).toEqual(positions.slice(20).map((position) => `#${position}`));
    expect(page.url()).toBe(`${url}#seed=42&start=20`);
    await page.goBack();
    await shows(page, records.slice(0, 20));
    await page.goto(`${url}#start=9999`);
    await says(page, '#status', /no position 9,999: the last is 499/);
    expect(page.faults).toEqual([]);
  });

  test('each record is shown as what it is, and long ones fold', async () => {
    const records = [
      'plain',
      '{"id": 12345678901234567890123, "tags": ["a", 1.10]}',
      encodeExample({ label: 2n ** 62n, image: png(), caption: 'a cat' }),
      encodeSequenceExample({ context: { id: 7 }, featureLists: { frames: [[0.5, 0.25]] } }),
      png(),
      Buffer.of(0, 1, 254, 65),
      '',
      png().subarray(0, 20),
      `${'long '.repeat(1000)}end`,
    ];
    const page = await openPage(await view(await writeFile(records)));
    const kinds = ['Text', 'JSON', 'Example', 'SequenceExample', 'PNG image', 'Bytes', 'Empty', 'PNG image', 'Text'];
    await poll(textsOf(page, '.heading .quiet')).toEqual(kinds.map((kind) => expect.stringMatching(`^${kind} ·`)));
    await says(page, '#records', /12345678901234567890123.*\["a",1\.10].*a cat.*4611686018427387904.*0\.5, 0\.25/s);
    await says(page, '#records', /00 01 fe 41.*does not decode/s);
    await poll(() => page.$$eval('img', (images) => images.map((image) => image.naturalWidth))).toEqual([3, 3]);
    expect(await page.innerText('#records')).not.toContain('long end');
    await page.click('.fold');
    await says(page, '#records', /long end/);
    expect(page.faults).toEqual([]);
  });

  test('a script in a record, a name or metadata stays text, and nothing else is fetched', async () => {
    const markup = '<img src=x onerror=window.ran=1><script>window.ran=1</script>';
    const svg = '<svg xmlns="http://www.w3.org/2000/svg" onload="window.ran=1"/>';
    const records = [
      markup,
      svg,
      JSON.stringify({ [markup]: markup }),
      encodeExample({ [markup]: svg, n: 1 }),
      'a\u202eb',
    ];
    const name = '<img src=x onerror=window.ran=1>';
    const url = await view(await writeFile(records, { metadata: { [markup]: markup } }, tempPath(name)));
    const page = await openPage(url);
    await shows(page, [markup, svg, markup, svg, '1', 'a\\u202eb']);
    expect([await page.innerText('h1'), await page.title()]).toEqual([name, name]);
    expect(await page.innerText('#metadata')).toContain(markup);
    expect(await page.evaluate('[window.ran, document.body.querySelector("img, svg, script")]')).toEqual([
      undefined,
      null,
    ]);
    expect(page.requests.filter((asked) => !asked.startsWith(url))).toEqual([]);
    expect(page.faults).toEqual([]);
    // The policy backs that.
    await expect(page.evaluate('document.body.innerHTML = "<b>"')).rejects.toThrow(/TrustedHTML/);
    const other = await httpServer();
    await expect(page.evaluate(`fetch('${other.url}', { mode: 'no-cors' })`)).rejects.toThrow();
    expect(other.log).toEqual([]);
  });

  test.each([
    [true, /CRC32C on the GPU; adapter: .*swiftshader.*\(software\)/i],
    [false, /no adapter/],
  ])('a damaged file is shown and mapped (WebGPU: %s)', async (gpu, outcome) => {
    const bytes = readFileSync(await writeFile(numbered));
    const page = await openPage(await view(saved('bad', flip(bytes, inData(partsOf(bytes).data[45], 5)))), { gpu });
    await verifyWith(page, 'gpu');
    await says(page, '#verdict', outcome);
    await verifyWith(page, 'auto');
    await says(page, '#verdict', /CRC32C on the CPU.*bad: the damage touches 1 record.*record 45: /s);
    expect(await page.locator('.map div').count()).toBe(1);
    await page.click('#verdict a');
    await shows(page, numbered.slice(46, 65));
    await says(page, 'article .problem', /bad: record 45, byte \d+: the file is damaged/);
    expect(page.faults).toEqual([]);
  });

  test('a file that is cut short says so, and can be verified', async () => {
    const page = await openPage(await view(saved('cut', readFileSync(await writeFile(numbered)).subarray(0, 20_000))));
    await says(page, '#problem', /cut: .*recover/);
    await verifyWith(page, 'cpu');
    await says(page, '#verdict', /The file failed.*HighwayHash/s);
  });

  test('it shows a remote file, and an empty one', async () => {
    const remote = await (await httpServer()).put('a', readFileSync(await writeFile(numbered)));
    const page = await openPage(await view(`${remote}?signature=secret`));
    await shows(page, numbered.slice(0, 20));
    expect(await page.content()).not.toContain('secret');
    await says(await openPage(await view(await writeFile([]))), '#status', /no records/);
  });

  needsPython()('as static files', () => {
    test("it opens Google's files from the picker, from a disk or a plain server, and by a drop", async () => {
      const own = (codec) => numbered.slice(0, 3).map((record) => Buffer.from(`${codec} ${record}`));
      const paths = python(CODECS.map((codec) => googleWriteJob(own(codec), `group_size:2,${codec}`)));
      for (const url of [pathToFileURL(join(PAGE, 'index.html')).href, await serveFolder(PAGE)]) {
        const page = await openPage(url);
        await page.waitForSelector('#welcome');
        for (const [i, codec] of CODECS.entries()) {
          const [chooser] = await Promise.all([page.waitForEvent('filechooser'), page.click('#open')]);
          await chooser.setFiles(paths[i]);
          await shows(page, own(codec));
        }
        const dataTransfer = await page.evaluateHandle(
          (base64) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([Uint8Array.fromBase64(base64)], 'dropped'));
            return transfer;
          },
          readFileSync(paths[0], 'base64'),
        );
        await page.dispatchEvent('body', 'drop', { dataTransfer });
        await shows(page, own(CODECS[0]));
        await verifyWith(page, 'auto');
        await says(page, '#verdict', /No damage.*HighwayHash on the CPU/s);
        expect(page.faults).toEqual([]);
      }
    });
  });

  test.each([
    [1500, 1],
    [100_000, 1],
  ])('a page of a 1 GB file fetches under 1 MB (records of %i, groups of %i)', async (size, groupSize) => {
    const filler = noise(2 * size);
    const records = range(Math.ceil(1e9 / size)).map((i) => filler.subarray(0, size - 50 + (i % 101)));
    const file = await writeFile(records, { codec: 'uncompressed', groupSize });
    const url = await view(file);
    let fetched = 0;
    const counting = await listen((request, response) =>
      get(new URL(`.${request.url}`, url), { headers: request.headers }, (reply) => {
        if (request.url.startsWith('/files/')) fetched += Number(reply.headers['content-length']);
        reply.pipe(response.writeHead(reply.statusCode, reply.headers));
      }),
    );
    const page = await openPage(`${counting}/#start=${records.length >> 1}`);
    await says(page, '#sizes', /Median/);
    expect(await page.locator('article').count()).toBeGreaterThan(2);
    expect(fetched).toBeLessThan(1e6);

    await verifyWith(page, 'cpu');
    await poll(() => page.$eval('#progress', (bar) => bar.value)).toBeGreaterThan(0);
    await page.click('#check');
    expect([await page.isHidden('#progress'), page.faults]).toEqual([true, []]);
    await page.close();
    rmSync(file);
  });
});
