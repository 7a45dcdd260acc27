// The forms above the records, and the line that says which records are shown.

import { messageOf } from '../../base/errors.js';
import { formatCount, printable, quoteWord } from '../../base/text.js';
import { Condition } from '../../rows/conditions.js';
import { byId, type Content, grouped, link, make, onSubmit, shorten } from './dom.js';
import { addConditions, currentRoute, hashOf, type Layout, navigate, type Route } from './route.js';
import type { Search } from './search.js';

/** `inputs` name the corpus in a command. */
function commandFor(inputs: readonly string[], { start, seed, where = [] }: Route, end: number): string {
  const conditions = where.flatMap((condition) => ['--where', condition]);
  const range = where.length > 0 ? ['--limit', `${end}`] : ['--start', `${start}`, '--limit', `${end - start}`];
  const files = inputs.map((name) => (name.startsWith('-') ? `./${name}` : name));
  const words =
    seed === undefined
      ? ['cat', ...files, ...conditions, ...range]
      : ['sample', ...files, '-n', `${end}`, '--seed', `${seed}`, ...conditions];
  return ['arrayrecord', ...words].map((word) => quoteWord(word, navigator.platform === 'Win32')).join(' ');
}

export function setUpControls(length: number): void {
  const [position, seed, condition] = ['position', 'seed', 'condition'].map((id) => byId<HTMLInputElement>(id));
  const layout = byId<HTMLSelectElement>('layout');
  position.max = `${Math.max(0, length - 1)}`;
  layout.onchange = () => navigate({ view: layout.value as Layout });
  onSubmit('jump', () => navigate({ start: position.valueAsNumber, seed: undefined, where: [] }));
  onSubmit('draw', () =>
    navigate({ start: 0, seed: seed.value ? seed.valueAsNumber : Math.floor(Math.random() * 1e6) }),
  );
  condition.oninput = () => condition.setCustomValidity('');
  onSubmit('filter', () => {
    try {
      new Condition(condition.value);
      addConditions(condition.value.trim());
      condition.value = '';
    } catch (error) {
      condition.setCustomValidity(messageOf(error));
      condition.reportValidity();
    }
  });
}

export function showRoute({ start, seed, where = [] }: Route): void {
  byId<HTMLInputElement>('seed').value = `${seed ?? ''}`;
  byId<HTMLInputElement>('position').value = seed === undefined && where.length === 0 ? `${start}` : '';
  const chips = where.map((condition) => {
    const chip = Object.assign(make('button', 'chip', `${shorten(condition, 80)} ×`), { type: 'button' });
    chip.ariaLabel = `Remove the condition ${condition}`;
    chip.onclick = () => {
      navigate({ start: 0, where: where.filter((other) => other !== condition) });
      byId('condition').focus();
    };
    return chip;
  });
  byId('conditions').replaceChildren(...chips);
}

function rangeText({ start, seed }: Route, end: number, count: number, search: Search | undefined): Content[] {
  const isOpen = search !== undefined && search.state !== 'done';
  const matches = `${grouped(count)} ${count === 1 ? 'match' : 'matches'}${isOpen ? ' so far' : ''}`;
  if (isOpen && seed !== undefined) return [`${matches}. The sample is drawn once all are known.`];
  if (search && start >= count)
    return [start === 0 ? matches : `There is no match ${grouped(start + 1)} among ${matches}.`];
  if (count === 0) return ['There are no records.'];
  if (start >= count) return [`There is no position ${grouped(start)}: the last is ${grouped(count - 1)}.`];
  const [range, all] = [`${grouped(start + 1)} to ${grouped(end)}`, search ? matches : formatCount(count, 'record')];
  if (seed !== undefined)
    return [
      `Draws ${range} from ${all} · `,
      link(hashOf({ ...currentRoute(), start: 0, seed: undefined }), 'In order'),
    ];
  return [search ? `${range} of ${all}` : `Positions ${grouped(start)} to ${grouped(end - 1)}, of ${all}`];
}

interface Status {
  route: Route;
  /** Where the page ends, among the `count` records that can be shown. */
  end: number;
  count: number;
  search: Search | undefined;
  length: number;
  inputs: readonly string[];
}

export function showStatus({ route, end, count, search, length, inputs }: Status): void {
  const isOpen = search !== undefined && search.state !== 'done';
  byId('status').replaceChildren(
    ...(search?.problem ? [make('span', 'problem', search.problem)] : rangeText(route, end, count, search)),
  );
  byId('previous').ariaDisabled = `${route.start === 0}`;
  byId('next').ariaDisabled = `${end >= count}`;
  Object.assign(byId('searched'), { hidden: !isOpen, max: length || 1, value: search?.scanned ?? 0 });
  Object.assign(byId('stop'), { hidden: !isOpen, textContent: search?.state === 'running' ? 'Stop' : 'Continue' });
  const [copy, command] = [byId('copy'), commandFor(inputs, route, end)];
  Object.assign(copy, {
    hidden: end <= route.start || (isOpen && route.seed !== undefined),
    title: printable(command),
    textContent: 'Copy command',
  });
  copy.onclick = async () => {
    try {
      await navigator.clipboard.writeText(command);
      copy.textContent = 'Copied';
    } catch {
      prompt('Copy this command:', command);
    }
  };
}
