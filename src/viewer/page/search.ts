// The state of a filter's scan, which can be stopped and continued.

import { yieldIfDue } from '../../base/async.js';
import { type Corpus, namer } from './corpus.js';
import { problemText } from './dom.js';

const REPORT_MS = 150;

export class Search {
  /** The positions found so far, in order. */
  readonly matches: number[] = [];
  scanned = 0;
  state: 'running' | 'stopped' | 'done' = 'stopped';
  problem: string | undefined;
  readonly #corpus: Corpus;
  readonly #onChange: () => void;
  #running = new AbortController();

  constructor(
    corpus: Corpus,
    readonly where: readonly string[],
    onChange: () => void,
  ) {
    this.#corpus = corpus;
    this.#onChange = onChange;
  }

  /** Goes on from where it stopped. */
  async start(): Promise<void> {
    this.#running = new AbortController();
    const { signal } = this.#running;
    let reported = -Infinity;
    [this.state, this.problem] = ['running', undefined];
    try {
      for await (const { matches, end } of this.#corpus.matches(this.where, this.scanned, signal)) {
        await yieldIfDue();
        if (signal.aborted) return;
        for (const position of matches) this.matches.push(position);
        this.scanned = end;
        if (performance.now() - reported < REPORT_MS) continue;
        reported = performance.now();
        this.#onChange();
      }
    } catch (error) {
      if (!signal.aborted) this.problem = problemText(error, namer(this.#corpus.entries));
    }
    if (signal.aborted) return;
    this.state = this.scanned === this.#corpus.data.length ? 'done' : 'stopped';
    this.#onChange();
  }

  stop(): void {
    this.#running.abort();
    if (this.state === 'running') this.state = 'stopped';
  }
}
