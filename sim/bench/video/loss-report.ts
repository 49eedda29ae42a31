import { shareText } from '../../scenario/quantities.js';
import { percentText, tableText } from '../table.js';
import type { Worst } from './carry.js';

export interface Figures extends Worst {
  name: string;
  /** Bytes on the air beyond plain RTP's, as a share of those. */
  extra: number;
}

export interface Condition {
  loss: number;
  burst: number;
  target: Omit<Figures, 'name'>;
}

export interface Row extends Condition {
  /** Ours come first. */
  figures: Figures[];
}

export const extraText = (extra: number, digits?: number): string =>
  `${extra < 0 ? '' : '+'}${percentText(extra, digits)}`;

const lossText = ({ loss, burst }: Condition): string =>
  `${percentText(loss, 0)}${burst > 1 ? ` in bursts of ${burst}` : ''}`;

function targetCells({ target, figures }: Row): string[] {
  const { intact, extra, delayMs = NaN } = figures[0]!;
  const missed = [
    intact < target.intact && 'frames',
    extra > target.extra && 'bytes',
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
  const table = (title: string, names: string[], cell: (figures: Figures) => string): string =>
    tableText([
      [title, ...names],
      ...rows.map((row) => [
        lossText(row),
        ...row.figures.filter(({ name }) => names.includes(name)).map(cell),
      ]),
    ]);
  const all = rows[0]!.figures;
  return [
    table(
      'Frames intact (extra bytes) at a loss of',
      all.map(({ name }) => name),
      ({ intact, extra }) => `${shareText(intact)} (${extraText(extra)})`,
    ),
    table(
      'Delay, p95, at a loss of',
      all.flatMap(({ name, delayMs }) => (delayMs === undefined ? [] : name)),
      ({ delayMs }) => (delayMs === undefined ? 'No frames' : `${delayMs.toFixed(0)} ms`),
    ),
  ].join('\n');
}

/** The figures, and how they stand against the benchmark's targets. */
export function lossTables(rows: Row[]): string {
  const verdicts = tableText([
    ['Loss', 'Our targets: intact, bytes, delay', 'Met'],
    ...rows.map((row) => [lossText(row), ...targetCells(row)]),
  ]);
  return `${lossFigures(rows)}\n${verdicts}`;
}
