// The SDK gives the endpoint and the credentials. The requests are those of the JSON API, made here,
// since the SDK's streams can be neither timed out, cancelled nor resumed as ours must be.
import type * as Sdk from '@google-cloud/storage';
import { part } from '../../base/bytes.js';
import { ArrayRecordError, messageOf } from '../../base/errors.js';
import type { Address } from './address.js';
import { codingsIn, httpErrorOf, toStoreResponse } from './http.js';
import { ConnectionError } from './request.js';
import { type Bucket, HttpError, loadSdk, type ObjectStat, type Part, type Upload } from './store.js';
import { type HttpRequest, type HttpResponse, send as sendRequest, textOf } from './transport.js';

/** Each chunk but the last must be a multiple of this. */
const CHUNK_ALIGNMENT = 256 << 10;
const CHUNK_SIZE = 64 * CHUNK_ALIGNMENT;
const MAX_OBJECT_BYTES = 5 * 2 ** 40;
const INCOMPLETE = 308;

interface Resource {
  name: string;
  size: string;
  generation: string;
  updated: string;
  crc32c?: string;
  contentEncoding?: string;
}

type Call = (url: string, request: HttpRequest) => Promise<HttpResponse>;

let defaultClient: Promise<Sdk.Storage> | undefined;
const anonymous = new WeakSet<Sdk.Storage>();

/** As in the SDK, an emulator gets no credentials, and a user who has none may still read public objects. */
async function credentials(storage: Sdk.Storage, url: string): Promise<Record<string, string>> {
  const { customEndpoint, useAuthWithCustomEndpoint } = storage as unknown as Record<string, boolean>;
  if ((customEndpoint && !useAuthWithCustomEndpoint) || anonymous.has(storage)) return {};
  try {
    return Object.fromEntries(new Headers(await storage.authClient.getRequestHeaders(url)));
  } catch (error) {
    if (/Could not load the default credentials/.test(messageOf(error))) {
      anonymous.add(storage);
      return {};
    }
    const { code, status = Number(code) } = error as { code?: string; status?: number };
    if (status >= 500 || /^(ECONN|ETIMEDOUT|EAI_)/.test(code ?? '')) throw error;
    const reason =
      "Google's SDK cannot use your credentials. Check GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`.";
    throw new ArrayRecordError('IO', reason);
  }
}

/** Returns the response, unless its status is that of a failure. */
async function checked(response: HttpResponse): Promise<HttpResponse> {
  if (response.status < 300) return response;
  if (response.status !== 400 || !/requester.pays|UserProjectMissing/i.test(await textOf(response)))
    throw httpErrorOf(response);
  const advice = 'The bucket is Requester Pays. Name the project to bill with --user-project (`userProject`).';
  throw new HttpError(response.status, { advice });
}

async function jsonOf<T>(response: HttpResponse): Promise<T> {
  return JSON.parse(await textOf(await checked(response))) as T;
}

function statOf({ size, generation, updated, contentEncoding }: Resource): ObjectStat {
  return {
    size: Number(size),
    version: String(generation),
    modified: Date.parse(updated) || undefined,
    codings: codingsIn(contentEncoding),
  };
}

function uploadOf(call: Call, start: string): Upload {
  let session: string | undefined;
  /** How many bytes the store has received, or `undefined` if that is unknown after a failure. */
  let stored: number | undefined = 0;

  async function begin(signal: AbortSignal): Promise<void> {
    const response = await call(start, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{}',
      signal,
    });
    await textOf(await checked(response));
    session = response.header('location');
  }

  /** Sends one PUT. Returns the object's resource if that completed the upload. */
  async function exchange(
    headers: Record<string, string>,
    body: Uint8Array | undefined,
    signal: AbortSignal,
  ): Promise<Resource | undefined> {
    stored = undefined;
    const response = await call(session as string, {
      method: 'PUT',
      headers,
      body,
      signal,
    });
    if (response.status !== INCOMPLETE) return jsonOf<Resource>(response);
    await textOf(response);
    const kept = Number(response.header('range')?.split('-')[1] ?? -1) + 1;
    // The store ignores bytes that it has already.
    stored = kept - (kept % CHUNK_ALIGNMENT);
    return undefined;
  }

  /** The store may keep only a prefix of what it is sent, so this resumes from the offset that it reports. */
  async function send(
    { offset, bytes }: Part,
    crc: string | undefined,
    signal: AbortSignal,
  ): Promise<Resource | undefined> {
    const end = offset + bytes.length;
    let done = stored === undefined ? await exchange({ 'content-range': 'bytes */*' }, undefined, signal) : undefined;
    while (!done && (crc !== undefined || (stored as number) < end)) {
      const from = stored as number;
      if (from < offset || from > end)
        throw new ArrayRecordError('IO', 'the store has lost its place in the upload. Try again.');
      const headers = {
        'content-range': `bytes ${from < end ? `${from}-${end - 1}` : '*'}/${crc === undefined ? '*' : end}`,
        ...(crc === undefined ? {} : { 'x-goog-hash': `crc32c=${crc}` }),
      };
      done = await exchange(headers, part(bytes, from - offset, bytes.length), signal);
      if (stored === from) throw new ConnectionError('the store took no bytes');
    }
    return done;
  }

  return {
    concurrency: 1,
    partSize: (index) => (index < MAX_OBJECT_BYTES / CHUNK_SIZE ? CHUNK_SIZE : undefined),
    begin,
    put: async (chunk, signal) => void (await send(chunk, undefined, signal)),
    async finish(last, crc, signal): Promise<string | undefined> {
      if (!session) await begin(signal);
      return (await send(last, crc, signal))?.crc32c;
    },
    // It answers 499 when this has worked.
    abort: async (signal) => void (session && (await textOf(await call(session, { method: 'DELETE', signal })))),
  };
}

export async function openGcs({ bucket, key, name, settings }: Address): Promise<Bucket> {
  if (!settings.gcs) {
    // From version 8 on, the SDK needs Node 22.
    const install = `@google-cloud/storage${Number.parseInt(process.versions.node, 10) < 22 ? '@7' : ''}`;
    const { Storage } = await loadSdk<typeof Sdk>('@google-cloud/storage', name, install);
    defaultClient ??= Promise.resolve(new Storage());
  }
  const storage = (settings.gcs ?? (await defaultClient)) as Sdk.Storage;
  const call: Call = async (text, request) => {
    const url = new URL(text);
    if (settings.userProject && !url.searchParams.has('userProject'))
      url.search += `${url.search && '&'}userProject=${encodeURIComponent(settings.userProject)}`;
    return sendRequest(url, { ...request, headers: { ...(await credentials(storage, text)), ...request.headers } });
  };
  const origin = storage.apiEndpoint.replace(/\/storage\/v1$/, '');
  const objects = `/storage/v1/b/${bucket}/o`;
  const object = `${origin}${objects}/${encodeURIComponent(key)}`;
  const resource = async (signal: AbortSignal): Promise<Resource> => jsonOf(await call(object, { signal }));
  return {
    async get(range, version, signal) {
      const response = await call(`${object}?alt=media&ifGenerationMatch=${version}`, {
        // GCS would otherwise decompress a gzip-encoded object, which leaves no size or checksum to check.
        headers: range ? { range } : { 'accept-encoding': 'gzip' },
        signal,
      });
      return toStoreResponse(await checked(response), response.header('x-goog-generation') ?? version);
    },
    stat: (signal) => resource(signal).then(statOf),
    crc: async (signal) => (await resource(signal)).crc32c,
    async list(deep, next, signal) {
      const query = Object.entries({ prefix: key, delimiter: deep ? '' : '/', pageToken: next ?? '' }).filter(
        ([, value]) => value !== '',
      );
      const url = `${origin}${objects}?${query.map(([field, value]) => `${field}=${encodeURIComponent(value)}`).join('&')}`;
      const { items = [], nextPageToken } = await jsonOf<{ items?: Resource[]; nextPageToken?: string }>(
        await call(url, { signal }),
      );
      return { objects: items.map((item) => ({ ...statOf(item), key: item.name })), next: nextPageToken };
    },
    upload(version) {
      const condition = version === undefined ? '' : `&ifGenerationMatch=${version || 0}`;
      return uploadOf(
        call,
        `${origin}/upload${objects}?uploadType=resumable&name=${encodeURIComponent(key)}${condition}`,
      );
    },
    async copyFrom(from, signal) {
      const url = `${origin}${objects}/${encodeURIComponent(from)}/rewriteTo/b/${bucket}/o/${encodeURIComponent(key)}`;
      const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{}', signal };
      // A large copy can take several calls. Each but the last returns a token for the next.
      for (let query = ''; ; ) {
        const { done, rewriteToken = '' } = await jsonOf<{ done: boolean; rewriteToken?: string }>(
          await call(url + query, init),
        );
        if (done) return;
        query = `?rewriteToken=${encodeURIComponent(rewriteToken)}`;
      }
    },
    async remove(signal) {
      await textOf(await checked(await call(object, { method: 'DELETE', signal })));
    },
  };
}
