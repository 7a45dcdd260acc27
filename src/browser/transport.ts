// Replaces `storage/remote/transport.ts`, which states the contracts.

import { ignore } from '../base/async.js';
import type * as Transport from '../storage/remote/transport.js';

async function* bodyOf({ body }: Response): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader();
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) yield next.value;
}

/** A redirect that may not be followed has the status 0. */
export const send: typeof Transport.send = async (url, { headers = {}, signal }) => {
  // A browser hides a redirect's target and would forward our headers to it, so it may follow one only without them.
  const redirect = Object.keys(headers).some((name) => name !== 'range') ? 'manual' : 'follow';
  // Without `no-store`, a browser's cache serialises the requests for one URL.
  const response = await fetch(url, { headers, redirect, signal, cache: 'no-store' });
  return {
    status: response.status,
    header: (name) => response.headers.get(name) ?? undefined,
    body: bodyOf(response),
    discard: () => void response.body?.cancel().catch(ignore),
  };
};
