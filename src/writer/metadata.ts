import { warn } from '../base/text.js';
import type { Metadata } from '../container/extras.js';

/** The metadata for an output made of several inputs: every pair, but for keys on which they disagree. */
export function mergeMetadata(all: readonly Metadata[]): Metadata {
  const merged = new Map<string, string>();
  const disputed = new Set<string>();
  for (const [key, value] of all.flatMap((metadata) => Object.entries(metadata))) {
    if ((merged.get(key) ?? value) !== value) disputed.add(key);
    merged.set(key, value);
  }
  if (disputed.size > 0)
    warn(`The inputs disagree on the metadata ${[...disputed].join(', ')}, so the output has none of that.`);
  return Object.fromEntries([...merged].filter(([key]) => !disputed.has(key)));
}
