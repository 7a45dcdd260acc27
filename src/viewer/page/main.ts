import { ignore } from '../../base/async.js';
import { formatCount, printable } from '../../base/text.js';
import { compareNames } from '../../location/shard-names.js';
import type { ServedCorpus } from '../served.js';
import { Corpus, type Entry, namer, shortName } from './corpus.js';
import { byId, make, problemText } from './dom.js';
import { Pager } from './pager.js';
import { sizesFigure } from './sizes.js';
import { showSummary } from './summary.js';
import { setUpVerify } from './verifier.js';

/** The files that are open. Opening others replaces this, even while these are still loading. */
let current: { corpus?: Corpus; pager?: Pager; stopVerify(): void } | undefined;

/** `inputs` name the files in a command. */
async function open(entries: readonly Entry[], inputs = entries.map(({ name }) => name)): Promise<void> {
  current?.stopVerify();
  current?.pager?.close();
  current?.corpus?.data.close().catch(ignore);
  const own: typeof current = { stopVerify: setUpVerify(entries, (file) => own?.corpus?.startOf(file)) };
  current = own;
  const others = entries.length > 1 ? ` and ${formatCount(entries.length - 1, 'more file')}` : '';
  document.title = byId('name').textContent = printable(shortName(entries[0]) + others);
  byId('name').title = printable(entries[0].name);
  for (const id of ['welcome', 'problem', 'workspace']) byId(id).hidden = true;

  const corpus = await Corpus.open(entries).catch((error: unknown) => {
    if (current !== own) return undefined;
    Object.assign(byId('problem'), { hidden: false, textContent: printable(problemText(error, namer(entries))) });
    return undefined;
  });
  if (current !== own) return corpus?.data.close();
  // Files that do not open can still be verified.
  byId('workspace').hidden = false;
  byId('browse').hidden = byId('about').hidden = !corpus;
  if (!corpus) return;
  own.corpus = corpus;
  own.pager = new Pager(corpus, inputs);
  showSummary(corpus);
  byId('sizes').replaceChildren(make('div', 'quiet', 'Sampling…'));
  await own.pager.show();
  const figure = await sizesFigure(corpus);
  if (current === own) byId('sizes').replaceChildren(...figure);
}

function openFiles(files: FileList | null | undefined): void {
  if (!files?.length) return;
  // Reset the position for a different corpus, but keep that of a link for the first one.
  if (current) history.replaceState(null, '', '#');
  void open(
    [...files].sort((a, b) => compareNames(a.name, b.name)).map((file) => ({ name: file.name, location: file })),
  );
}

/** Moves the focus to the record that is drawn `step` rows further down. */
function moveFocus(step: number): void {
  const all = [...document.querySelectorAll<HTMLElement>('#records [data-position]')];
  const at = all.indexOf(document.activeElement as HTMLElement);
  const perRow = all.filter(({ offsetTop }) => offsetTop === all[0].offsetTop).length;
  all[at < 0 ? 0 : at + step * perRow]?.focus();
}

const KEYS = new Map([
  ['ArrowDown', () => moveFocus(1)],
  ['ArrowUp', () => moveFocus(-1)],
  ['f', () => byId<HTMLInputElement>('condition').select()],
  ['ArrowLeft', () => byId('previous').click()],
  ['ArrowRight', () => byId('next').click()],
  ['g', () => byId<HTMLInputElement>('position').select()],
  ['s', () => byId<HTMLInputElement>('seed').select()],
]);

function onKey(event: KeyboardEvent): void {
  const target = event.target as HTMLElement;
  if (event.key === 'Escape') target.blur();
  const act = KEYS.get(event.key);
  const isTaken =
    event.altKey || event.ctrlKey || event.metaKey || target.matches('input, select, audio, pre, dialog, dialog *');
  const scrolls = /Up|Down/.test(event.key) && document.body.dataset.layout === 'cards';
  if (!act || isTaken || scrolls || !current?.pager) return;
  event.preventDefault();
  act();
}

/** None, if the page is not served by `arrayrecord view`. */
async function servedFiles(): Promise<{ entries: Entry[]; inputs?: string[] }> {
  const load = async <T>(name: string): Promise<T | undefined> =>
    location.protocol === 'file:' ? undefined : (await fetch(name).catch(ignore))?.json().catch(ignore);
  const [names = [], corpus] = await Promise.all([load<string[]>('files.json'), load<ServedCorpus>('corpus.json')]);
  const urlOf = (path: string): string => new URL(path, location.href).href;
  const entries = names.map((name, i) => {
    const counts = corpus?.files[i];
    return {
      name,
      location: urlOf(`files/${i}`),
      served: counts ? { ...counts, url: urlOf(`records/${i}`) } : undefined,
    };
  });
  return { entries, inputs: corpus?.inputs.length ? corpus.inputs : undefined };
}

const picker = byId<HTMLInputElement>('picker');
byId('open').onclick = () => picker.click();
picker.onchange = () => {
  openFiles(picker.files);
  picker.value = '';
};
for (const type of ['dragover', 'dragleave', 'drop'] as const) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    document.body.classList.toggle('dropping', type === 'dragover');
    if (type === 'drop') openFiles(event.dataTransfer?.files);
  });
}
const detail = byId<HTMLDialogElement>('detail');
detail.onclick = ({ target }) => (target === detail || target === byId('close')) && detail.close();
document.addEventListener('keydown', onKey);
addEventListener('hashchange', () => current?.pager?.show());
void servedFiles().then(({ entries, inputs }) => {
  if (current) return;
  if (entries.length > 0) void open(entries, inputs);
  else byId('welcome').hidden = false;
});
