// A shuffled epoch over 64 shards, beside random batches from one file, and beside Grain on the same shards.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { crc32 } from 'node:zlib';
import { convert, createLoader, createWriter, openDataset, openReader } from 'arrayrecord';
import { randomPositions, textRecords } from './corpus.js';
import { alternate, formatSpread, inTempFolder, rateOf, ratioOf, spreadOf } from './measure.js';
import { PYTHON, ROOT } from './trial.js';

const { quick } = parseArgs({ options: { quick: { type: 'boolean' } } }).values;
const [count, rounds, seconds] = quick ? [1024, 1, 0] : [65_536, 5, 0.5];
const GRAIN_SETTINGS = quick ? ['0,0'] : ['0,0', '2,0', '16,0', '0,2'];
const BATCH = 256;

type Use = (batch: Uint8Array[]) => void;

await inTempFolder(async (folder) => {
  const file = join(folder, 'one');
  const records = [...textRecords(count)];
  const writer = await createWriter(file);
  await writer.writeAll(records);
  await writer.close();
  const { shards = [] } = await convert(file, join(folder, 'set'), { shards: 64 });
  const positions = randomPositions(count, count);

  // Both open their files anew for each epoch, within the time.
  const passes = {
    async shards(use: Use): Promise<void> {
      const data = await openDataset(shards);
      for await (const batch of createLoader(data, { batchSize: BATCH, seed: 1 })) use(batch);
      await data.close();
    },
    async file(use: Use): Promise<void> {
      const reader = await openReader(file);
      for (let at = 0; at < count; at += BATCH) use(await reader.getMany(positions.subarray(at, at + BATCH)));
      await reader.close();
    },
  };
  const sumOf = (batch: Uint8Array[]): number => batch.reduce((sum, record) => sum + crc32(record), 0);
  for (const [name, pass] of Object.entries(passes)) {
    let sum = 0;
    await pass((batch) => {
      sum += sumOf(batch);
    });
    if (sum !== sumOf(records)) throw new Error(`Reading from ${name} delivered wrong bytes.`);
  }

  const grain = (setting: string): number =>
    Number(execFileSync(PYTHON, [`${ROOT}bench/grain_epoch.py`, setting, ...shards], { stdio: 'pipe' }));
  const tried = GRAIN_SETTINGS.map(grain);
  const best = GRAIN_SETTINGS[tried.indexOf(Math.max(...tried))];
  // Helper threads stop while Grain runs, so a pass that is not timed starts them again.
  const warm = (pass: (use: Use) => Promise<void>) => async (): Promise<number> => {
    await pass(() => {});
    return rateOf(count, seconds, () => pass(() => {}));
  };
  const rates = await alternate(rounds, {
    shards: warm(passes.shards),
    file: warm(passes.file),
    grain: () => grain(best),
  });
  console.table({
    'a shuffled epoch over 64 shards, records/s': Math.round(spreadOf(rates.shards).median),
    'to batches from one file': formatSpread(ratioOf(rates.shards, rates.file)),
    [`to Grain at its best (threads,processes: ${best})`]: formatSpread(ratioOf(rates.shards, rates.grain)),
  });
});
