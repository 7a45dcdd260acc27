import type { Readable } from 'node:stream';
import { ignore } from '../../base/async.js';
import type { Address } from './address.js';
import { connectionTo, isDirectoryBucket } from './s3-client.js';
import { s3Upload } from './s3-upload.js';
import type { Bucket } from './store.js';

export async function openS3(address: Address): Promise<Bucket> {
  const { bucket: Bucket, key: Key } = address;
  const connection = await connectionTo(address);
  const { sdk, run, lacks } = connection;
  return {
    async get(Range, version, abortSignal) {
      const input = { Bucket, Key, Range, IfMatch: version || undefined };
      const reply = await run((client) => client.send(new sdk.GetObjectCommand(input), { abortSignal }));
      const { ContentRange, ContentLength, ETag = '', LastModified, Body } = reply;
      // Aborting an unread body emits an error event, which must not go unhandled.
      const body = (Body as Readable).on('error', ignore);
      return { range: ContentRange, length: ContentLength, version: ETag, modified: LastModified?.getTime(), body };
    },
    async crc(abortSignal) {
      const input = { Bucket, Key, ChecksumMode: 'ENABLED' } as const;
      return (await run((client) => client.send(new sdk.HeadObjectCommand(input), { abortSignal }))).ChecksumCRC32C;
    },
    async list(deep, ContinuationToken, abortSignal) {
      // A directory bucket takes only a prefix that ends with a slash.
      const Prefix = isDirectoryBucket(Bucket) ? Key.slice(0, Key.lastIndexOf('/') + 1) : Key;
      const input = { Bucket, Prefix, Delimiter: deep ? undefined : '/', ContinuationToken };
      const { Contents = [], NextContinuationToken } = await run((client) =>
        client.send(new sdk.ListObjectsV2Command(input), { abortSignal }),
      );
      const objects = Contents.map(({ Key: key = '', Size: size = 0, ETag: version = '', LastModified }) => ({
        key,
        size,
        version,
        modified: LastModified?.getTime(),
      }));
      return { objects: objects.filter(({ key }) => key.startsWith(Key)), next: NextContinuationToken };
    },
    upload: (version) => s3Upload(connection, address, version),
    async copyFrom(from, abortSignal) {
      const CopySource = `${Bucket}/${from.split('/').map(encodeURIComponent).join('/')}`;
      const ChecksumAlgorithm = lacks.has('fullCrc') || lacks.has('crc') ? undefined : 'CRC32C';
      const input = { Bucket, Key, CopySource, ChecksumAlgorithm } as const;
      await run((client) => client.send(new sdk.CopyObjectCommand(input), { abortSignal }));
    },
    remove: async (abortSignal) =>
      void (await run((client) => client.send(new sdk.DeleteObjectCommand({ Bucket, Key }), { abortSignal }))),
  };
}
