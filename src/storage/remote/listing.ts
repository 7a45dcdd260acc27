import type { Address } from './address.js';
import { openBucket } from './buckets.js';
import { request } from './request.js';

/** The objects whose names begin with that of `prefix`, page by page. Unless `deep`, only those with no further slash. */
export async function listObjects(prefix: Address, deep: boolean): Promise<Address[]> {
  const bucket = await openBucket(prefix);
  const found: Address[] = [];
  let next: string | undefined;
  do {
    const page = await request(prefix, 'list it', ({ signal }) => bucket.list(deep, next, signal));
    // A console marks a folder with an empty object.
    for (const { key, ...stat } of page.objects.filter((object) => !object.key.endsWith('/'))) {
      found.push(prefix.renamed(() => `${prefix.scheme}://${prefix.bucket}/${key}`, stat));
    }
    next = page.next;
  } while (next);
  return found;
}

export async function removeObject(address: Address): Promise<void> {
  const bucket = await openBucket(address);
  await request(address, 'remove it', ({ signal }) => bucket.remove(signal));
}
