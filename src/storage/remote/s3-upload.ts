// Uploads an object to S3, or to a store that imitates it. There it gives up the features that the store refuses.

import { createHash } from 'node:crypto';
import type * as Sdk from '@aws-sdk/client-s3';
import { ArrayRecordError } from '../../base/errors.js';
import { formatBytes, warn } from '../../base/text.js';
import { crcToBase64, extendCrc } from '../../checksum/crc32c.js';
import type { Address } from './address.js';
import { ConnectionError } from './request.js';
import type { S3Connection, S3Feature } from './s3-client.js';
import { HttpError, type Part, type Upload } from './store.js';

const ChecksumAlgorithm = 'CRC32C';
const MAX_PARTS = 10_000;
const FIRST_PART_SIZE = 8 << 20;
/** R2 takes only equal parts, and a CRC32C only of each part. */
const R2 = { host: /\.r2\.cloudflarestorage\.com$/, partSize: 32 << 20 };
/** S3 documents that joining the parts may take several minutes. */
const COMPLETION_MS = 3_600_000;
const UNSUPPORTED_CODES = /^(NotImplemented|NotSupported|Unsupported\w*|InvalidRequest|InvalidArgument)$/;
/** A store may honour a condition on a single PUT, which a set's lock needs, and none on a completion. */
const CONDITIONS = ['putConditions', 'completionConditions'] as const;
const LARGER_PARTS = 'Pass a larger --part-size (`partSize`), or write shards.';

/** S3 takes 10,000 parts of up to 5 GiB, and the total is not known ahead. Doubling up to 2 GiB passes 5 TiB. */
export function s3PartSize(index: number): number | undefined {
  return index < MAX_PARTS ? FIRST_PART_SIZE * 2 ** Math.min(8, Math.floor(index / 1000)) : undefined;
}

function isUnsupported(error: unknown): boolean {
  return (
    error instanceof HttpError && (error.status === 501 || (error.status === 400 && UNSUPPORTED_CODES.test(error.code)))
  );
}

/**
 * Runs `attempt` with all features. While a store other than S3 refuses it, it runs it without each list of `fallbacks`
 * in turn. The first that works is remembered for the bucket.
 */
async function withFallbacks<T>(
  { otherHost, lacks }: S3Connection,
  origin: string,
  fallbacks: readonly S3Feature[][],
  attempt: (has: (feature: S3Feature) => boolean) => Promise<T>,
): Promise<T> {
  let refusal: unknown;
  for (const dropped of [[], ...(otherHost ? fallbacks : [])]) {
    if (dropped.length > 0 && dropped.every((feature) => lacks.has(feature))) continue;
    try {
      const result = await attempt((feature) => !lacks.has(feature) && !dropped.includes(feature));
      if (CONDITIONS.some((each) => dropped.includes(each)) && !CONDITIONS.some((each) => lacks.has(each)))
        warn(
          `${origin} refuses a conditional write, so another writer's object may be replaced unnoticed. Let only one process write to a name at a time.`,
        );
      for (const feature of dropped) lacks.add(feature);
      return result;
    } catch (error) {
      if (!isUnsupported(error)) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

/** Without a CRC32C, the store can at least check each request by its MD5. */
function checksumOf({ bytes, crc }: Part, hasCrc: boolean): Partial<Sdk.UploadPartRequest> {
  return hasCrc
    ? { ChecksumAlgorithm, ChecksumCRC32C: crc }
    : { ContentMD5: createHash('md5').update(bytes).digest('base64') };
}

export function s3Upload(connection: S3Connection, address: Address, version: string | undefined): Upload {
  const { sdk, run, lacks, otherHost = '' } = connection;
  const { bucket: Bucket, key: Key, origin, name: path, settings } = address;
  const parts: Sdk.CompletedPart[] = [];
  const isR2 = R2.host.test(otherHost);
  if (isR2) lacks.add('fullCrc');
  let equalSize = settings.partSize ?? (isR2 ? R2.partSize : undefined);
  let started: { UploadId: string | undefined; hasCrc: boolean; hasFullCrc: boolean } | undefined;

  /** Without conditional writes, a look just before the write is the most that can be done. */
  async function conditionFor(
    isAtomic: boolean,
    abortSignal: AbortSignal,
  ): Promise<{ IfMatch?: string; IfNoneMatch?: string }> {
    if (version === undefined) return {};
    if (isAtomic) return version === '' ? { IfNoneMatch: '*' } : { IfMatch: version };
    const { ETag = '' } = await run((client) =>
      client.send(new sdk.HeadObjectCommand({ Bucket, Key }), { abortSignal }),
    ).catch((error: unknown) =>
      error instanceof HttpError && error.status === 404 ? { ETag: '' } : Promise.reject(error),
    );
    if (ETag !== version) throw new HttpError(412);
    return {};
  }

  /** The fallbacks of a request that has a checksum and, if the upload has one, a condition. */
  const without = (checksum: S3Feature, conditions: S3Feature): S3Feature[][] =>
    version === undefined ? [[checksum]] : [[conditions], [checksum], [checksum, conditions]];

  function putWhole(only: Part, abortSignal: AbortSignal): Promise<{ ChecksumCRC32C?: string }> {
    return withFallbacks(connection, origin, without('crc', 'putConditions'), async (has) => {
      const condition = await conditionFor(has('putConditions'), abortSignal);
      const input = { ...checksumOf(only, has('crc')), ...condition, Bucket, Key, Body: only.bytes };
      return run((client) => client.send(new sdk.PutObjectCommand(input), { abortSignal }));
    });
  }

  function complete(
    last: Part,
    ChecksumCRC32C: string,
    abortSignal: AbortSignal,
  ): Promise<{ ChecksumCRC32C?: string }> {
    const whole = {
      ChecksumCRC32C,
      ChecksumType: 'FULL_OBJECT',
      MpuObjectSize: last.offset + last.bytes.length,
    } as const;
    return withFallbacks(connection, origin, without('fullCrc', 'completionConditions'), async (has) => {
      const input = {
        ...(started?.hasFullCrc && has('fullCrc') ? whole : {}),
        ...(await conditionFor(has('completionConditions'), abortSignal)),
        ...{ Bucket, Key, UploadId: started?.UploadId, MultipartUpload: { Parts: parts } },
      };
      return run((client) => client.send(new sdk.CompleteMultipartUploadCommand(input), { abortSignal }));
    }).catch((error: unknown) => {
      if (!(error instanceof HttpError)) throw error;
      // Unlike a single PUT, a completion that met another writer cannot be tried again.
      if (error.code === 'ConditionalRequestConflict')
        throw new ArrayRecordError('CHANGED', 'another writer changed it during the upload. Write it again.');
      if (error.code !== 'InvalidPart' || equalSize || s3PartSize(last.index) === FIRST_PART_SIZE) throw error;
      throw new HttpError(error.status, {
        code: error.code,
        advice: `The store may need equal parts. ${LARGER_PARTS}`,
      });
    });
  }

  return {
    concurrency: 4,
    completionTimeout: COMPLETION_MS,
    partSize(index): number | undefined {
      if (!equalSize || index < MAX_PARTS) return equalSize ?? s3PartSize(index);
      const reason = `the object would have more than 10,000 parts of ${formatBytes(equalSize)}. ${LARGER_PARTS}`;
      throw new ArrayRecordError('LIMIT', reason, { path });
    },
    async begin(abortSignal): Promise<void> {
      started = await withFallbacks(connection, origin, [['fullCrc'], ['fullCrc', 'crc']], async (has) => {
        const ChecksumType = has('crc') && has('fullCrc') ? 'FULL_OBJECT' : undefined;
        const input = { Bucket, Key, ...(has('crc') ? ({ ChecksumAlgorithm, ChecksumType } as const) : {}) };
        const reply = await run((client) => client.send(new sdk.CreateMultipartUploadCommand(input), { abortSignal }));
        const hasFullCrc = ChecksumType !== undefined && reply.ChecksumType !== 'COMPOSITE';
        return { UploadId: reply.UploadId, hasCrc: has('crc'), hasFullCrc };
      });
      // A store that acts like R2 here may need equal parts too.
      if (!started.hasFullCrc) equalSize ??= FIRST_PART_SIZE;
    },
    async put(part, abortSignal): Promise<void> {
      const { index, bytes: Body, crc } = part;
      const checksum = checksumOf(part, started?.hasCrc === true);
      const input = { ...checksum, Bucket, Key, UploadId: started?.UploadId, PartNumber: index + 1, Body };
      const reply = await run((client) => client.send(new sdk.UploadPartCommand(input), { abortSignal }));
      if ((reply.ChecksumCRC32C ?? crc) !== crc) throw new ConnectionError('a part arrived with another CRC32C');
      parts[index] = { PartNumber: index + 1, ChecksumCRC32C: checksum.ChecksumCRC32C, ETag: reply.ETag };
    },
    finish: async (last, crc, signal) =>
      (await (last.index === 0 ? putWhole(last, signal) : complete(last, crc, signal))).ChecksumCRC32C,
    isOwnComposite(stored): boolean {
      const crcs = Buffer.concat(parts.map(({ ChecksumCRC32C = '' }) => Buffer.from(ChecksumCRC32C, 'base64')));
      return crcs.length > 0 && stored.replace(`-${parts.length}`, '') === crcToBase64(extendCrc(crcs, 0));
    },
    async abort(abortSignal): Promise<void> {
      const input = { Bucket, Key, UploadId: started?.UploadId };
      if (started) await run((client) => client.send(new sdk.AbortMultipartUploadCommand(input), { abortSignal }));
    },
  };
}
