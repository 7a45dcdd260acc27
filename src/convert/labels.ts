// Labels files by the folders that they lie in.

import { describe } from '../base/options.js';
import type { Schema } from '../rows/schema.js';
import type { Row } from '../rows/values.js';
import type { FolderEntry } from '../storage/source.js';

const LABEL = 'label';

/** The name of a file's own folder, if its path shows one. */
function classOf(path: string): string | undefined {
  return path.split('/').at(-2);
}

export function classesIn(entries: readonly FolderEntry[]): string[] {
  return [...new Set(entries.flatMap(({ name }) => classOf(name) ?? []))];
}

/** The labels for inputs, which must all be folders of files. */
export function labelsFor(
  inputs: readonly { name: string; subfolders?: string[] }[],
  target: Schema | undefined,
): FolderLabels {
  const other = inputs.find(({ subfolders }) => !subfolders);
  if (other)
    throw new TypeError(
      `--label-from takes folders of files, and ${other.name} is read as records. Pass --from files to make each file one record.`,
    );
  return new FolderLabels(
    inputs.flatMap(({ subfolders = [] }) => subfolders),
    target,
  );
}

export class FolderLabels {
  readonly #numbers: Map<string, bigint>;

  /** Classes are numbered in the order of their names. Those of a file that is appended to keep their numbers. */
  constructor(classes: readonly string[], target: Schema | undefined) {
    const earlier = target?.find(({ name }) => name === LABEL)?.classes ?? [];
    this.#numbers = new Map([...new Set([...earlier, ...classes.toSorted()])].map((name, i) => [name, BigInt(i)]));
  }

  /** The description of the label alone. */
  get schema(): Schema {
    return [{ name: LABEL, type: 'int64', classes: [...this.#numbers.keys()] }];
  }

  /** Adds the label to a file's row. Without a path, it adds any, for a row that only shows the shape of the others. */
  addTo(row: Row): Row {
    const path = row.get('path') as string;
    const label = path === '' ? 0n : this.#numbers.get(classOf(path) ?? '');
    if (label !== undefined) return row.set(LABEL, label);
    throw new RangeError(
      `the file ${describe(path)} lies in no folder that could give its label. Move it, or pass --skip-invalid`,
    );
  }
}
