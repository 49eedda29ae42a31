/** Sets of times, as spans in rising order that do not touch. */
import type { Span } from '../../transport/marks.js';

export type { Span };

export function union(spans: readonly Span[]): Span[] {
  const joined: Span[] = [];
  for (const [from, to] of spans.toSorted(([a], [b]) => a - b)) {
    const last = joined.at(-1);
    if (to <= from) continue;
    if (last && from <= last[1]) last[1] = Math.max(last[1], to);
    else joined.push([from, to]);
  }
  return joined;
}

export function minus(spans: readonly Span[], taken: readonly Span[]): Span[] {
  const left: Span[] = [];
  let next = 0;
  for (const [start, to] of spans) {
    let from = start;
    while (next < taken.length && taken[next]![1] <= from) next++;
    for (let at = next; at < taken.length && taken[at]![0] < to; at++) {
      if (taken[at]![0] > from) left.push([from, taken[at]![0]]);
      from = taken[at]![1];
    }
    if (from < to) left.push([from, to]);
  }
  return left;
}

export const common = (spans: readonly Span[], others: readonly Span[]): Span[] =>
  minus(spans, minus(spans, others));

export const within = (spans: readonly Span[], [from, to]: Span): Span[] =>
  spans.map(([a, b]): Span => [Math.max(a, from), Math.min(b, to)]).filter(([a, b]) => a < b);

export const lengthOf = (spans: readonly Span[]): number =>
  spans.reduce((sum, [from, to]) => sum + to - from, 0);

/** Where the last one ends, or 0. */
export const endOf = (spans: readonly Span[]): number => spans.at(-1)?.[1] ?? 0;
