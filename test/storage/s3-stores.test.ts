// S3 and the stores that imitate it, on a server that acts as their documents say. moto is kinder than they are.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { S3Client } from '@aws-sdk/client-s3';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { convert, crc32c, openDataset, writeRecords } from '../../src/index.js';
import { addressOf, remoteSettings } from '../../src/storage/remote/address.js';
import { openBucket } from '../../src/storage/remote/buckets.js';
import { CLI, collect, expectRecords, failure, noise, range, readAll, saved, writeFile } from '../support/helpers.js';
import { answerRange } from '../support/ranges.mjs';
import { withWarnings } from '../support/rows.js';
import { FAULTS, faultInjectingServer, runAsync } from '../support/servers.js';

const large = range(18).map((i) => noise(1 << 20, i));
const crcOf = (bytes) => Buffer.from(crc32c(bytes).toString(16).padStart(8, '0'), 'hex');
const md5 = (bytes) => createHash('md5').update(bytes).digest('base64');
const xml = (text, status = 200, headers = {}) => ({ status, headers, body: Buffer.from(text) });
const refuse = (status, code, headers, more = '') => xml(`<Error><Code>${code}</Code>${more}</Error>`, status, headers);
const isCompletion = ({ method, url }) => method === 'POST' && url.includes('uploadId');

/**
 * The name of a bucket says how it acts. `r2` has a CRC32C only of parts, needs equal parts, and takes no condition on a
 * completion. `plain` has neither CRC32C nor conditions. `far` is in another region, and `late` has another time.
 */
function store() {
  const [objects, uploads] = [new Map(), new Map()];
  return ({ method, url, headers, body }) => {
    const { pathname, searchParams: query } = new URL(url, 'http://127.0.0.1');
    // At an IP address, the SDK puts two slashes after the name of a directory bucket.
    const path = decodeURIComponent(pathname).replace('-s3//', '-s3/');
    const bucket = path.split('/')[1];
    const [isR2, isPlain, isDirectory] = [/^r2/, /^plain/, /--x-s3$/].map((name) => name.test(bucket));
    if (bucket === 'far' && !headers.authorization.includes('/eu-north-1/'))
      return method === 'HEAD'
        ? xml('', 301, { 'x-amz-bucket-region': 'eu-north-1' })
        : refuse(400, 'AuthorizationHeaderMalformed', {}, '<Region>eu-north-1</Region>');
    if (bucket === 'late') {
      const now = new Date(Date.now() + 3_600_000);
      const signed = Date.parse(headers['x-amz-date'].replace(/(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:'));
      if (Math.abs(signed - now) > 900_000) return refuse(403, 'RequestTimeTooSkewed', { date: now.toUTCString() });
    }
    if (query.has('session')) {
      const fields = '<AccessKeyId>a</AccessKeyId><SecretAccessKey>b</SecretAccessKey><SessionToken>c</SessionToken>';
      const expiry = new Date(Date.now() + 300_000).toISOString();
      return xml(
        `<CreateSessionResult><Credentials>${fields}<Expiration>${expiry}</Expiration></Credentials></CreateSessionResult>`,
      );
    }
    if (query.has('list-type')) {
      const prefix = query.get('prefix') ?? '';
      if (isDirectory && /[^/]$/.test(prefix)) return refuse(400, 'InvalidRequest');
      const found = [...objects].filter(([name]) => name.startsWith(`/${bucket}/${prefix}`)).reverse();
      const entries = found.map(
        ([name, { bytes, etag }]) =>
          `<Contents><Key>${name.slice(bucket.length + 2)}</Key><Size>${bytes.length}</Size><ETag>${etag}</ETag></Contents>`,
      );
      return xml(`<ListBucketResult>${entries.join('')}</ListBucketResult>`);
    }
    const [object, parts] = [objects.get(path), uploads.get(query.get('uploadId'))];
    if (method === 'GET' || method === 'HEAD') {
      if (!object) return refuse(404, 'NoSuchKey');
      const checksum = method === 'HEAD' && object.crc && { 'x-amz-checksum-crc32c': object.crc };
      return answerRange(object.bytes, headers.range, { etag: object.etag, ...checksum });
    }
    if (method === 'DELETE') {
      if (!uploads.delete(query.get('uploadId'))) objects.delete(path);
      return { status: 204 };
    }
    const hasCondition = headers['if-none-match'] || headers['if-match'];
    if (isPlain && (hasCondition || Object.keys(headers).some((name) => name.includes('checksum'))))
      return refuse(501, 'NotImplemented');
    if (isR2 && (headers['x-amz-checksum-type'] === 'FULL_OBJECT' || (method === 'POST' && hasCondition)))
      return refuse(501, 'NotImplemented');
    if (isPlain && method === 'PUT' && !headers['x-amz-copy-source'] && headers['content-md5'] !== md5(body))
      return refuse(400, 'BadDigest');
    if (query.has('uploads')) {
      const id = crypto.randomUUID();
      uploads.set(id, []);
      return xml(`<InitiateMultipartUploadResult><UploadId>${id}</UploadId></InitiateMultipartUploadResult>`);
    }
    if (query.has('uploadId') && !parts) return refuse(404, 'NoSuchUpload');
    if (query.has('partNumber')) {
      parts[query.get('partNumber') - 1] = body;
      return xml('', 200, { etag: '"part"' });
    }
    if (object ? (headers['if-match'] ?? object.etag) !== object.etag || headers['if-none-match'] : headers['if-match'])
      return refuse(412, 'PreconditionFailed');
    if (isR2 && parts?.slice(0, -1).some(({ length }) => length !== parts[0].length)) return refuse(400, 'InvalidPart');
    const copied = objects.get(`/${decodeURIComponent(headers['x-amz-copy-source'])}`);
    const bytes = copied?.bytes ?? (parts ? Buffer.concat(parts) : body);
    const composite = isR2 && parts && `${crcOf(Buffer.concat(parts.map(crcOf))).toString('base64')}-${parts.length}`;
    const crc = isPlain ? '' : composite || crcOf(bytes).toString('base64');
    objects.set(path, { bytes, crc, etag: `"${md5(bytes)}"` });
    uploads.delete(query.get('uploadId'));
    if (!parts && !copied) return xml('', 200, crc ? { 'x-amz-checksum-crc32c': crc } : {});
    return xml(`<Result>${crc && `<ChecksumCRC32C>${crc}</ChecksumCRC32C>`}<ETag>e</ETag></Result>`);
  };
}

let server = null;
beforeAll(async () => {
  server = await faultInjectingServer(store());
  Object.assign(process.env, { AWS_ENDPOINT_URL: server.url, AWS_ACCESS_KEY_ID: 'a', AWS_SECRET_ACCESS_KEY: 'b' });
});
beforeEach(() => {
  server.faults.length = 0;
});
const partSizeAt = async (url, index, remote) =>
  (await openBucket(addressOf(url, remoteSettings(remote)))).upload(undefined).partSize(index);

describe('a store that imitates S3', () => {
  test('R2 gets a composite CRC32C, which is checked, also after a lost answer', async () => {
    server.faults.push({ ...FAULTS.lostAnswer, when: isCompletion });
    const { warnings } = await withWarnings(() => writeRecords('s3://r2/a', large, { force: true }));
    expect([warnings, server.faults]).toEqual([[], []]);
    expectRecords(await readAll('s3://r2/a'), large);
  });

  test('its parts stay equal, and the limit that this sets names the option', async () => {
    const upload = (await openBucket(addressOf('s3://r2/b', remoteSettings()))).upload(undefined);
    await upload.begin(new AbortController().signal);
    expect([0, 1000, 9999].map((index) => upload.partSize(index))).toEqual(Array(3).fill(8 << 20));
    expect(() => upload.partSize(10_000)).toThrow(/--part-size/);
    // This client sends no request.
    const s3 = new S3Client({ endpoint: 'https://account.r2.cloudflarestorage.com', region: 'auto' });
    expect(await partSizeAt('s3://any/b', 5000, { s3 })).toBe(32 << 20);
    const log = await server.during(() => writeRecords('s3://r2/b', large, { remote: { partSize: '5M' } }));
    expect(log.filter(({ method }) => method === 'PUT').map(({ bytes }) => bytes >> 20)).toEqual([5, 5, 5, 3]);
  });

  test.each(['r2-new', 'plain'])(
    '%s takes uploads and shards, with a warning for each guarantee that is lost',
    async (bucket) => {
      const input = await writeFile(large);
      const { warnings } = await withWarnings(async () => {
        await convert(input, `s3://${bucket}/large`);
        await writeRecords(`s3://${bucket}/set`, ['a', 'b'], { shards: 2 });
      });
      const lost = [/refuses a conditional write/, ...(bucket === 'plain' ? [/no CRC32C/] : [])];
      expect(warnings).toEqual(lost.map((pattern) => expect.stringMatching(pattern)));
      expectRecords(await readAll(`s3://${bucket}/large`), large);
      expectRecords(await collect(await openDataset(`s3://${bucket}/set@2`)), ['a', 'b']);
      const lock = server.log.findLast(({ method, url }) => method === 'PUT' && url.includes('set.shards.partial'));
      expect(Boolean(lock.headers['if-none-match'] ?? lock.headers['if-match'])).toBe(bucket !== 'plain');
      // An object that appears during the upload is still kept.
      const act = (_, __, truth) => writeRecords(`s3://${bucket}/raced`, ['theirs']).then(truth);
      server.faults.push({ when: ({ url }) => url.includes('partNumber=2'), act });
      expect((await failure(convert(input, `s3://${bucket}/raced`))).message).toContain('already exists');
      expectRecords(await readAll(`s3://${bucket}/raced`), ['theirs']);
    },
  );
});

describe('S3', () => {
  test('a bucket in another region costs one misdirected request', async () => {
    const log = await server.during(async () =>
      expectRecords(await readAll(await writeFile(large, {}, 's3://far/a')), large),
    );
    expect(log.filter(({ headers }) => !headers.authorization.includes('/eu-north-1/')).length).toBe(1);
  });

  test('a wrong clock is corrected, even without retries', async () => {
    const remote = { retries: 0 };
    const s3 = new S3Client({ region: 'us-east-1', maxAttempts: 1 });
    await writeRecords('s3://late/a', ['x'], { remote });
    expectRecords(await readAll('s3://late/a', { remote: { ...remote, s3 } }), ['x']);
  });

  test('a directory bucket is listed by whole folders, in order', async () => {
    const folder = 's3://fast--usw2-az1--x-s3/set';
    await writeRecords(`${folder}/other`, ['x']);
    await writeRecords(`${folder}/t`, ['a', 'b', 'c'], { shards: 3 });
    expectRecords(await collect(await openDataset(`${folder}/t-*`)), ['a', 'b', 'c']);
  });

  test('a completion may take longer than the timeout', async () => {
    server.faults.push({ when: isCompletion, act: (_, __, truth) => setTimeout(4500).then(truth) });
    const log = await server.during(() =>
      writeRecords('s3://slow/a', large.slice(0, 9), { remote: { timeout: 2000 } }),
    );
    expect(log.filter(isCompletion).length).toBe(1);
  });

  test('SlowDown does not use up the retries', async () => {
    await writeRecords('s3://busy/a', ['x']);
    const slowDown = { act: () => refuse(503, 'SlowDown') };
    server.faults.push(...Array(7).fill(slowDown));
    const { warnings } = await withWarnings(async () => expectRecords(await readAll('s3://busy/a'), ['x']));
    expect(warnings).toEqual([expect.stringMatching(/^s3:\/\/busy limits our requests \(503\)/)]);
  });

  test('the config file gives the endpoint and the addressing style, as for the aws command', async () => {
    const bytes = readFileSync(await writeFile(['x']));
    // The requests reach this server as a proxy, so that no name is looked up.
    const proxy = await faultInjectingServer(({ headers }) => answerRange(bytes, headers.range, {}));
    const config = saved(
      'config',
      '[default]\nendpoint_url = http://store.localhost:1\n\n[profile hosts]\naws_access_key_id = a\naws_secret_access_key = b\nservices = own\ns3 =\n  addressing_style = virtual\n' +
        '[services own]\ns3 =\n  endpoint_url = http://other.localhost:1\n',
    );
    const { AWS_ENDPOINT_URL: _, ...inherited } = process.env;
    const env = {
      ...inherited,
      AWS_CONFIG_FILE: config,
      AWS_DEFAULT_REGION: 'eu-west-3',
      HTTP_PROXY: proxy.url,
      HTTPS_PROXY: proxy.url,
    };
    for (const [more, url] of [
      [{}, 'http://store.localhost:1/corpora/a'],
      [{ AWS_PROFILE: 'hosts' }, 'http://corpora.other.localhost:1/a'],
    ]) {
      const log = await proxy.during(async () =>
        expect(
          (await runAsync(process.execPath, [CLI, 'get', 's3://corpora/a', '0'], { env: { ...env, ...more } })).stdout,
        ).toBe('x\n'),
      );
      expect([log[0].url.split('?')[0], log[0].headers.authorization]).toEqual([
        url,
        expect.stringContaining('/eu-west-3/'),
      ]);
    }
  });
});
