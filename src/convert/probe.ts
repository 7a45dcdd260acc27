// Opens each input of a conversion briefly, so that a missing or unrecognised one fails before the conversion starts.

import { ignore, mapLimited } from '../base/async.js';
import type { Metadata } from '../container/extras.js';
import { isPipe, type NamedInput } from '../formats/common/input.js';
import type { Destination } from '../formats/destination.js';
import type { InputReader } from '../formats/input-reader.js';
import { nameOf } from '../location/open.js';
import { checkRange } from '../location/patterns.js';
import type { DescribedInput } from './describe.js';
import { classesIn } from './labels.js';
import { InputGroup, type PassInput, type RecordRange } from './passes.js';

const CONCURRENCY = 16;

/** The files that one argument stands for. With `range`, only some of their records are wanted. */
export interface InputList {
  locations: NamedInput[];
  range?: RecordRange;
}

export interface Probe extends DescribedInput {
  isPipe?: boolean;
  bytes?: number;
  /** For a folder: the names of the folders in which its files lie, apart from itself. */
  subfolders?: string[];
  metadata?: Metadata;
  count?: number;
  /** The files of one list share this object. */
  range?: RecordRange;
}

async function probeInput(
  location: NamedInput,
  inputReader: InputReader,
  { inheritsMetadata, settings, format: output }: Destination,
): Promise<Probe> {
  if (await isPipe(location)) return { location, name: nameOf(`${location}`), isPipe: true };
  const { input, format } = await inputReader.open(location);
  try {
    const metadata = inheritsMetadata ? await format.metadata?.(input, inputReader.context) : undefined;
    // An input that cannot be counted reports its error when it is read.
    const count =
      settings.sharding && !inputReader.context.skipInvalid ? await format.count?.(input).catch(ignore) : undefined;
    const schema = output.schema || output.writesTypes ? await format.schema?.(input) : undefined;
    return {
      location,
      name: input.name,
      bytes: input.size,
      subfolders: input.folder && classesIn(input.folder),
      metadata,
      count,
      schema,
    };
  } finally {
    await input.close();
  }
}

export function probeAll(
  lists: readonly InputList[],
  inputReader: InputReader,
  destination: Destination,
): Promise<Probe[]> {
  const inputs = lists.flatMap(({ locations, range }) => locations.map((location) => ({ location, range })));
  return mapLimited(inputs, CONCURRENCY, async ({ location, range }) => ({
    ...(await probeInput(location, inputReader, destination)),
    range,
  }));
}

/** Gathers the files that share a range. Any other file stands alone. */
export function groupProbes(probes: readonly Probe[]): Probe[][] {
  const groups: Probe[][] = [];
  for (const [i, probe] of probes.entries()) {
    if (probe.range && probe.range === probes[i - 1]?.range) groups[groups.length - 1].push(probe);
    else groups.push([probe]);
  }
  return groups;
}

export function passInputOf(group: readonly Probe[]): PassInput {
  const [{ location, range }] = group;
  const locations = group.map((probe) => probe.location);
  return range ? new InputGroup(locations, range) : location;
}

/** The number of records that will be read, if every input states its own. */
export function countOfProbes(probes: readonly Probe[]): number | undefined {
  let total = 0;
  for (const group of groupProbes(probes)) {
    const [{ range }] = group;
    const count = group.reduce((sum, probe) => sum + (probe.count ?? NaN), 0);
    if (Number.isNaN(count)) return undefined;
    total += range ? checkRange(range, count) - range.skip : count;
  }
  return total;
}
