import { McvError } from '../../../src/runtime/errors.js';
import { shareText } from '../../scenario/quantities.js';
import { percentText, tableText } from '../table.js';

const BEGIN = '<!-- generated: video -->';
const END = '<!-- end -->';

export interface Figures {
  /** The share of frames, at the worst receiver. */
  intact: number;
  /** Bytes on the air beyond plain RTP's, as a share of those. */
  extra: number;
}

export interface Condition {
  loss: number;
  burst: number;
  target: Figures & { delayMs?: number };
}

export interface Row extends Condition {
  ours: Figures;
  plain: Figures;
  fec: Figures;
  /** Ours: the 95th percentile at the slowest receiver. */
  delayMs: number;
}

export const CONTENDERS = [
  ['ours', 'mcvideo-direct'],
  ['fec', 'GStreamer FEC'],
  ['plain', 'GStreamer plain'],
] as const;

const lossText = ({ loss, burst }: Condition): string =>
  `${percentText(loss, 0)}${burst > 1 ? ` in bursts of ${burst}` : ''}`;

function targetCells({ target, ours, delayMs }: Row): string[] {
  const missed = [
    ours.intact < target.intact && 'frames',
    ours.extra > target.extra && 'bytes',
    target.delayMs !== undefined && !(delayMs <= target.delayMs) && 'delay',
  ].filter(Boolean);
  const wanted = [
    shareText(target.intact),
    `+${percentText(target.extra, 0)}`,
    target.delayMs && `${target.delayMs} ms`,
  ];
  return [
    wanted.filter(Boolean).join(', '),
    missed.length > 0 ? `No: ${missed.join(', ')}` : 'Yes',
  ];
}

/** The figures, as the manual shows them. */
export function lossFigures(rows: Row[]): string {
  const cell = ({ intact, extra }: Figures): string =>
    `${shareText(intact)} (+${percentText(extra)})`;
  return tableText([
    [
      'Frames intact (extra bytes) at a loss of',
      ...CONTENDERS.map(([, name]) => name),
      'Delay of mcvideo-direct, p95',
    ],
    ...rows.map((row) => [
      lossText(row),
      ...CONTENDERS.map(([key]) => cell(row[key])),
      `${row.delayMs.toFixed(0)} ms`,
    ]),
  ]);
}

/** The figures, and how they stand against the benchmark's targets. */
export function lossTables(rows: Row[]): string {
  const verdicts = tableText([
    ['Loss', 'Our targets: intact, bytes, delay', 'Met'],
    ...rows.map((row) => [lossText(row), ...targetCells(row)]),
  ]);
  return `${lossFigures(rows)}\n${verdicts}`;
}

/** The page with `text` in place of what stands between its markers. */
export function withGenerated(page: string, text: string): string {
  const begin = page.indexOf(BEGIN);
  const end = page.indexOf(END, begin);
  if (begin < 0 || end < begin) throw new McvError('failed', `the page lacks ${BEGIN} and ${END}`);
  return `${page.slice(0, begin)}${BEGIN}\n\n${text}\n${page.slice(end)}`;
}
