// Prints a digest of the addon's sources. The addon carries it, so a stale binary is never kept.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';

const root = new URL('../', import.meta.url);
const sources = readdirSync(new URL('native', root)).filter((name) => /\.(cc|h|gypi)$/.test(name));
const hash = createHash('sha256');
const zstd = ['native/deps/zstd/lib/zstd.h'].filter((path) => existsSync(new URL(path, root)));
for (const path of ['binding.gyp', ...zstd, ...sources.sort().map((name) => `native/${name}`)]) {
  hash.update(readFileSync(new URL(path, root)));
}
process.stdout.write(hash.digest('hex').slice(0, 16));
