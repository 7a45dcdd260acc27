// One contender's turn at one kind of work, in a process of its own.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export type Contender = 'ours' | 'google' | 'bagz';

/** The kinds of work that the peers do too. */
export type SharedWork = 'single' | 'batches' | 'cold' | 'scan' | 'write' | 'open';
/** Other ways to use our reader. */
export type OwnWork = 'await-get' | 'overlapping-gets' | 'for-await';
/** Only the part of some work that no reader or writer here can avoid; see limits.ts. */
export const LIMITS = ['decoder', 'encoder'] as const;
export type Limit = (typeof LIMITS)[number];
export type Work = SharedWork | OwnWork | Limit;

export function isLimit(work: Work): work is Limit {
  return LIMITS.includes(work as Limit);
}

export type Packing = 'kept' | 'released';

export interface Trial {
  contender: Contender;
  work: Work;
  /** The file to read or write. */
  file: string;
  /** Google's option string for writing it. */
  options: string;
  corpus: string;
  positions: string;
  largestRecord: number;
  /** Read with `getInto`, `getPacked` or `packedBatches`, and perhaps release each batch. */
  packed?: Packing;
  /** Passes over the work are repeated for at least this long. */
  seconds: number;
  /** Which of a peer's settings to use. Without it, the peer tries them all and reports the best. */
  setting?: string;
  /** Also watch our memory and event loop, which costs a little time. */
  watch?: boolean;
}

export interface Outcome {
  /** Records a second, once the process is warm. */
  rate: number;
  /** The same for the very first pass, which pays for compiling and for starting threads. */
  firstRate: number;
  /** The CRC-32 of every byte that a pass delivered, in order. */
  crc: number;
  setting?: string;
  /** With `watch`: the peak of heap and buffers, and the longest that the event loop was held. */
  peakBytes?: number;
  longestMs?: number;
}

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const PYTHON = `${ROOT}.venv/bin/python`;

export function runTrial(trial: Trial): Outcome {
  const [command, script] =
    trial.contender === 'ours' ? [process.execPath, 'out/bench/ours.js'] : [PYTHON, 'bench/array_record_peers.py'];
  return JSON.parse(execFileSync(command, [ROOT + script, JSON.stringify(trial)], { encoding: 'utf8' }));
}
