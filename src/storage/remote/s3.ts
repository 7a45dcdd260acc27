import type { Readable } from 'node:stream';
import type * as Sdk from '@aws-sdk/client-s3';
import { ignore } from '../../base/async.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Address } from './address.js';
import { ConnectionError } from './request.js';
import { type Bucket, HttpError, loadSdk, type Part, type Upload } from './store.js';

const ChecksumAlgorithm = 'CRC32C';
const ChecksumType = 'FULL_OBJECT';
const MAX_PARTS = 10_000;
const FIRST_PART_SIZE = 8 << 20;

/** S3 takes 10,000 parts of up to 5 GiB, and the total is not known ahead. Doubling up to 2 GiB passes 5 TiB. */
export function s3PartSize(index: number): number | undefined {
  return index < MAX_PARTS ? FIRST_PART_SIZE * 2 ** Math.min(8, Math.floor(index / 1000)) : undefined;
}

let defaultClient: Promise<Sdk.S3Client> | undefined;

async function makeClient({ S3Client }: typeof Sdk): Promise<Sdk.S3Client> {
  const endpoint = process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL;
  const agent = { keepAlive: true, maxSockets: Infinity };
  const config: Sdk.S3ClientConfig = {
    maxAttempts: 1,
    followRegionRedirects: true,
    // S3-compatible stores seldom support a host name for each bucket.
    forcePathStyle: endpoint !== undefined && !endpoint.includes('.amazonaws.com'),
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { httpAgent: agent, httpsAgent: agent },
  };
  const client = new S3Client(config);
  return client.config.region().then(
    () => client,
    () => new S3Client({ ...config, region: 'us-east-1' }),
  );
}

function translate(error: unknown): never {
  const { name, $metadata, $response } = error as Sdk.S3ServiceException;
  if (/CredentialsProviderError|TokenProviderError/.test(name)) {
    const reason =
      'the AWS SDK finds no credentials. Set them up as for the `aws` command, or read a public object by its https:// URL.';
    throw new ArrayRecordError('IO', reason);
  }
  const status = $metadata?.httpStatusCode;
  if (status === undefined) throw error;
  // CompleteMultipartUpload can report an error in the body of a 200 response.
  throw new HttpError(
    status === 200 ? 500 : status,
    /^Unknown|^Error$/.test(name) ? '' : name,
    $response?.headers['retry-after'],
  );
}

function uploadOf(
  sdk: typeof Sdk,
  client: Sdk.S3Client,
  place: { Bucket: string; Key: string },
  version: string | undefined,
): Upload {
  const condition = version === undefined ? {} : version === '' ? { IfNoneMatch: '*' } : { IfMatch: version };
  const parts: Sdk.CompletedPart[] = [];
  let UploadId: string | undefined;

  async function put({ index, bytes: Body, crc }: Part, abortSignal: AbortSignal): Promise<void> {
    const part = { PartNumber: index + 1, ChecksumCRC32C: crc };
    const command = new sdk.UploadPartCommand({ ...place, ...part, UploadId, ChecksumAlgorithm, Body });
    const reply = await client.send(command, { abortSignal }).catch(translate);
    if ((reply.ChecksumCRC32C ?? crc) !== crc) throw new ConnectionError('a part arrived with another CRC32C');
    parts[index] = { ...part, ETag: reply.ETag };
  }

  return {
    concurrency: 4,
    partSize: s3PartSize,
    async begin(abortSignal): Promise<void> {
      const command = new sdk.CreateMultipartUploadCommand({ ...place, ChecksumAlgorithm, ChecksumType });
      ({ UploadId } = await client.send(command, { abortSignal }).catch(translate));
    },
    put,
    async finish(last, ChecksumCRC32C, abortSignal): Promise<string | undefined> {
      const whole = { ...place, ...condition, ChecksumCRC32C };
      if (last.index === 0) {
        const command = new sdk.PutObjectCommand({ ...whole, ChecksumAlgorithm, Body: last.bytes });
        return (await client.send(command, { abortSignal }).catch(translate)).ChecksumCRC32C;
      }
      if (!parts[last.index]) await put(last, abortSignal);
      const rest = { UploadId, MultipartUpload: { Parts: parts }, MpuObjectSize: last.offset + last.bytes.length };
      const command = new sdk.CompleteMultipartUploadCommand({ ...whole, ...rest, ChecksumType });
      const reply = await client.send(command, { abortSignal }).catch((error: Error) => {
        // Unlike a single PUT, a completion that met another writer cannot be tried again.
        if (error.name !== 'ConditionalRequestConflict') return translate(error);
        throw new ArrayRecordError('CHANGED', 'another writer changed it during the upload. Write it again.');
      });
      return reply.ChecksumCRC32C;
    },
    async abort(abortSignal): Promise<void> {
      const command = new sdk.AbortMultipartUploadCommand({ ...place, UploadId });
      if (UploadId) await client.send(command, { abortSignal }).catch(translate);
    },
  };
}

export async function openS3({ bucket: Bucket, key: Key, name, settings }: Address): Promise<Bucket> {
  const sdk = await loadSdk<typeof Sdk>('@aws-sdk/client-s3', name);
  if (!settings.s3) defaultClient ??= makeClient(sdk);
  const client = (settings.s3 ?? (await defaultClient)) as Sdk.S3Client;
  return {
    async get(Range, version, abortSignal) {
      const command = new sdk.GetObjectCommand({ Bucket, Key, Range, IfMatch: version || undefined });
      const reply = await client.send(command, { abortSignal }).catch(translate);
      const { ContentRange, ContentLength, ETag = '', LastModified, Body } = reply;
      // Aborting an unread body emits an error event, which must not go unhandled.
      const body = (Body as Readable).on('error', ignore);
      return { range: ContentRange, length: ContentLength, version: ETag, modified: LastModified?.getTime(), body };
    },
    async crc(abortSignal) {
      const command = new sdk.HeadObjectCommand({ Bucket, Key, ChecksumMode: 'ENABLED' });
      return (await client.send(command, { abortSignal }).catch(translate)).ChecksumCRC32C;
    },
    async list(deep, ContinuationToken, abortSignal) {
      const command = new sdk.ListObjectsV2Command({
        Bucket,
        Prefix: Key,
        Delimiter: deep ? undefined : '/',
        ContinuationToken,
      });
      const { Contents = [], NextContinuationToken } = await client.send(command, { abortSignal }).catch(translate);
      const objects = Contents.map(({ Key: key = '', Size: size = 0, ETag: version = '', LastModified }) => ({
        key,
        size,
        version,
        modified: LastModified?.getTime(),
      }));
      return { objects, next: NextContinuationToken };
    },
    upload: (version) => uploadOf(sdk, client, { Bucket, Key }, version),
    async copyFrom(from, abortSignal) {
      const CopySource = `${Bucket}/${from.split('/').map(encodeURIComponent).join('/')}`;
      await client
        .send(new sdk.CopyObjectCommand({ Bucket, Key, CopySource, ChecksumAlgorithm }), { abortSignal })
        .catch(translate);
    },
    remove: async (abortSignal) =>
      void (await client.send(new sdk.DeleteObjectCommand({ Bucket, Key }), { abortSignal }).catch(translate)),
  };
}
