import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { convert, writeRecords } from '../../src/index.js';
import { needsChromium, openPage, serveFolder } from '../support/browser.js';
import { flip } from '../support/craft.js';
import { cli, noise, ROOT, range, saved, shell, tempPath, writeFile } from '../support/helpers.js';
import { pack } from '../support/rows.js';
import { png, poll, says, textsOf, view } from '../support/viewer.js';

const LANGUAGES = ['en', 'en', 'en', 'de', 'de', "it's", '007'];
const rows = range(700).map((id) => ({
  id,
  lang: LANGUAGES[id % 7],
  meta: { score: id / 1000 },
  text: `${'word '.repeat(id)}end`,
}));
const lines = rows.map((row) => JSON.stringify(row));
const LAPTOP = { viewport: { width: 1366, height: 680 }, permissions: ['clipboard-read', 'clipboard-write'] };
const positionsOn = (page) => () =>
  page.$$eval('#records [data-position]', (all) => all.map((each) => Number(each.dataset.position)));
const idsWhere = (test) => rows.filter(test).map(({ id }) => id);

async function filter(page, condition) {
  await page.fill('#condition', condition);
  await page.press('#condition', 'Enter');
}

needsChromium()('rows', () => {
  let file = null;
  beforeAll(async () => {
    file = await writeFile(lines, {}, tempPath('my rows'));
  });

  test("20 fit a laptop's screen, under the statistics of info --fields, and a key opens one whole", async () => {
    const page = await openPage(`${await view(file)}#start=600`, LAPTOP);
    await says(page, '#basis', /Statistics of all 700/);
    expect(await textsOf(page, 'thead .name')()).toEqual(['id', 'lang', 'meta.score', 'text']);
    const [id, lang, , text] = JSON.parse(cli(['info', file, '--fields', '--json']).stdout).fields;
    const share = (100 * lang.commonest[0].share).toFixed(1);
    expect(await page.textContent('thead')).toMatch(
      new RegExp(
        `int64${id.range.min} – ${id.range.max}.*en${share}%.*${text.lengths.min} – ${text.lengths.max} characters`,
      ),
    );
    const last = await page.locator('tbody tr').nth(19).boundingBox();
    expect(last.y + last.height).toBeLessThan(LAPTOP.viewport.height);
    expect(await page.textContent('tbody')).not.toContain('end');
    for (const key of ['ArrowDown', 'ArrowDown', 'Enter']) await page.keyboard.press(key);
    await says(page, '#detail', /#601.*word end/s);
    for (const key of ['Escape', 'ArrowRight']) await page.keyboard.press(key);
    await poll(positionsOn(page)).toEqual(range(20).map((i) => 620 + i));
    await page.setViewportSize({ width: 400, height: 700 });
    expect([await page.evaluate('document.documentElement.scrollWidth'), page.faults]).toEqual([400, []]);
  });

  test('a value or a bar makes a filter, and the copied command draws the same records', async () => {
    const page = await openPage(await view(file), LAPTOP);
    await page.click('.commonest .action');
    await page.click('#detail button:has-text("it\'s")');
    await page.locator('.histogram button').nth(9).click();
    await poll(positionsOn(page)).toEqual(idsWhere(({ id, lang }) => lang === "it's" && id >= 630));
    await page.click('.chip >> nth=1');
    await page.keyboard.press('Escape');
    await page.keyboard.type('fmeta.score < 0.5\n');
    await says(page, '#status', /1 to 20 of 71 matches$/);
    for (const seed of ['', '42']) {
      if (seed) await page.goto(`${page.url()}&seed=${seed}`).then(() => page.reload());
      await says(page, '#status', seed ? /Draws 1 to 20 from 71 matches/ : /71/);
      await page.click('#copy');
      const command = await page.evaluate('navigator.clipboard.readText()');
      const { stdout } = shell(command);
      await poll(positionsOn(page)).toEqual(
        stdout
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line).id),
      );
    }
    expect(page.faults).toEqual([]);
  });

  test('a bad condition and an unknown field are explained, and markup in either stays text', async () => {
    const markup = '<img src=x onerror=window.ran=1>';
    const page = await openPage(await view(await writeFile(Array(3).fill(JSON.stringify({ [markup]: markup })))));
    await filter(page, 'lang');
    expect(await page.$eval('#condition', (input) => input.validationMessage)).toContain('must be FIELD OP VALUE');
    await page.click('.commonest button');
    await says(page, '#state', /onerror.*3 matches/s);
    await filter(page, 'lang = de');
    await says(page, '#status', /no record that was read has the field "lang". The fields are <img/);
    expect([await page.locator('img').count(), page.faults]).toEqual([0, []]);
  });

  test('a file that is dropped on the page is filtered there, and the scan can be stopped and continued', async () => {
    const many = range(40_000).map((id) => JSON.stringify({ id, odd: id % 2, pad: 'x'.repeat(200) }));
    const page = await openPage(await serveFolder(join(ROOT, 'dist/page')));
    await page.setInputFiles('#picker', await writeFile(many, 'uncompressed'));
    await says(page, '#status', /40,000/);
    // It presses Stop as soon as there are matches.
    await page.evaluate(`new MutationObserver((_, observer) => {
      if (!/1 to 20 of .* so far/.test(document.querySelector('#status').textContent)) return;
      observer.disconnect();
      document.querySelector('#stop').click();
    }).observe(document.querySelector('#status'), { childList: true })`);
    await filter(page, 'odd = 1');
    await says(page, '#state', /so far.*Continue/s);
    expect(await positionsOn(page)()).toEqual(range(20).map((i) => 2 * i + 1));
    await page.click('#stop');
    await says(page, '#status', /of 20,000 matches$/);
  });

  test('chat turns are a conversation, and tokens have their count', async () => {
    const messages = [
      { role: 'user', content: 'Hello' },
      { role: 'assistant', content: 'Hi there' },
    ];
    const { path } = await pack(range(5).map(() => JSON.stringify({ messages, ids: range(300) })));
    const page = await openPage(await view(path), { colorScheme: 'dark' });
    await poll(textsOf(page, 'tbody tr:first-child td')).toEqual([
      '2userHello assistantHi there ',
      expect.stringMatching(/^3000, 1, 2, .*…$/),
    ]);
    await page.click('tbody tr');
    await poll(textsOf(page, '.turn')).toEqual(['userHello', 'assistantHi there']);
    await says(page, '#detail', /300 items.*298, 299]/s);
  });

  test('TFRecord files are shown and filtered beside ArrayRecord, and a damaged record fails alone', async () => {
    const second = tempPath('b.tfrecord');
    await writeRecords(second, lines.slice(10));
    const page = await openPage(await view(await writeFile(lines.slice(0, 10)), second));
    await poll(textsOf(page, 'tbody td:first-of-type')).toEqual(range(20).map(String));
    await says(page, '#sizes', /Median/);
    await filter(page, 'lang = "007"');
    await poll(positionsOn(page)).toEqual(idsWhere(({ lang }) => lang === '007').slice(0, 20));
    const damaged = await openPage(await view(saved('c.tfrecord', flip(readFileSync(second), 20))));
    await says(damaged, 'tbody', /^0\s.*c\.tfrecord: record 0.*\n1\s+11\s/);
    expect([...page.faults, ...damaged.faults]).toEqual([]);
  });

  test('the first rows of a 1 GB file show before 1 MB is fetched, and the page then fills', async () => {
    const text = noise(75_000).toString('base64');
    const large = await writeFile(Array(10_000).fill(Buffer.from(JSON.stringify({ label: 1, text }))), 'uncompressed');
    const page = await openPage('about:blank');
    await page.addInitScript(`const real = fetch;
      window.early = 0;
      window.fetch = async (...args) => {
        const reply = await real(...args);
        if (!document.querySelector('tbody tr')) early += Number(reply.headers.get('content-length'));
        return reply;
      };`);
    await page.goto(await view(large));
    await poll(positionsOn(page)).toEqual(range(20));
    await says(page, '#basis', /a sample of \d+/);
    expect(await page.evaluate('early > 1e5 && early < 1e6')).toBe(true);
    await page.close();
    rmSync(large);
  });
});

needsChromium()('images', () => {
  test('are a grid with the names of their classes, in a field or alone', async () => {
    const [folder, packed] = [tempPath('photos'), tempPath()];
    for (const name of ['cat', 'dog']) {
      mkdirSync(join(folder, name), { recursive: true });
      for (const i of range(2)) writeFileSync(join(folder, name, `${i}.png`), png());
    }
    await convert(folder, packed, { labelFrom: 'folder' });
    const widthsOn = (page) => () => page.$$eval('.grid img', (images) => images.map((image) => image.naturalWidth));
    const page = await openPage(await view(packed));
    await poll(textsOf(page, '.grid figcaption')).toEqual(['#0 cat', '#1 cat', '#2 dog', '#3 dog']);
    await poll(widthsOn(page)).toEqual([3, 3, 3, 3]);
    await page.selectOption('#layout', 'table');
    await page.click('.commonest button:has-text("dog")');
    await poll(textsOf(page, 'tbody td:last-child')).toEqual(['dog', 'dog']);
    expect([new URL(page.url()).hash, page.faults]).toEqual(['#where=label+%3D+1&view=table', []]);
    await poll(widthsOn(await openPage(await view(await writeFile([png(), png()]))))).toEqual([3, 3]);
  });
});
