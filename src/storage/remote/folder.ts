// A prefix in a store, as a folder of files.
import { ignore } from '../../base/async.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { FolderSink } from '../local/folder.js';
import { type FolderEntry, inByteOrder } from '../local/listing.js';
import type { Address } from './address.js';
import { listObjects, removeObject } from './listing.js';
import { createUploadSink } from './sink.js';

export async function listPrefix(prefix: Address): Promise<FolderEntry[]> {
  const entries = (await listObjects(prefix, true)).map((location) => ({
    name: location.key.slice(prefix.key.length),
    size: location.stat?.size ?? 0,
    location,
  }));
  return inByteOrder(entries.filter(({ name }) => !/(^|\/)\./.test(name)));
}

/** A store cannot rename, so each object appears as it is written. A failure removes those that replaced none. */
export async function createPrefixSink(address: Address, force: boolean): Promise<FolderSink> {
  const prefix = address.renamed((name) => name.replace(/\/?$/, '/'));
  const earlier = new Set((await listObjects(prefix, true)).map(({ name }) => name));
  if (earlier.size > 0 && !force) {
    throw new ArrayRecordError(
      'IO',
      'the folder is not empty. Name a new one, or pass --force (`force: true`) to replace its files.',
      { path: prefix.name },
    );
  }
  const added: Address[] = [];
  return {
    async add(name: string, bytes: Uint8Array): Promise<void> {
      const object = prefix.renamed((folder) => folder + name);
      const sink = await createUploadSink(object, undefined);
      await sink
        .write([bytes])
        .then(() => sink.publish())
        .finally(() => sink.discard());
      if (!earlier.has(object.name)) added.push(object);
    },
    async publish(): Promise<void> {},
    discard: async () => void (await Promise.all(added.map((object) => removeObject(object).catch(ignore)))),
  };
}
