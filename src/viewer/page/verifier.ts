import { formatBytes, formatCount } from '../../base/text.js';
import { type Damage, describeDamage, describeLoss } from '../../container/damage.js';
import type { Backend } from '../../integrity/crc-runner.js';
import { type FileReport, type VerifyResult, verify } from '../../integrity/verify.js';
import { type Entry, namer } from './corpus.js';
import { byId, link, make, problemText } from './dom.js';
import { hashOf } from './route.js';

const MAX_FILES = 50;
const MAX_LINES = 20;
const MAX_MARKS = 2000;

function damageMap(damage: readonly Damage[], size: number): HTMLElement[] {
  const stride = Math.ceil(damage.length / MAX_MARKS);
  const marks = damage
    .filter((_, i) => i % stride === 0)
    .map((each) => {
      const mark = Object.assign(make('div'), { title: describeDamage(each) });
      mark.style.left = `min(${(100 * each.start) / size}%, 100% - 3px)`;
      mark.style.width = `${(100 * (each.end - each.start)) / size}%`;
      return mark;
    });
  const map = Object.assign(make('div', 'map', ...marks), {
    role: 'img',
    ariaLabel: 'Where the damage lies in the file',
  });
  return [map, make('div', 'axis quiet', make('span', '', '0'), make('span', '', formatBytes(size)))];
}

/** `start` is the position of the file's first record, if the corpus opened. */
function failure({ error, damage, bytes, path }: FileReport, name: string, start: number | undefined): HTMLElement[] {
  const message = error?.message.replace(path, () => name);
  if (message) return [make('p', 'problem', message)];
  const lines = damage.slice(0, MAX_LINES).map((each) => {
    const isShown = start !== undefined && each.firstRecord !== null;
    const show = isShown ? [' · ', link(hashOf({ start: start + (each.firstRecord ?? 0) }), 'Show')] : [];
    return make('li', '', describeDamage(each), ...show);
  });
  const more = damage.length > MAX_LINES ? [make('li', '', `and ${damage.length - MAX_LINES} more`)] : [];
  return [
    make('p', '', `${name}: the damage touches ${describeLoss(damage)}.`),
    ...damageMap(damage, bytes || 1),
    make('ul', '', ...lines, ...more),
  ];
}

function methodOf({ files, adapter }: VerifyResult): string {
  const ways = files.flatMap(({ method, backend }) =>
    method ? [`${method === 'crc32c' ? 'CRC32C' : 'HighwayHash'} on the ${backend.toUpperCase()}`] : [],
  );
  return [...new Set(ways), ...(adapter ? [`adapter: ${adapter}`] : [])].join('; ');
}

/** Wires the Verify form to these files. Returns a function that stops a run and clears its result. */
export function setUpVerify(entries: readonly Entry[], startOf: (file: number) => number | undefined): () => void {
  const [verdict, button, progress] = [byId('verdict'), byId('check'), byId<HTMLProgressElement>('progress')];
  let running: AbortController | undefined;

  function show(...content: HTMLElement[]): void {
    progress.hidden = !running;
    button.textContent = running ? 'Stop' : 'Verify';
    verdict.replaceChildren(...content);
  }

  function stop(): void {
    running?.abort();
    running = undefined;
    show();
  }

  async function check(signal: AbortSignal): Promise<HTMLElement[]> {
    if (entries.some(({ served }) => served))
      return [
        make(
          'p',
          '',
          'A browser checks only ArrayRecord files. For these, run ',
          make('code', '', 'arrayrecord verify'),
          '.',
        ),
      ];
    const result = await verify(
      entries.map(({ location }) => location),
      {
        backend: byId<HTMLSelectElement>('backend').value as Backend,
        deep: byId<HTMLInputElement>('deep').checked,
        remote: { retries: 1 },
        signal,
        onProgress: ({ bytes, totalBytes }) => Object.assign(progress, { max: totalBytes || 1, value: bytes }),
      },
    );
    const { ok, files } = result;
    const bad = [...files.keys()].filter((file) => !files[file].ok);
    const size = formatBytes(files.reduce((sum, { bytes }) => sum + (bytes ?? 0), 0));
    const which = files.length > 1 ? `${bad.length} of ${formatCount(files.length, 'file')}` : 'The file';
    const headline = ok ? `No damage in ${size}.` : `${which} failed the check.`;
    return [
      make('p', '', make('b', ok ? 'good' : 'problem', headline)),
      make('div', 'quiet', methodOf(result)),
      ...bad.slice(0, MAX_FILES).flatMap((file) => failure(files[file], entries[file].name, startOf(file))),
      ...(files.some(({ damage }) => damage.length > 0)
        ? [make('p', 'quiet', make('code', '', 'arrayrecord recover'), ' saves all that is intact.')]
        : []),
    ];
  }

  byId('verify').onsubmit = async (event) => {
    event.preventDefault();
    if (running) return stop();
    running = new AbortController();
    const { signal } = running;
    progress.removeAttribute('value');
    show();
    const content = await check(signal).catch((error: unknown) => [
      make('p', 'problem', problemText(error, namer(entries))),
    ]);
    if (signal.aborted) return;
    running = undefined;
    show(...content);
  };
  return stop;
}
