// What the page shows, as kept in the URL.

const LAYOUTS = ['table', 'grid', 'cards'] as const;
export type Layout = (typeof LAYOUTS)[number];

/** `start` counts within the records that meet the conditions, in the order of the seed. */
export interface Route {
  start: number;
  seed?: number;
  where?: string[];
  /** Unset if the records decide. */
  view?: Layout;
}

export function currentRoute(): Route {
  const query = new URLSearchParams(location.hash.slice(1));
  const [start = 0, seed] = ['start', 'seed'].map((name) => {
    const text = query.get(name) ?? '';
    return /^\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined;
  });
  return { start, seed, where: query.getAll('where'), view: LAYOUTS.find((name) => name === query.get('view')) };
}

export function hashOf({ start, seed, where = [], view }: Route): string {
  const pairs = [
    ...where.map((condition) => ['where', condition]),
    ...(seed === undefined ? [] : [['seed', `${seed}`]]),
    ...(start > 0 || (seed === undefined && where.length === 0) ? [['start', `${start}`]] : []),
    ...(view ? [['view', view]] : []),
  ];
  return `#${new URLSearchParams(pairs)}`;
}

/** Changes some parts of the route, and keeps the others. */
export function navigate(changes: Partial<Route>): void {
  location.hash = hashOf({ ...currentRoute(), ...changes });
}

export function addConditions(...conditions: string[]): void {
  navigate({ start: 0, where: [...new Set([...(currentRoute().where ?? []), ...conditions])] });
}
