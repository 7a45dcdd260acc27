// Sends the commands of the AWS SDK to a bucket, at the endpoint and in the region that the `aws` command would use.

import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type * as Sdk from '@aws-sdk/client-s3';
import { ignore } from '../../base/async.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Address } from './address.js';
import { dispatchingAgent } from './agents.js';
import { HttpError, loadSdk, waitIn } from './store.js';

/** What a store that only imitates S3 may lack. */
export type S3Feature = 'fullCrc' | 'crc' | 'putConditions' | 'completionConditions';

export interface S3Connection {
  readonly sdk: typeof Sdk;
  /** The host of an endpoint that is not Amazon's. */
  readonly otherHost: string | undefined;
  /** The features that the store has refused. */
  readonly lacks: Set<S3Feature>;
  /** Runs a command. A refusal becomes an `HttpError`. */
  run<T>(command: (client: Sdk.S3Client) => Promise<T>): Promise<T>;
}

type SdkError = Sdk.S3ServiceException & { Region?: string; $metadata?: { clockSkewCorrected?: boolean } };

/** One correction of the region and one of the clock. */
const MAX_CORRECTIONS = 2;

export function isDirectoryBucket(bucket: string): boolean {
  return /--xa?-s3$/.test(bucket);
}

/** The `addressing_style` of the profile in the config file, which the SDK for JavaScript does not read. */
async function addressingStyle(): Promise<string | undefined> {
  const { AWS_CONFIG_FILE: path = '~/.aws/config', AWS_PROFILE: profile = 'default' } = process.env;
  const text = await readFile(path.startsWith('~') ? join(homedir(), path.slice(1)) : path, 'utf8').catch(ignore);
  const section = text?.split(/^\[/m).find((each) => /^(?:profile\s+)?["']?(.*?)["']?\s*]/.exec(each)?.[1] === profile);
  return /^[ \t]+addressing_style[ \t]*=[ \t]*(\w+)/m.exec(section ?? '')?.[1];
}

async function otherHostOf({ config }: Sdk.S3Client): Promise<string | undefined> {
  const { serviceConfiguredEndpoint: configured } = config as {
    serviceConfiguredEndpoint?(): Promise<string | undefined>;
  };
  const url = (await configured?.()) ?? process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL;
  const host = (await config.endpoint?.())?.hostname ?? (url && URL.canParse(url) ? new URL(url).hostname : undefined);
  return /\.amazonaws\.com(\.cn)?$/.test(host ?? '') ? undefined : host;
}

interface Clients {
  region: string;
  inRegion(region: string, isPathStyle: boolean): Sdk.S3Client;
}

async function defaultClients({ S3Client }: typeof Sdk): Promise<Clients> {
  const config: Sdk.S3ClientConfig = {
    maxAttempts: 1,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { httpAgent: await dispatchingAgent('http:'), httpsAgent: await dispatchingAgent('https:') },
  };
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const clients = new Map<string, Sdk.S3Client>();
  return {
    region: AWS_REGION || AWS_DEFAULT_REGION || (await new S3Client(config).config.region().catch(() => 'us-east-1')),
    inRegion(region, forcePathStyle): Sdk.S3Client {
      const client = clients.get(`${region} ${forcePathStyle}`) ?? new S3Client({ ...config, region, forcePathStyle });
      clients.set(`${region} ${forcePathStyle}`, client);
      return client;
    },
  };
}

function translate(error: SdkError): unknown {
  const { name, $metadata, $response } = error;
  if (/CredentialsProviderError|TokenProviderError/.test(name)) {
    const reason =
      'the AWS SDK finds no credentials. Set them up as for the `aws` command, or read a public object by its https:// URL.';
    return new ArrayRecordError('IO', reason);
  }
  const status = $metadata?.httpStatusCode;
  if (status === undefined) return error;
  // CompleteMultipartUpload can report an error in the body of a 200 response.
  return new HttpError(status === 200 ? 500 : status, {
    code: /^Unknown|^Error$/.test(name) ? '' : name,
    wait: waitIn((header) => $response?.headers[header]),
    advice:
      name === 'RequestTimeTooSkewed' ? "This machine's clock differs from the store's. Set it right." : undefined,
  });
}

/** The bucket's region, if the error says that the request went to another. */
function regionIn({ Region, $metadata, $response }: SdkError): string | undefined {
  const region = $response?.headers['x-amz-bucket-region'] ?? Region ?? '';
  return [301, 302, 307, 400].includes($metadata?.httpStatusCode ?? 0) && /^[a-z\d-]+$/.test(region)
    ? region
    : undefined;
}

let defaults: Promise<Clients> | undefined;

async function connect(sdk: typeof Sdk, bucket: string, own: Sdk.S3Client | undefined): Promise<S3Connection> {
  if (!own) defaults ??= defaultClients(sdk);
  const clients = own ? { region: '', inRegion: () => own } : await (defaults as Promise<Clients>);
  let { region } = clients;
  const otherHost = await otherHostOf(clients.inRegion(region, false));
  const style = (!own && (await addressingStyle())) || 'auto';
  // S3-compatible stores seldom have a host name for each bucket.
  const isPathStyle =
    !isDirectoryBucket(bucket) && (style === 'path' || (style !== 'virtual' && otherHost !== undefined));
  async function run<T>(command: (client: Sdk.S3Client) => Promise<T>, corrections = 0): Promise<T> {
    const asked = region;
    try {
      return await command(clients.inRegion(asked, isPathStyle));
    } catch (thrown) {
      const error = thrown as SdkError;
      const right = own ? undefined : regionIn(error);
      const isMisdirected = right !== undefined && right !== asked;
      if (isMisdirected) region = right;
      // The SDK has learnt the store's time from the refusal, and signs the next request with it.
      const isSkewed = error.$metadata?.clockSkewCorrected || error.name === 'RequestTimeTooSkewed';
      if ((isMisdirected || isSkewed) && corrections < MAX_CORRECTIONS) return run(command, corrections + 1);
      throw translate(error);
    }
  }
  return { sdk, otherHost, lacks: new Set(), run };
}

/** For each client of a user, or for the SDK, the connection to each bucket. */
const connections = new WeakMap<object, Map<string, Promise<S3Connection>>>();

export async function connectionTo({ bucket, name, settings }: Address): Promise<S3Connection> {
  const sdk = await loadSdk<typeof Sdk>('@aws-sdk/client-s3', name);
  const buckets = connections.get(settings.s3 ?? sdk) ?? new Map<string, Promise<S3Connection>>();
  connections.set(settings.s3 ?? sdk, buckets);
  if (!buckets.has(bucket)) buckets.set(bucket, connect(sdk, bucket, settings.s3 as Sdk.S3Client | undefined));
  return buckets.get(bucket) as Promise<S3Connection>;
}
