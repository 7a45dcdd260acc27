/** What the page shows, as kept in the URL. With a seed, `start` counts within that seed's sample. */
export interface Route {
  start: number;
  seed?: number;
}

export function currentRoute(): Route {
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
