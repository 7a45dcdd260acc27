// The list of records, and the controls that move through it.

import { formatBytes } from '../../base/text.js';
import type { Dataset } from '../../dataset/dataset.js';
import { type Corpus, namer, shortName } from './corpus.js';
import { byId, type Content, grouped, link, make, problemText } from './dom.js';
import { showRecord, type UrlMaker } from './record.js';

/** What the page shows, as kept in the URL. With a seed, `start` counts within that seed's sample. */
interface Route {
  start: number;
  seed?: number;
}

function currentRoute(): Route {
  const query = new URLSearchParams(location.hash.slice(1));
  const [start = 0, seed] = ['start', 'seed'].map((name) => {
    const text = query.get(name) ?? '';
    return /^\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined;
  });
  return { start, seed };
}

export function hashOf({ start, seed }: Route): string {
  return seed === undefined ? `#start=${start}` : `#seed=${seed}${start > 0 ? `&start=${start}` : ''}`;
}

const MAX_RECORDS = 20;
/** Large records make shorter pages, so that a page stays near this many stored bytes. */
const PAGE_BYTES = 320 * 1024;

function go(route: Route): void {
  location.hash = hashOf(route);
}

function onSubmit(id: string, act: () => void): void {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    act();
  };
}

/** If the batch fails, each record is read alone, so that a damaged chunk fails only its own records. */
function readEach(view: Dataset, positions: readonly number[]): Promise<unknown[]> {
  const alone = (position: number): Promise<unknown> => view.get(position).catch((error: unknown) => error);
  return view.getMany(positions).catch(() => Promise.all(positions.map(alone)));
}

function statusOf({ start, seed }: Route, end: number, length: number): Content[] {
  if (length === 0) return ['There are no records.'];
  if (start >= length) return [`There is no position ${grouped(start)}: the last is ${grouped(length - 1)}.`];
  if (seed === undefined) return [`Positions ${grouped(start)} to ${grouped(end - 1)}, of ${grouped(length)} records`];
  const command = make('code', '', `arrayrecord sample -n ${end} --seed ${seed}`);
  return [
    `Draws ${grouped(start + 1)} to ${grouped(end)} of `,
    command,
    ' · ',
    link(hashOf({ start: 0 }), 'Back to the start'),
  ];
}

export class Pager {
  readonly #corpus: Corpus;
  readonly #size: number;
  #urls: string[] = [];
  #turn = 0;

  constructor(corpus: Corpus) {
    const { length } = corpus.data;
    this.#corpus = corpus;
    // Use the smaller total, since a small file's size is mostly the 128 KiB of its footer and postscript.
    const stored = Math.min(corpus.total('bytes'), corpus.total('recordBytes') + 1);
    this.#size = Math.max(1, Math.min(MAX_RECORDS, Math.floor((PAGE_BYTES * length) / stored)));
    const [position, seed] = [byId<HTMLInputElement>('position'), byId<HTMLInputElement>('seed')];
    position.max = `${Math.max(0, length - 1)}`;
    byId('previous').onclick = () => this.#move(-1);
    byId('next').onclick = () => this.#move(1);
    onSubmit('jump', () => go({ start: position.valueAsNumber }));
    onSubmit('draw', () => go({ start: 0, seed: seed.value ? seed.valueAsNumber : Math.floor(Math.random() * 1e6) }));
  }

  /** Shows what the URL names. A later call overtakes it. */
  async show(): Promise<void> {
    const turn = ++this.#turn;
    const { data } = this.#corpus;
    const route = currentRoute();
    const { start, seed } = route;
    const view = seed === undefined ? data : data.sample(data.length, { seed });
    const end = Math.min(data.length, start + this.#size);
    const positions = Array.from({ length: Math.max(0, end - start) }, (_, i) => start + i);
    byId('previous').ariaDisabled = `${start === 0}`;
    byId('next').ariaDisabled = `${end >= data.length}`;
    byId<HTMLInputElement>('seed').value = `${seed ?? ''}`;
    byId<HTMLInputElement>('position').value = seed === undefined ? `${start}` : '';
    byId('records').ariaBusy = 'true';
    const results = await readEach(view, positions);
    if (turn !== this.#turn) return;
    this.#forgetUrls();
    byId('status').replaceChildren(...statusOf(route, end, data.length));
    byId('records').replaceChildren(...results.map((result, i) => this.#card(view.sourceIndex(start + i), result)));
    byId('records').ariaBusy = 'false';
    scrollTo(0, 0);
  }

  close(): void {
    this.#turn++;
    this.#forgetUrls();
    byId('records').replaceChildren();
  }

  #move(pages: number): void {
    const { start, seed } = currentRoute();
    const { length } = this.#corpus.data;
    const next = Math.max(0, Math.min(start, length) + pages * this.#size);
    if (next < length) go({ start: next, seed });
  }

  readonly #urlOf: UrlMaker = (bytes, type) => {
    const url = URL.createObjectURL(new Blob([bytes as Uint8Array<ArrayBuffer>], { type }));
    this.#urls.push(url);
    return url;
  };

  #forgetUrls(): void {
    for (const url of this.#urls.splice(0)) URL.revokeObjectURL(url);
  }

  #card(position: number, record: unknown): HTMLElement {
    const { entries } = this.#corpus;
    const title = make('h3', '', link(hashOf({ start: position }), `#${position}`));
    if (!(record instanceof Uint8Array)) {
      const problem = make('p', 'problem', problemText(record, namer(entries)));
      return make('article', '', make('div', 'heading', title, make('span')), problem);
    }
    const { kind, body } = showRecord(record, this.#urlOf);
    const file = entries.length > 1 ? [shortName(entries[this.#corpus.placeOf(position).file])] : [];
    const facts = make('span', 'quiet', [kind, formatBytes(record.length), ...file].join(' · '));
    const save = link(this.#urlOf(record, 'application/octet-stream'), 'Save');
    Object.assign(save, { download: `record-${position}`, ariaLabel: `Save record ${position}` });
    return make('article', '', make('div', 'heading', title, facts, save), body);
  }
}
