import { ArrayRecordError } from '../base/errors.js';
import { describe } from '../base/options.js';
import type { SequenceSettings } from './sequence.js';

/** Plain JSON. It is the same on every rank, and fits any batch size and world size. */
export interface LoaderState {
  version: 1;
  seed: number;
  shuffle: boolean;
  lengths: number[];
  weights: number[];
  /** How many records of each source all ranks together have been handed. */
  taken: number[];
}

export function stateOf({ seed, shuffle, lengths, weights }: SequenceSettings, taken: readonly number[]): LoaderState {
  return { version: 1, seed, shuffle, lengths: [...lengths], weights: [...weights], taken: [...taken] };
}

function refuse(why: string): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', `the loader state does not fit: ${why}.`);
}

/** Where a state says to go on from, if it was saved by a loader like this one. */
export function takenIn(state: LoaderState, settings: SequenceSettings): number[] {
  if (typeof state !== 'object')
    throw new TypeError(`state must be the object that loader.state() gave; got ${describe(state)}.`);
  if (state.version > 1)
    throw new ArrayRecordError('UNSUPPORTED', `this loader state is of version ${state.version}. Upgrade to read it.`);
  const own = stateOf(settings, []);
  for (const key of ['version', 'lengths', 'weights', 'seed', 'shuffle'] as const) {
    const [saved, now] = [state[key], own[key]].map((value) => JSON.stringify(value));
    if (saved !== now) throw refuse(`it was saved with ${key} ${saved}, and this loader has ${now}`);
  }
  const { taken } = state;
  const isCount = (count: number): boolean => Number.isSafeInteger(count) && count >= 0;
  if (!Array.isArray(taken) || taken.length !== own.lengths.length || !taken.every(isCount))
    throw refuse('its counts are malformed');
  if (taken.some((count, source) => count > 0 && !(count <= own.lengths[source] * settings.epochs))) {
    throw refuse(`it is past the end of ${settings.epochs} epochs`);
  }
  return [...taken];
}
