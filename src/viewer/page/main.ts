import { ignore } from '../../base/async.js';
import { formatCount, printable } from '../../base/text.js';
import { compareNames } from '../../location/shard-names.js';
import { Corpus, type Entry, namer, shortName } from './corpus.js';
import { byId, make, problemText } from './dom.js';
import { Pager } from './pager.js';
import { sizesFigure } from './sizes.js';
import { showSummary } from './summary.js';
import { setUpVerify } from './verifier.js';

/** The files that are open. Opening others replaces this, even while these are still loading. */
let current: { corpus?: Corpus; pager?: Pager; stopVerify(): void } | undefined;

async function open(entries: readonly Entry[]): Promise<void> {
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
  own.pager = new Pager(corpus);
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

const KEYS = new Map([
  ['ArrowLeft', () => byId('previous').click()],
  ['ArrowRight', () => byId('next').click()],
  ['g', () => byId<HTMLInputElement>('position').select()],
  ['s', () => byId<HTMLInputElement>('seed').select()],
]);

function onKey(event: KeyboardEvent): void {
  const target = event.target as HTMLElement;
  if (event.key === 'Escape') target.blur();
  const act = KEYS.get(event.key);
  const isTaken = event.altKey || event.ctrlKey || event.metaKey || target.matches('input, select, audio, pre');
  if (!act || isTaken || !current?.pager) return;
  event.preventDefault();
  act();
}

/** None, if the page is not served by `arrayrecord view`. */
async function servedFiles(): Promise<Entry[]> {
  const reply = location.protocol === 'file:' ? undefined : await fetch('files.json').catch(ignore);
  const names: string[] = (await reply?.json().catch(ignore)) ?? [];
  return names.map((name, i) => ({ name, location: new URL(`files/${i}`, location.href).href }));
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
document.addEventListener('keydown', onKey);
addEventListener('hashchange', () => current?.pager?.show());
void servedFiles().then((entries) => {
  if (current) return;
  if (entries.length > 0) void open(entries);
  else byId('welcome').hidden = false;
});
