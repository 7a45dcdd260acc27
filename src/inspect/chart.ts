// Draws sequential against random reads as an SVG: two bars for each file or setting, on a logarithmic scale.
import { printable } from '../base/text.js';

export interface ChartRow {
  label: string;
  sequential: number;
  random: number;
}

const [WIDTH, LEFT, SPAN, TOP, ROW] = [760, 20, 640, 64, 62];
const SERIES = [
  ['sequential', '#2166ac'],
  ['random', '#e08214'],
] as const;

function svgText(x: number, y: number, text: string, attributes = ''): string {
  const escaped = printable(text).replace(/[<>&]|[\ufffe\uffff]/g, (char) =>
    char > '\x7f' ? '?' : `&#${char.charCodeAt(0)};`,
  );
  return `<text x="${x.toFixed(1)}" y="${y}"${attributes}>${escaped}</text>`;
}

export function chartOf(title: string, rows: readonly ChartRow[]): string {
  const powers = rows.flatMap(({ sequential, random }) => [sequential, random]).map(Math.log10);
  const [low, high] = [Math.ceil(Math.min(...powers)) - 2, Math.ceil(Math.max(...powers))];
  const widthOf = (rate: number): number => (SPAN * (Math.log10(rate) - low)) / (high - low);
  const bottom = TOP + ROW * rows.length;
  const grid = Array.from({ length: high - low + 1 }, (_, i) => 10 ** (low + i)).flatMap((rate) => [
    `<path d="M${(LEFT + widthOf(rate)).toFixed(1)} ${TOP}V${bottom}" stroke="#ddd"/>`,
    svgText(LEFT + widthOf(rate), bottom + 16, rate.toLocaleString('en-US'), ' text-anchor="middle"'),
  ]);
  const legend = SERIES.map(([name, color], i) => svgText(LEFT + 110 * i, 48, `■ ${name}`, ` fill="${color}"`));
  const bars = rows.flatMap((row, i) => [
    svgText(LEFT, TOP + ROW * i + 14, row.label, ' font-weight="bold"'),
    ...SERIES.flatMap(([name, color], k) => {
      const y = TOP + ROW * i + 20 + 17 * k;
      return [
        `<rect x="${LEFT}" y="${y}" width="${widthOf(row[name]).toFixed(1)}" height="15" fill="${color}"/>`,
        svgText(LEFT + widthOf(row[name]) + 6, y + 12, Math.round(row[name]).toLocaleString('en-US')),
      ];
    }),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 44}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    svgText(LEFT, 26, title, ' font-size="15"'),
    ...[...legend, ...grid, ...bars],
    svgText(LEFT, bottom + 36, 'Records a second, on a logarithmic scale'),
    '</svg>\n',
  ].join('\n');
}
