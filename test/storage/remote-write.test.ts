import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Storage } from '@google-cloud/storage';
import { beforeAll, beforeEach, expect, test, vi } from 'vitest';
import {
  convert,
  createWriter,
  inspect,
  openDataset,
  openReader,
  readRecords,
  recover,
  verify,
  writeRecords,
} from '../../src/index.js';
import { addressOf, remoteSettings } from '../../src/storage/remote/address.js';
import { listObjects } from '../../src/storage/remote/buckets.js';
import { s3PartSize } from '../../src/storage/remote/s3-upload.js';
import { googleRead } from '../support/google.js';
import {
  collect,
  digest,
  expectRecords,
  failure,
  noise,
  range,
  readAll,
  sampleRecords,
  saved,
  scriptArgs,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';
import { cliAsync, FAULTS, gcsServer, runAsync, s3Server } from '../support/servers.js';

const small = sampleRecords(100);
// More than one part in either store.
const large = range(18).map((i) => noise(1 << 20, i));
const isData = ({ method, body }) => method === 'PUT' && body.length > 1000;
const isLast = ({ method, url, headers }) => headers['x-goog-hash'] || (method === 'POST' && url.includes('uploadId'));

function everyStore(start, requests) {
  let server = null;
  beforeAll(async () => {
    server = await start();
  });
  beforeEach(() => {
    server.faults.length = 0;
  });
  const at = (name) => `${server.base}/${name}`;

  test("an object appears on close, with a local file's bytes, and Google's reader opens it", async () => {
    const log = await server.during(async () => {
      const writer = await createWriter(at('a b/é++.array_record'));
      await writer.writeAll(large);
      expect([await writer.flush(), await server.get('a b/é++.array_record')]).toEqual([0, undefined]);
      await writer.close();
    });
    expect(log.map(({ method }) => method)).toEqual(requests.large);
    const bytes = await server.get('a b/é++.array_record');
    expect(bytes.equals(readFileSync(await writeFile(large)))).toBe(true);
    expect(googleRead(saved('copy', bytes))).toEqual(digest(large));
    const { crc32c, ok } = (await verify(at('a b/é++.array_record'))).files[0];
    expect([ok, Object.values(log.findLast(isLast).headers).join()]).toEqual([true, expect.stringContaining(crc32c)]);
    expect((await server.during(() => writeFile(small, {}, at('small')))).map(({ method }) => method)).toEqual(
      requests.small,
    );
  });

  test('faults on the way are tried again, also where only the answer was lost', async () => {
    server.faults.push(
      FAULTS.status(503),
      { ...FAULTS.reset, when: isData },
      { ...FAULTS.lostAnswer, when: isData },
      { ...FAULTS.lostAnswer, when: isLast },
    );
    await writeRecords(at('retried'), large, { force: true });
    expect(server.faults).toEqual([]);
    expectRecords(await readAll(at('retried')), large);
  });

  test('a failure or an abort ends the upload, and leaves the earlier object', async () => {
    await writeFile(small, {}, at('kept'));
    const before = await server.unfinished();
    server.faults.push({ ...FAULTS.status(403), when: isData });
    expect(await failure(writeFile(large, {}, at('kept')))).toMatchObject({
      code: 'IO',
      path: at('kept'),
      message: expect.stringMatching(/403/),
    });
    const writer = await createWriter(at('kept'));
    await writer.writeAll(large);
    await writer.flush();
    expect(await server.unfinished()).toBe(before + 1);
    await writer.abort();
    expect(await server.unfinished()).toBe(before);
    expectRecords(await readAll(at('kept')), small);
  });

  test('bytes that change on the way give no object', async () => {
    const act = (request, _, truth) => {
      request.body[500] ^= 1;
      return truth();
    };
    server.faults.push({ when: isData, act, lasting: true });
    // S3 and GCS refuse such an upload with 400. moto does not, nor does the GCS emulator alone, and then our comparison does.
    for (const checksHash of [true, false]) {
      server.checksHash = checksHash;
      const error = await failure(writeFile(large, { remote: { retries: 0 } }, at('spoiled')));
      expect([error.message, await server.get('spoiled')]).toEqual([expect.stringMatching(/CRC32C|400/), undefined]);
    }
    server.checksHash = true;
  });

  test('an object is replaced only by force, even one that appears meanwhile', async () => {
    const input = await writeFile(small);
    await convert(input, at('once'));
    expect((await failure(convert(input, at('once')))).message).toMatch(/already exists/);
    await convert(input, at('once'), { force: true });
    const act = (_, __, truth) => server.put('raced', Buffer.from('theirs')).then(truth);
    server.faults.push({ when: isData, act });
    expect((await failure(convert(input, at('raced')))).message).toMatch(/already exists/);
    expect(String(await server.get('raced'))).toBe('theirs');
  });

  test('of two appends that overlap, the later fails with CHANGED', async () => {
    await writeFile(small, { append: true, metadata: { a: 'b' } }, at('grown'));
    const [first, second] = await Promise.all(range(2).map(() => createWriter(at('grown'), { append: true })));
    await Promise.all([first.write('one'), second.write('two')]);
    await first.close();
    expect((await failure(second.close())).code).toBe('CHANGED');
    expectRecords(await readAll(at('grown')), [...small, 'one']);
    expect((await inspect(at('grown'))).metadata).toEqual({ a: 'b' });
  });

  const namesUnder = async (prefix) => (await listObjects(addressOf(at(prefix), remoteSettings()), true)).map(String);
  const shardsAt = (stem, count) => range(count).map((i) => at(`${stem}-0000${i}-of-0000${count}`));
  const isCopy = ({ url, headers }) => headers['x-amz-copy-source'] || url.includes('/rewriteTo/');

  test("shards replace their set, have a local set's bytes, and need no local disk", async () => {
    const input = await writeFile(small);
    expect((await convert(input, at('set'), { shards: 3 })).shards).toEqual(shardsAt('set', 3));
    expect((await failure(convert(input, at('set'), { shards: 2 }))).message).toMatch(/already exists/);
    const records = large.slice(0, 3);
    vi.stubEnv('TMPDIR', join(tempPath(), 'missing'));
    const log = await server.during(() => writeFile(records, { shards: 2 }, at('set'))).finally(vi.unstubAllEnvs);
    expect([await namesUnder('set'), log.filter(isCopy).length]).toEqual([shardsAt('set', 2), 2]);
    const local = await writeFile(records, { shards: 2 });
    expect((await server.get('set-00001-of-00002')).equals(readFileSync(`${local}-00001-of-00002`))).toBe(true);
    expect((await failure(createWriter(at('set'), { append: true }))).message).toContain('names a set of shards');
  });

  test('openReader of a set gives the name to pass to openDataset', async () => {
    await writeRecords(at('named'), ['a', 'b'], { shards: 2 });
    for (const name of ['named', 'named@2', 'named-*', 'named@2[0:2]']) {
      const [, advised] = /Pass (.*) to openDataset/.exec((await failure(openReader(at(name)))).message);
      const data = await openDataset(advised);
      expect((await collect(data).finally(() => data.close())).join()).toBe('a,b');
    }
    expect((await failure(openReader(at('unnamed')))).message).toMatch(/Check the path/);
  });

  test('a failure at each request that changes the store leaves the old set, the new set, or advice that works', async () => {
    const outcomes = new Set();
    for (let number = 0; !outcomes.has('untouched'); number++) {
      const stem = at(`fail${number}.set`);
      await writeRecords(stem, ['old', 'old'], { shards: 1 });
      let count = 0;
      const when = (request) =>
        (request.method === 'PUT' || request.method === 'DELETE' || isCopy(request)) && count++ === number;
      server.faults.push({ ...FAULTS.status(403), when });
      const error = await writeRecords(stem, ['new', 'new'], { shards: 2 }).then(
        () => undefined,
        (thrown) => thrown,
      );
      if (server.faults.splice(0).length > 0) outcomes.add('untouched');
      const read = () =>
        collect(readRecords(`${stem}-*`, { format: 'array_record' })).then(
          (found) => found.join(),
          (thrown) => thrown.message,
        );
      const advice = `arrayrecord recover ${stem}.shards.partial -o ${stem}`;
      const found = await read();
      outcomes.add(found.includes(advice) ? 'half' : found);
      if (found.includes(advice)) {
        expect(error.message).toContain(advice);
        await recover(`${stem}.shards.partial`, stem);
        expect([await read(), await namesUnder(`fail${number}.set`)]).toEqual([
          'new,new',
          shardsAt(`fail${number}.set`, 2),
        ]);
      } else if (!error) expect(found).toBe('new,new');
    }
    expect([...outcomes].sort()).toEqual(['half', 'new,new', 'old,old', 'untouched']);
  });

  test.each([false, true])('of racing writers of a set, one whole set remains (force: %s)', async (force) => {
    const stem = at(`race-${force}`);
    const results = await Promise.allSettled(
      ['a', 'b'].map((own) => writeRecords(stem, [own, own], { shards: 2, force })),
    );
    expect(results.filter(({ status }) => status === 'fulfilled').length).toBe(force ? 2 : 1);
    expect((await collect(await openDataset(`${stem}@2`))).join()).toMatch(/^(a,a|b,b)$/);
    expect(await namesUnder(`race-${force}`)).toEqual(shardsAt(`race-${force}`, 2));
  });

  test('shards are streamed to their names in a store that cannot copy', async () => {
    server.faults.push({ ...FAULTS.status(501), when: isCopy, lasting: true });
    await writeRecords(at('streamed'), small, { shards: 2 });
    expectRecords(await collect(await openDataset(at('streamed@2'))), small);
  });

  test('other formats, a folder, a sample and an index go there too', async () => {
    const folder = tempPath('photos');
    mkdirSync(join(folder, 'b'), { recursive: true });
    for (const name of ['a.png', 'b/c.png']) writeFileSync(join(folder, name), name);
    await convert(folder, at('photos.tfrecord'), { encode: 'example' });
    await convert(at('photos.tfrecord'), at('photos/'));
    expectRecords(await collect(readRecords(at('photos/'))), ['a.png', 'b/c.png']);
    await writeRecords(at('empty.txt'), []);
    expect((await server.get('empty.txt')).length).toBe(0);
    const results = await Promise.all([
      cliAsync('index', at('photos.tfrecord')),
      cliAsync('sample', at('photos.tfrecord'), '-n', '1', '-o', at('eval'), '--with-index'),
    ]);
    expect(results.map(({ status }) => status)).toEqual([0, 0]);
    expect([`${await server.get('photos.tfindex')}`, `${await server.get('eval.positions')}`]).toEqual([
      expect.stringMatching(/^0 \d+\n\d+ \d+\n$/),
      expect.stringMatching(/^[01]\n$/),
    ]);
  });

  test('a writer that is never closed warns, and keeps no process alive', async () => {
    const result = await runAsync(
      process.execPath,
      scriptArgs(`await (await ar.createWriter('${at('open')}')).write('x');`),
    );
    expect(result).toMatchObject({ status: 0, stderr: expect.stringMatching(/open was never closed/) });
  });

  return () => server;
}

needsPython()('S3', () => {
  // S3's answer to a completion has the CRC32C. moto's does not, so there it takes a HEAD.
  const serverOf = everyStore(s3Server, { large: ['POST', 'PUT', 'PUT', 'PUT', 'POST', 'HEAD'], small: ['PUT'] });

  // The API reference of CompleteMultipartUpload, "If-None-Match": after a 409 the upload must start anew. moto gives none.
  test('a completion that meets another writer is not tried again', async () => {
    const server = serverOf();
    const body = Buffer.from('<Error><Code>ConditionalRequestConflict</Code></Error>');
    server.faults.push({ when: isLast, act: () => ({ status: 409, body }) });
    const { code } = await failure(writeRecords(`${server.base}/contested`, large, { force: false }));
    expect([code, await server.get('contested'), await server.unfinished()]).toEqual(['CHANGED', undefined, 0]);
  });

  // Amazon S3 User Guide, "Multipart upload limits". moto enforces only the least size.
  test('parts keep to the limits, and reach 5 TiB', () => {
    const sizes = range(10_000).map(s3PartSize);
    expect([Math.min(...sizes) >= 5 * 2 ** 20, Math.max(...sizes) <= 5 * 2 ** 30, s3PartSize(10_000)]).toEqual([
      true,
      true,
      undefined,
    ]);
    expect(sizes.reduce((sum, size) => sum + size)).toBeGreaterThan(5 * 2 ** 40);
  });
});

needsPython()('GCS', () => {
  const serverOf = everyStore(gcsServer, { large: ['POST', 'PUT', 'PUT'], small: ['POST', 'PUT'] });

  // Cloud Storage's "Perform resumable uploads": a 308 says how much was kept, which may be less than was sent.
  test('a chunk that is kept only in part is sent on from there', async () => {
    const act = (request, _, truth) => {
      request.body = request.body.subarray(0, 1 << 18);
      request.headers['content-range'] = `bytes 0-${(1 << 18) - 1}/*`;
      return truth();
    };
    serverOf().faults.push({ when: isData, act });
    expectRecords(await readAll(await writeFile(large, {}, 'gs://corpora/partly')), large);
  });

  test("each request has the credentials of the user's own client", async () => {
    const gcs = new Storage({ apiEndpoint: serverOf().url, useAuthWithCustomEndpoint: true, projectId: 'test' });
    gcs.authClient.cachedCredential = gcs.authClient.fromJSON({
      type: 'authorized_user',
      client_id: 'a',
      client_secret: 'b',
      refresh_token: 'c',
    });
    gcs.authClient.cachedCredential.setCredentials({ access_token: 'token', expiry_date: Date.now() + 3_600_000 });
    const log = await serverOf().during(async () =>
      readAll(await writeFile(small, { remote: { gcs } }, 'gs://corpora/own'), { remote: { gcs } }),
    );
    expect([...new Set(log.map(({ headers }) => headers.authorization))]).toEqual(['Bearer token']);
  });
});
