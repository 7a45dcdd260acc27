// The page of records that the URL names, in the layout that suits them.

import { ignore } from '../../base/async.js';
import type { FieldsReport } from '../../inspect/field-summary.js';
import { setUpControls, showRoute, showStatus } from './controls.js';
import type { Corpus, Item } from './corpus.js';
import { byId, openDialog } from './dom.js';
import { recordCard, type UrlMaker } from './record.js';
import { currentRoute, type Layout, navigate, type Route } from './route.js';
import { Search } from './search.js';
import { basisOf, sampleStatistics } from './statistics.js';
import { type Display, recordGrid, recordTable } from './table.js';
import { imageIn } from './values.js';

const PAGE_RECORDS: Record<Layout, number> = { table: 20, grid: 40, cards: 20 };
/** The first records are shown after about this many stored bytes. A page of cards ends there. */
const FIRST_BYTES = 320 * 1024;
const PAGE_BYTES = 32 << 20;

function layoutFor(items: readonly Item[]): Layout {
  const readable = items.filter(({ bytes }) => bytes);
  const isMostly = (test: (item: Item) => unknown): boolean => 2 * readable.filter(test).length > readable.length;
  return isMostly(imageIn) ? 'grid' : isMostly(({ row }) => row) ? 'table' : 'cards';
}

export class Pager {
  readonly #corpus: Corpus;
  readonly #inputs: readonly string[];
  /** The layout of the first records that were shown. */
  #natural: Layout | undefined;
  #items: Item[] = [];
  #search: Search | undefined;
  #statistics: FieldsReport | undefined;
  #hasAskedForStatistics = false;
  #urls: string[] = [];
  /** What is on the page, so that it is drawn again only if that changes. */
  #drawn = '';
  #updating: Promise<void> | undefined;
  #isStale = false;
  #isClosed = false;

  constructor(corpus: Corpus, inputs: readonly string[]) {
    this.#corpus = corpus;
    this.#inputs = inputs;
    setUpControls(corpus.data.length);
    byId('previous').onclick = () => this.#move(-1);
    byId('next').onclick = () => this.#move(1);
    byId('stop').onclick = () => {
      if (this.#search?.state === 'running') this.#search.stop();
      else void this.#search?.start();
      void this.#update();
    };
  }

  /** Shows what the URL names. */
  async show(): Promise<void> {
    const route = currentRoute();
    const { where = [] } = route;
    if (JSON.stringify(where) !== JSON.stringify(this.#search?.where ?? [])) {
      this.#search?.stop();
      this.#search = where.length > 0 ? new Search(this.#corpus, where, () => void this.#update()) : undefined;
      void this.#search?.start();
    }
    byId<HTMLDialogElement>('detail').close();
    showRoute(route);
    byId('records').ariaBusy = 'true';
    scrollTo(0, 0);
    await this.#update();
  }

  close(): void {
    this.#isClosed = true;
    this.#search?.stop();
    for (const url of this.#urls.splice(0)) URL.revokeObjectURL(url);
    for (const id of ['records', 'basis']) byId(id).replaceChildren();
  }

  get #layout(): Layout {
    return currentRoute().view ?? this.#natural ?? 'cards';
  }

  get #count(): number {
    return this.#search?.matches.length ?? this.#corpus.data.length;
  }

  #sizeOf(layout: Layout): number {
    const budget = layout === 'cards' ? FIRST_BYTES : PAGE_BYTES;
    return Math.max(1, Math.min(PAGE_RECORDS[layout], Math.floor(budget / this.#corpus.bytesPerRecord)));
  }

  #move(pages: number): void {
    const start = Math.max(0, Math.min(currentRoute().start, this.#count) + pages * this.#sizeOf(this.#layout));
    if (start < this.#count) navigate({ start });
  }

  /** The positions in the corpus of the page's records. The order of a seed is that of `sample --where`. */
  #positions({ start, seed }: Route): number[] {
    const [search, count] = [this.#search, this.#count];
    if (seed !== undefined && search && search.state !== 'done') return [];
    const pool = this.#corpus.data.slice(0, count);
    const order = seed === undefined ? pool : pool.sample(count, { seed });
    const length = Math.max(0, Math.min(this.#sizeOf(this.#layout), count - start));
    return Array.from({ length }, (_, i) => order.sourceIndex(start + i)).map((at) => search?.matches[at] ?? at);
  }

  /** One update runs at a time. A call in between makes it run once more. */
  #update(): Promise<void> {
    this.#isStale = true;
    this.#updating ??= (async () => {
      while (this.#isStale && !this.#isClosed) {
        this.#isStale = false;
        await this.#load();
      }
    })().finally(() => {
      this.#updating = undefined;
    });
    return this.#updating;
  }

  /** Reads what the page lacks. Large records come in several steps, and each is shown. */
  async #load(): Promise<void> {
    const [route, hash] = [currentRoute(), location.hash];
    const known = new Map(this.#items.map((item) => [item.position, item]));
    const missing = this.#positions(route).filter((position) => !known.has(position));
    const step = known.size > 0 && this.#drawn.startsWith(`${hash} `) ? missing.length : this.#sizeOf('cards');
    for (const item of await this.#corpus.items(missing.slice(0, step))) known.set(item.position, item);
    if (this.#isClosed || hash !== location.hash) return;
    if (known.size > 0) this.#natural ??= layoutFor([...known.values()]);
    const positions = this.#positions(route);
    this.#items = positions.flatMap((position) => known.get(position) ?? []);
    this.#isStale ||= this.#items.length < positions.length;
    const [search, { length }] = [this.#search, this.#corpus.data];
    showStatus({
      route,
      end: route.start + positions.length,
      count: this.#count,
      search,
      length,
      inputs: this.#inputs,
    });
    this.#draw(hash);
    byId('records').ariaBusy = 'false';
    if (this.#layout === 'table' && !this.#isStale) this.#askForStatistics();
  }

  #askForStatistics(): void {
    if (this.#hasAskedForStatistics) return;
    this.#hasAskedForStatistics = true;
    sampleStatistics(this.#corpus).then((report) => {
      this.#statistics = report;
      return this.#update();
    }, ignore);
  }

  #draw(hash: string): void {
    const [layout, items, statistics] = [this.#layout, this.#items, this.#statistics];
    const drawn = `${hash} ${layout} ${items.map(({ position }) => position)} ${layout === 'table' && statistics?.read}`;
    if (drawn === this.#drawn) return;
    this.#drawn = drawn;
    // An open record still uses its URLs.
    if (!byId<HTMLDialogElement>('detail').open) for (const url of this.#urls.splice(0)) URL.revokeObjectURL(url);
    const [records, corpus, urlOf] = [byId('records'), this.#corpus, this.#urlOf];
    const display: Display = {
      classNamesAt: (position) => corpus.classNamesAt(position),
      urlOf,
      open: (item) => this.#open(item),
    };
    const focused =
      records.contains(document.activeElement) && (document.activeElement as HTMLElement).dataset.position;
    byId<HTMLSelectElement>('layout').value = document.body.dataset.layout = layout;
    byId('basis').textContent = layout === 'table' && statistics ? basisOf(statistics) : '';
    if (layout === 'cards' || items.length === 0)
      records.replaceChildren(...items.map((item) => recordCard(corpus, item, urlOf)));
    else
      records.replaceChildren(layout === 'grid' ? recordGrid(items, display) : recordTable(items, statistics, display));
    if (focused) this.#focus(focused);
  }

  /** Focuses a record, or else the first. */
  #focus(position: string): void {
    const records = byId('records');
    (
      records.querySelector<HTMLElement>(`[data-position="${position}"]`) ??
      records.querySelector<HTMLElement>('[data-position]')
    )?.focus();
  }

  #open(item: Item): void {
    openDialog(recordCard(this.#corpus, item, this.#urlOf, true), () => this.#focus(`${item.position}`));
  }

  readonly #urlOf: UrlMaker = (bytes, type) => {
    const url = URL.createObjectURL(new Blob([bytes as Uint8Array<ArrayBuffer>], { type }));
    this.#urls.push(url);
    return url;
  };
}
