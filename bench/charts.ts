// The charts of the README and docs/performance.md, as SVG.
import { GROUP_SIZES, SWEPT_CODECS, type SweepPoint } from './sweep.js';

const COLOURS = ['#6b7280', '#d97706', '#2563eb', '#059669'];
const PLOT = { left: 64, right: 600, top: 44, bottom: 340 };

interface Axis {
  title: string;
  ticks: [value: number, label: string][];
  /** From a value to a share of the axis. */
  place(value: number): number;
}

interface Line {
  codec: string;
  dashed?: boolean;
  points: { x: number; y: number; label?: string }[];
}

function rateAxis(title: string, rates: number[]): Axis {
  const steps = [1e2, 1e3, 1e4, 1e5, 1e6, 1e7].flatMap((power) => [power, 2 * power, 5 * power]);
  const low = steps.findLast((step) => step <= Math.min(...rates)) ?? 1;
  const high = steps.find((step) => step >= Math.max(...rates)) ?? 1e8;
  const ticks = steps.filter((step) => step >= low && step <= high);
  return {
    title,
    ticks: ticks.map((step) => [step, step >= 1e6 ? `${step / 1e6}M` : `${step / 1e3}k`]),
    place: (rate) => Math.log(rate / low) / Math.log(high / low),
  };
}

function text(left: number, top: number, content: string, more = ''): string {
  return `<text x="${left}" y="${top}" ${more}>${content}</text>`;
}

function svg(title: string, height: number, parts: string[]): string {
  const all = [
    `<title>${title}</title><rect width="760" height="${height}" fill="#fff"/>`,
    text(PLOT.left, 24, title, 'font-size="15" font-weight="bold"'),
    ...parts,
  ];
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 ${height}" font-family="sans-serif" font-size="12" fill="#111827">\n${all.join('\n')}\n</svg>\n`;
}

function chart(title: string, x: Axis, y: Axis, lines: Line[], notes: string[]): string {
  const px = (value: number): number => Math.round(PLOT.left + x.place(value) * (PLOT.right - PLOT.left));
  const py = (value: number): number => Math.round(PLOT.bottom - y.place(value) * (PLOT.bottom - PLOT.top));
  const colourOf = (codec: string): string => COLOURS[SWEPT_CODECS.indexOf(codec)];
  return svg(title, 390, [
    ...y.ticks.map(
      ([value, label]) =>
        `<path d="M${PLOT.left} ${py(value)}H${PLOT.right}" stroke="#e5e7eb"/>${text(PLOT.left - 6, py(value) + 4, label, 'text-anchor="end"')}`,
    ),
    ...x.ticks.map(([value, label]) => text(px(value), PLOT.bottom + 18, label, 'text-anchor="middle"')),
    text((PLOT.left + PLOT.right) / 2, PLOT.bottom + 38, x.title, 'text-anchor="middle"'),
    text(-(PLOT.top + PLOT.bottom) / 2, 16, y.title, 'text-anchor="middle" transform="rotate(-90)"'),
    ...lines.flatMap(({ codec, dashed, points }) => [
      `<polyline points="${points.map((point) => `${px(point.x)},${py(point.y)}`).join(' ')}" fill="none" stroke="${colourOf(codec)}" stroke-width="2"${dashed ? ' stroke-dasharray="5 4"' : ''}/>`,
      ...points.map((point) => `<circle cx="${px(point.x)}" cy="${py(point.y)}" r="3" fill="${colourOf(codec)}"/>`),
      ...points
        .filter((point) => point.label)
        .map((point) =>
          text(px(point.x) + 6, py(point.y) - 5, `${point.label}`, `font-size="10" fill="${colourOf(codec)}"`),
        ),
    ]),
    ...SWEPT_CODECS.map((codec, i) =>
      text(PLOT.right + 24, PLOT.top + 12 + 20 * i, codec, `font-weight="bold" fill="${colourOf(codec)}"`),
    ),
    ...notes.map((note, i) => text(PLOT.right + 24, PLOT.top + 108 + 18 * i, note)),
  ]);
}

export function accessChart(points: SweepPoint[]): string {
  const x: Axis = {
    title: 'Group size',
    ticks: GROUP_SIZES.map((size) => [size, `${size}`]),
    place: (size) => 0.04 + (0.92 * GROUP_SIZES.indexOf(size)) / (GROUP_SIZES.length - 1),
  };
  const lines = SWEPT_CODECS.flatMap((codec) =>
    (['scan', 'single'] as const).map((work) => ({
      codec,
      dashed: work === 'single',
      points: points.filter((point) => point.codec === codec).map((point) => ({ x: point.groupSize, y: point[work] })),
    })),
  );
  const y = rateAxis(
    'Records a second',
    points.flatMap((point) => [point.scan, point.single]),
  );
  return chart('Sequential and random reads', x, y, lines, ['Solid: a scan', 'Dashed: getSync', 'at random']);
}

export function sizeChart(points: SweepPoint[]): string {
  const x: Axis = {
    title: "File size, as a share of the records' own",
    ticks: [0.4, 0.6, 0.8, 1].map((share) => [share, `${100 * share}%`]),
    place: (share) => (share - 0.3) / 0.8,
  };
  const ends = [GROUP_SIZES[0], GROUP_SIZES.at(-1)];
  const lines = SWEPT_CODECS.map((codec) => ({
    codec,
    points: points
      .filter((point) => point.codec === codec)
      .map(({ size, scan, groupSize }) => ({
        x: size,
        y: scan,
        label: ends.includes(groupSize) ? `${groupSize}` : undefined,
      })),
  }));
  const y = rateAxis(
    'Records a second in a scan',
    points.map((point) => point.scan),
  );
  return chart('Size against speed', x, y, lines, ['Points: groups of', GROUP_SIZES.join(', ')]);
}

/** Our median ratios to each peer, for one kind of work. */
export interface PeerRatios {
  work: string;
  toGoogle: number;
  toBagz: number;
}

const WORK_LABELS: Record<string, string> = {
  single: 'One random record',
  batches: 'Random batches',
  scan: 'Sequential scan',
  write: 'Writing',
};
const LIBRARIES = [
  ['arrayrecord', '#2563eb'],
  ["Google's C++", '#6b7280'],
  ['Bagz', '#d97706'],
];

/** Bars relative to Google's library. Bagz's is the quotient of the two ratios. */
export function peerChart(rows: PeerRatios[]): string {
  const [base, tallest, barWidth] = [190, 130, 36];
  const speeds = rows.map(({ toGoogle, toBagz }) => [toGoogle, 1, toGoogle / toBagz]);
  const scale = tallest / Math.max(...speeds.flat());
  const groups = rows.flatMap(({ work }, i) => {
    const left = PLOT.left + (i * (PLOT.right - PLOT.left)) / rows.length;
    const bars = speeds[i].map((speed, k) => {
      const [x, height] = [left + k * barWidth, Math.round(speed * scale)];
      const label = text(x + barWidth / 2 - 1, base - height - 5, speed.toFixed(1), 'text-anchor="middle"');
      return `<rect x="${x}" y="${base - height}" width="${barWidth - 2}" height="${height}" fill="${LIBRARIES[k][1]}"/>${label}`;
    });
    return [...bars, text(left + 1.5 * barWidth, base + 18, WORK_LABELS[work], 'text-anchor="middle"')];
  });
  const legend = LIBRARIES.map(([name, colour], i) =>
    text(PLOT.right + 24, 80 + 20 * i, `■ ${name}`, `font-weight="bold" fill="${colour}"`),
  );
  return svg("Throughput with zstd on two cores, relative to Google's C++", 225, [...groups, ...legend]);
}
