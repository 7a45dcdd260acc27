// The addon of a release tarball beside the one that the host's compiler built, on one thread.
import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as host from 'arrayrecord';
import { randomPositions, textRecords } from './corpus.js';
import { alternate, formatSpread, inTempFolder, rateOf, ratioOf } from './measure.js';
import { ROOT } from './trial.js';

const [tarball] = process.argv.slice(2);
if (!tarball) throw new Error('Name the tarball that `npm run release` made.');
const [ROUNDS, SECONDS, COUNT] = [41, 0.05, 20_000];
const SINGLE = { maxParallelism: 0 };

await inTempFolder(async (folder) => {
  execFileSync('tar', ['xzf', tarball, '-C', folder]);
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const version = execFileSync(process.execPath, [join(folder, 'package/dist/cli.cjs'), '--version']);
  if (!version.includes('kernels: native')) throw new Error(`The tarball's addon does not load: ${version}`);
  const release: typeof host = await import(pathToFileURL(join(folder, 'package/dist/node/index.js')).href);
  const [records, positions] = [[...textRecords(COUNT)], randomPositions(1024, COUNT)];
  const rows: Record<string, Record<string, string>> = {};
  for (const codec of ['zstd', 'snappy', 'uncompressed'] as const) {
    const path = join(folder, codec);
    await host.writeRecords(path, records, { codec });
    const [own, released] = await Promise.all([host, release].map((library) => library.openReader(path, SINGLE)));
    const jobs: Record<string, (library: typeof host, reader: host.Reader) => unknown> = {
      write: (library) => library.writeRecords(`${path}.copy`, records, { codec, force: true, ...SINGLE }),
      async scan(library, reader) {
        for await (const batch of reader.packedBatches()) library.releasePacked(batch);
      },
      batch: async (library, reader) => library.releasePacked(await reader.getPacked(positions)),
    };
    rows[codec] = {};
    for (const [name, job] of Object.entries(jobs)) {
      const rates = await alternate(ROUNDS, {
        host: () => rateOf(1, SECONDS, () => job(host, own)),
        release: () => rateOf(1, SECONDS, () => job(release, released)),
      });
      rows[codec][name] = formatSpread(ratioOf(rates.release, rates.host));
    }
    await Promise.all([own.close(), released.close()]);
  }
  console.log("The release's rate to that of the host's build");
  console.table(rows);
});
