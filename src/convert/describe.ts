// Finds the description of records that are copied as they are, or that a file holds already.

import { ignore } from '../base/async.js';
import { warn } from '../base/text.js';
import { toArray } from '../container/records.js';
import type { NamedInput } from '../formats/common/input.js';
import type { InputReader } from '../formats/input-reader.js';
import { ExampleObserver, isExample, widenSchema } from '../rows/infer-examples.js';
import { mergeSchemas, type NamedSchema } from '../rows/merge-schemas.js';
import type { Schema } from '../rows/schema.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import { readUnchanged } from './passes.js';

/** An input, and the description that it is known to store. */
export interface DescribedInput {
  location: NamedInput;
  name: string;
  schema?: Schema;
}

/**
 * The description that a file stores, or else one that is inferred from its records. It is `undefined` for a file without
 * records, and with a warning for one whose records are not Examples.
 */
export async function describeInput(
  { location, name, schema: known }: DescribedInput,
  inputReader: InputReader,
): Promise<NamedSchema | undefined> {
  if (known) return { name, schema: known };
  let observer: ExampleObserver | undefined;
  for await (const { records, schema } of readUnchanged([location], inputReader.withoutReports())) {
    if (schema) return { name, schema };
    const all = toArray(records);
    if (!observer && !isExample(all[0])) {
      warn(`The records of ${name} are not Examples, so the output's description of its fields does not cover them.`);
      return undefined;
    }
    observer ??= new ExampleObserver();
    for (const record of all) observer.observe(record);
  }
  return observer && { name, schema: observer.schema, isInferred: true };
}

/** The file that is appended to, if it can be opened. The append itself reports why it cannot. */
export async function probeTarget(
  location: PathOrAddress | undefined,
  inputReader: InputReader,
): Promise<DescribedInput | undefined> {
  const opened = location === undefined ? undefined : await inputReader.open(location).catch(ignore);
  if (!location || !opened) return undefined;
  const { input, format } = opened;
  try {
    return (await format.count?.(input)) === undefined
      ? undefined
      : { location, name: input.name, schema: await format.schema?.(input) };
  } finally {
    await input.close();
  }
}

/**
 * One description for inputs of which at least one stores its own. The others are read, to check that their Examples have
 * the same types, so they must not be pipes. `readerOf` gives the reader for an input.
 */
export async function describeAll(
  inputs: readonly DescribedInput[],
  readerOf: (input: DescribedInput) => InputReader,
): Promise<Schema> {
  const found: NamedSchema[] = [];
  for (const input of inputs) {
    const own = await describeInput(input, readerOf(input));
    if (own) found.push(own);
  }
  const stored = found.filter(({ isInferred }) => !isInferred);
  const name = stored.length === 1 ? stored[0].name : 'the other inputs';
  return found.reduce(
    (schema, each) => (each.isInferred ? widenSchema({ name, schema }, each) : schema),
    mergeSchemas(stored) as Schema,
  );
}
