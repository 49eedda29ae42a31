/** Bars in two panels. Each contender has its own place and fill, so colour is never needed. */
import { shareText } from '../../scenario/quantities.js';
import { percentText } from '../table.js';
import { type Figures, type Row, extraText } from './loss-report.js';

const WIDTH = 760;
const TOP = 100;
const BAR = 16;
const PANEL = 235;
const [INTACT_X, EXTRA_X] = [130, 455];
/** In the order of a row's figures. Plain RTP comes after these, and is only the measure of bytes. */
const FILLS = [
  'fill="#0b5cad" stroke="#0b5cad"',
  'fill="url(#stripes)" stroke="#a84a00"',
  'fill="#bbb" stroke="#444"',
  'fill="#fff" stroke="#444"',
];
const GROUP = FILLS.length * (BAR + 2) + 16;

const drawn = ({ figures }: Row): Figures[] => figures.slice(0, FILLS.length);
const text = (x: number, y: number, words: string, more = ''): string =>
  `<text x="${x}" y="${y}" ${more}>${words}</text>`;
const bar = (x: number, y: number, width: number, fill: string): string =>
  `<rect x="${x}" y="${y}" width="${Math.max(0, width).toFixed(1)}" height="${BAR - 1}" ${fill}/>`;
const BOLD = 'font-weight="bold"';

function group(row: Row, y: number, mostExtra: number): string[] {
  const bars = ({ intact, extra }: Figures, index: number, barY: number): string[] =>
    (
      [
        [INTACT_X, PANEL * intact, shareText(intact)],
        [EXTRA_X, (PANEL * extra) / mostExtra, extraText(extra, 0)],
      ] as const
    ).flatMap(([x, width, label]) => [
      bar(x, barY, width, FILLS[index]!),
      text(Math.round(x + Math.max(0, width) + 6), barY + 12, label, index === 0 ? BOLD : ''),
    ]);
  return [
    `<path d="M16 ${y - 9}H${WIDTH - 16}" stroke="#ddd"/>`,
    text(16, y + 22, `${percentText(row.loss, 0)} loss`, BOLD),
    text(16, y + 39, row.burst > 1 ? `in bursts of ${row.burst}` : ''),
    ...drawn(row).flatMap((figures, index) => bars(figures, index, y + index * (BAR + 2))),
  ];
}

/** It brings its own white ground, because an image cannot know the page's. */
export function lossPlot(rows: Row[]): string {
  const height = TOP + rows.length * GROUP;
  const mostExtra = Math.max(...rows.flatMap(drawn).map(({ extra }) => extra));
  const title = 'Video under packet loss: 720p30 at 2 Mbit/s, the worst of 8 receivers';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" role="img" font-family="sans-serif" font-size="13" fill="#1a1a1a">`,
    `<title>${title}</title>`,
    '<pattern id="stripes" width="6" height="6" patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><rect width="2.5" height="6" fill="#d96a10"/></pattern>',
    `<rect width="${WIDTH}" height="${height}" rx="8" fill="#fff"/>`,
    text(16, 26, title, `font-size="16" ${BOLD}`),
    ...drawn(rows[0]!).flatMap(({ name }, index) => [
      bar(INTACT_X + 150 * index, 42, 28, FILLS[index]!),
      text(INTACT_X + 150 * index + 35, 54, name),
    ]),
    text(INTACT_X, TOP - 17, 'Frames intact (more is better)', BOLD),
    text(EXTRA_X, TOP - 17, 'Bytes over plain RTP (less is better)', BOLD),
    ...rows.flatMap((row, index) => group(row, TOP + index * GROUP, mostExtra)),
    ...[INTACT_X, EXTRA_X].map((x) => `<path d="M${x} ${TOP - 9}V${height - 9}" stroke="#444"/>`),
    '</svg>\n',
  ].join('\n');
}
