// Prints a digest of the addon's sources. The addon carries it, so a stale binary is never kept.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';

const root = new URL('../', import.meta.url);
const sources = readdirSync(new URL('native', root)).filter((name) => /\.(cc|h)$/.test(name));
const hash = createHash('sha256');
for (const path of ['binding.gyp', ...sources.sort().map((name) => `native/${name}`)]) {
  hash.update(readFileSync(new URL(path, root)));
}
process.stdout.write(hash.digest('hex').slice(0, 16));
