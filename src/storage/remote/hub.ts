// Datasets on the Hugging Face Hub. The requests and the variables are those of its Python client, `huggingface_hub`.

import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { unescape as unescapeQuery } from 'node:querystring';
import { ignore } from '../../base/async.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Address, RemoteSettings } from './address.js';
import { EXPIRED, type FollowedRequest, follow, httpErrorOf, toStoreResponse } from './http.js';
import { HttpError, type ListableStore, type StoreResponse } from './store.js';
import { type HttpResponse, textOf } from './transport.js';

interface TreeEntry {
  type: string;
  path: string;
  size: number;
  oid: string;
  lfs?: { oid: string };
}

/** Where a file's bytes are served, and the hash of its content. */
interface Download {
  url: URL;
  version: string;
}

const SIGN_IN = 'set HF_TOKEN to a token that may read it, or run `hf auth login`';

async function findToken(): Promise<string | undefined> {
  const { env } = process;
  if (/^(1|on|yes|true)$/i.test(env.HF_HUB_DISABLE_IMPLICIT_TOKEN ?? '')) return undefined;
  const home = env.HF_HOME ?? join(env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'huggingface');
  const path = (env.HF_TOKEN_PATH ?? join(home, 'token')).replace(/^~(?=[/\\])/, homedir);
  const token = (env.HF_TOKEN || env.HUGGING_FACE_HUB_TOKEN)?.trim() || (await readFile(path, 'utf8').catch(ignore));
  return token?.trim() || undefined;
}

function findEndpoint(): string {
  const endpoint = (process.env.HF_ENDPOINT || 'https://huggingface.co').replace(/\/+$/, '');
  if (/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint)) return endpoint;
  throw new TypeError('HF_ENDPOINT must be an http:// or https:// URL.');
}

function adviceFor({ status, header }: HttpResponse, page: string): string | undefined {
  const [code, message] = [header('x-error-code'), header('x-error-message')];
  if (code === 'GatedRepo') return `The dataset is gated. Ask for access at ${page}, and ${SIGN_IN}.`;
  if (code === 'RevisionNotFound')
    return 'The dataset has no such revision. Check the branch, tag or commit after the @.';
  if (code === 'EntryNotFound')
    return 'The dataset has no such file. Check the path, and end that of a folder with a slash.';
  if (message === 'Access to this resource is disabled.') return `The Hub has disabled the dataset. See ${page}.`;
  if (message?.startsWith('Invalid credentials')) return `The Hub does not accept the token. Remove it, or ${SIGN_IN}.`;
  // To a stranger, the Hub answers 401 for both.
  if (code === 'RepoNotFound' || status === 401)
    return `The dataset does not exist, or is private. Check its name, and for a private one ${SIGN_IN}.`;
  return undefined;
}

/** Looks something up once for all files of a call. A failure is not kept. */
function lookUp<T>(
  { lookups, timeout }: RemoteSettings,
  key: string,
  find: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (!lookups.has(key)) {
    // Other requests may wait for it, so the signal of the one that asks must not end it.
    const finding = find(AbortSignal.timeout(timeout));
    lookups.set(key, finding);
    finding.catch(() => lookups.delete(key));
  }
  return lookups.get(key) as Promise<T>;
}

async function jsonOf<T>(response: HttpResponse, isValid: (value: T) => boolean): Promise<T> {
  const text = await textOf(response);
  try {
    const value = JSON.parse(text) as T;
    if (isValid(value)) return value;
  } catch {}
  throw new ArrayRecordError('IO', "the answer is not that of the Hub's API. Check HF_ENDPOINT.");
}

export async function openHub({ bucket, key, settings }: Address): Promise<ListableStore> {
  const [, repo, revision = 'main'] = /^([^@]+)(?:@(.+))?$/.exec(bucket) as RegExpExecArray;
  const endpoint = findEndpoint();
  const token = await lookUp(settings, 'token', findToken);
  const { origin } = new URL(endpoint);
  const credentials = { origin, headers: token ? { authorization: `Bearer ${token}` } : undefined };

  async function ask(start: string | URL, request: Omit<FollowedRequest, 'credentials'>): ReturnType<typeof follow> {
    const followed = await follow(new URL(start), { ...request, credentials });
    const { response } = followed;
    if (response.status < 400) return followed;
    const { refusal } = httpErrorOf(response, adviceFor(response, `${origin}/${repo}`));
    throw new HttpError(response.status, { ...refusal, code: response.header('x-error-code') });
  }

  const commit = (): Promise<string> =>
    lookUp(settings, bucket, async (signal) => {
      const name = encodeURIComponent(unescapeQuery(revision));
      const { response } = await ask(`${endpoint}/api/${repo}/revision/${name}?expand=sha`, { signal });
      return (await jsonOf<{ sha: string }>(response, ({ sha }) => /^[\da-f]{40,}$/.test(sha))).sha;
    });

  /** It sends no `Range`, since the URL would then be signed for that range alone. */
  const download = (): Promise<Download> =>
    lookUp(settings, `${bucket}/${key}`, async (signal) => {
      const path = `${await commit()}/${key.split('/').map(encodeURIComponent).join('/')}`;
      const { response, url } = await ask(`${endpoint}/${repo}/resolve/${path}`, {
        method: 'HEAD',
        staysAtOrigin: true,
        signal,
      });
      if (response.status === 200) response.discard();
      const etag = response.header('x-linked-etag') ?? (response.status === 200 ? response.header('etag') : undefined);
      return { url, version: etag?.replace(/^W\/|"/g, '') ?? (await commit()) };
    });

  return {
    async get(range, version, signal): Promise<StoreResponse> {
      for (let isRenewed = false; ; isRenewed = true) {
        const resolving = download();
        const target = await resolving;
        try {
          const { response } = await ask(target.url, { headers: range ? { range } : undefined, signal });
          // A file at one commit cannot change.
          return toStoreResponse(response, version || target.version);
        } catch (error) {
          if (isRenewed || !(error instanceof HttpError) || !EXPIRED.includes(error.status)) throw error;
          if (settings.lookups.get(`${bucket}/${key}`) === resolving) settings.lookups.delete(`${bucket}/${key}`);
        }
      }
    },
    async list(deep, next, signal) {
      const folder = key.slice(0, Math.max(0, key.lastIndexOf('/')));
      const tree = `${endpoint}/api/${repo}/tree/${await commit()}${folder && `/${encodeURIComponent(folder)}`}`;
      const page = await ask(next ?? `${tree}?recursive=${deep}`, { signal }).catch((error: unknown) =>
        !next && error instanceof HttpError && error.code === 'EntryNotFound' ? undefined : Promise.reject(error),
      );
      if (!page) return { objects: [], next: undefined };
      const objects = (await jsonOf<TreeEntry[]>(page.response, Array.isArray))
        .filter(({ type, path }) => type === 'file' && path.startsWith(key))
        .map(({ path, size, oid, lfs }) => ({ key: path, size, version: lfs?.oid ?? oid }));
      const link = /<([^>]*)>[^<]*\brel="?next\b/i.exec(page.response.header('link') ?? '')?.[1];
      return { objects, next: link && new URL(link, page.url).href };
    },
  };
}
