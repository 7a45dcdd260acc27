import { type FolderEntry, inByteOrder } from '../source.js';
import type { Address } from './address.js';
import { request } from './request.js';
import type { Bucket, ListableStore } from './store.js';

/** Loads the store's SDK on first use. */
export async function openBucket(address: Address): Promise<Bucket> {
  if (address.scheme === 's3') return (await import('./s3.js')).openS3(address);
  if (address.scheme === 'gs') return (await import('./gcs.js')).openGcs(address);
  const limit =
    address.scheme === 'hf' ? 'the Hub can be read, but not written' : 'HTTP can be read, but not written or listed';
  throw new TypeError(`${address.name}: ${limit}. Use s3://, gs:// or a local path.`);
}

export async function openListable(address: Address): Promise<ListableStore> {
  return address.scheme === 'hf' ? (await import('./hub.js')).openHub(address) : openBucket(address);
}

/** Lists the objects whose names begin with that of `prefix`. Unless `deep`, only those with no further slash. */
export async function listObjects(prefix: Address, deep: boolean): Promise<Address[]> {
  const bucket = await openListable(prefix);
  const found: Address[] = [];
  let next: string | undefined;
  do {
    const page = await request(prefix, 'list it', ({ signal }) => bucket.list(deep, next, signal));
    // Skip the empty objects with which web consoles mark folders.
    for (const { key, ...stat } of page.objects.filter((object) => !object.key.endsWith('/'))) {
      found.push(prefix.renamed(() => `${prefix.scheme}://${prefix.bucket}/${key}`, stat));
    }
    next = page.next;
  } while (next);
  // An S3 directory bucket lists in no order.
  return found.sort((a, b) => (a.key < b.key ? -1 : 1));
}

export async function removeObject(address: Address): Promise<void> {
  const bucket = await openBucket(address);
  await request(address, 'remove it', ({ signal }) => bucket.remove(signal));
}

export async function listPrefix(prefix: Address): Promise<FolderEntry[]> {
  const entries = (await listObjects(prefix, true)).map((location) => ({
    name: location.key.slice(prefix.key.length),
    size: location.stat?.size ?? 0,
    location,
  }));
  return inByteOrder(entries.filter(({ name }) => !/(^|\/)\./.test(name)));
}
