import type { Address } from './address.js';
import type { Bucket } from './store.js';

/** Loads the store's SDK on first use. */
export async function openBucket(address: Address): Promise<Bucket> {
  if (address.scheme === 's3') return (await import('./s3.js')).openS3(address);
  if (address.scheme === 'gs') return (await import('./gcs.js')).openGcs(address);
  throw new TypeError(
    `${address.name}: HTTP can be read, but not written or listed. Use s3://, gs:// or a local path.`,
  );
}
