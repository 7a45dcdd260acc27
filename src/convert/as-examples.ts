// Encodes records as `convert --encode example` would, for the commands that draw from a corpus or try it out.

import { mapLimited } from '../base/async.js';
import { concat } from '../base/bytes.js';
import type { Bytes } from '../base/host.js';
import type { PopulationOptions } from '../dataset/population.js';
import type { StreamReader } from '../dataset/stream-shard.js';
import { isPipe, type NamedInput, openInput } from '../formats/common/input.js';
import { LF } from '../formats/common/text.js';
import { InputReader } from '../formats/input-reader.js';
import { nameOf, openSource, sourceAsLocation } from '../location/open.js';
import { FeatureOverrides } from '../rows/overrides.js';
import { borrowSource } from '../storage/source.js';
import { encodeRows } from './encode-rows.js';
import { classesIn, labelsFor } from './labels.js';
import { silentTracker } from './progress.js';

/** Reads folders of files as Examples, so that a draw can use their paths and labels. */
export function foldersAsExamples(hasLabels: boolean): PopulationOptions['folders'] {
  async function probe(location: NamedInput): Promise<{ name: string; subfolders?: string[] }> {
    if (await isPipe(location)) return { name: nameOf(`${location}`) };
    const input = await openInput(location, { unwrap: false });
    await input.close();
    return { name: input.name, subfolders: input.folder && classesIn(input.folder) };
  }
  return {
    use: { keepsPaths: true, needsParent: hasLabels },
    async readerFor(locations: readonly NamedInput[]): Promise<StreamReader> {
      const labels = hasLabels ? labelsFor(await mapLimited(locations, 16, probe), undefined) : undefined;
      return async function* (location, inputReader) {
        const tracker = silentTracker();
        const job = { locations: [location], isFolder: () => true, overrides: new FeatureOverrides(undefined) };
        const { batches, schema } = await encodeRows({
          ...job,
          inputReader,
          tracker,
          labels,
          target: undefined,
          filter: undefined,
        });
        for await (const { records } of batches) yield { records, schema, consumed: tracker.progress.bytes };
      };
    },
  };
}

/** Encodes JSON rows from `name`, and leaves out those that cannot be. Any other records are returned as they are. */
export async function rowsAsExamples(rows: Bytes[], name: string, overrides: FeatureOverrides): Promise<Bytes[]> {
  if (!rows.every((row) => /^\s*\{/.test(row.toString('latin1', 0, 64)))) return rows;
  // In JSON a line break is white space.
  const lines = rows.flatMap((row) => [row.map((byte) => (byte === LF ? 0x20 : byte)), Uint8Array.of(LF)]);
  const source = await openSource(concat(lines), 1);
  const { batches } = await encodeRows({
    locations: [sourceAsLocation({ ...borrowSource(source), name: `a sample of ${name}` })],
    isFolder: () => false,
    inputReader: new InputReader('jsonl', { onInvalid: 'skip' }),
    tracker: silentTracker(),
    overrides,
  });
  const examples: Bytes[][] = [];
  for await (const { records } of batches) examples.push(records);
  return examples.flat();
}
