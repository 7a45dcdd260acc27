// Replaces the Node-only modules that `scripts/build-browser.mjs` lists. Most of these exports are unreachable in a
// browser. The others throw an error that says what to do instead.
import { ArrayRecordError } from '../base/errors.js';
import type { Address } from '../storage/remote/address.js';
import type { Source } from '../storage/source.js';

function refuse(reason: string, path?: string): never {
  throw new ArrayRecordError('UNSUPPORTED', reason, { path });
}

function noFiles(): never {
  refuse('a browser cannot open this. Pass a File, a Blob, bytes, or an http(s) URL.');
}

export {
  noFiles as absolutePath,
  noFiles as openFile,
  noFiles as pathOfUrl,
  noFiles as readFileSync,
  noFiles as ShardSource,
  noFiles as sampledFingerprint,
  noFiles as refuseShardStem,
  noFiles as shardsOnDisk,
  noFiles as sizeOnDisk,
};

export const addon = undefined;

export function coreCount(): number {
  return 1;
}

export function exists(): boolean {
  return false;
}

export function expandGlob(pattern: Address | string): never {
  refuse('a browser cannot list files. Name shards as name@8, by an http(s) URL.', `${pattern}`);
}

export function openListable({ name }: Address): never {
  refuse("a browser has no store's credentials. Use the object's https:// URL, signed if need be.", name);
}

export function cached({ name }: Source): never {
  refuse('the disk cache needs Node. Leave out remote.cache.', name);
}

export function openIndexedTfRecord({ name }: Source): never {
  refuse('this is a TFRecord file, and a browser reads only ArrayRecord. Run `arrayrecord convert`.', name);
}

export function checkFormat(from: unknown): 'array_record' | undefined {
  return from === undefined || from === 'array_record' ? from : refuse('a browser reads only ArrayRecord.');
}

/** Every file is taken for an ArrayRecord file. */
export async function verifyStream(): Promise<undefined> {}

export async function checkNamedShards(): Promise<void> {}

/** A browser cannot list files, so it cannot tell whether a name stands for a set. */
export function openSingleFile<T>(_location: unknown, _remote: unknown, open: () => Promise<T>): Promise<T> {
  return open();
}

/** A browser undoes a `Content-Encoding` itself. */
export function decodeContent<T>(body: T): T {
  return body;
}
