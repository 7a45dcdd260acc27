// One contender's turn at one kind of work, in a process of its own.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export type Contender = 'ours' | 'google';
export type Work = 'single' | 'batches' | 'scan' | 'write';

export interface Trial {
  contender: Contender;
  work: Work;
  /** The file to read or write. */
  file: string;
  /** Google's option string for writing it. */
  options: string;
  corpus: string;
  positions: string;
  /** Passes over the work are repeated for at least this long. */
  seconds: number;
  /** Which of a peer's settings to use. Without it, the peer tries them all and reports the best. */
  setting?: string;
}

export interface Outcome {
  /** Records a second. */
  rate: number;
  /** The CRC-32 of every byte that a pass delivered, in order. */
  crc: number;
  setting?: string;
}

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const PYTHON = `${ROOT}.venv/bin/python`;

export function runTrial(trial: Trial): Outcome {
  const [command, script] =
    trial.contender === 'ours' ? [process.execPath, 'out/bench/ours.js'] : [PYTHON, 'bench/peers.py'];
  return JSON.parse(execFileSync(command, [ROOT + script, JSON.stringify(trial)], { encoding: 'utf8' }));
}
