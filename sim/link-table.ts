import { type LinkChange, type LinkConditions, PERFECT_LINK } from './link-conditions.js';
import { shareText, timeText } from './scenario/quantities.js';

/** The words for what a direction does to packets. A perfect one has none. */
export function conditionsText(conditions: LinkConditions): string {
  const { reachable, loss, burst, duplicate, delayMs, jitterMs, rateKbps } = conditions;
  if (!reachable) return 'cut';
  const parts = [
    loss > 0 && `loss ${shareText(loss)}${burst > 1 ? ` in bursts of ${burst}` : ''}`,
    duplicate > 0 && `duplicate ${shareText(duplicate)}`,
    delayMs > 0 && `delay ${timeText(delayMs)}`,
    jitterMs > 0 && `jitter ${timeText(jitterMs)}`,
    rateKbps > 0 && `rate ${rateKbps}kbit/s`,
  ];
  return parts.filter(Boolean).join(', ');
}

/** The present conditions of every direction. Each starts as a PERFECT_LINK. */
export class LinkTable {
  readonly #changed = new Map<string, LinkChange>();

  apply(changes: LinkChange[]): void {
    for (const change of changes) this.#changed.set(`${change.from}\n${change.to}`, change);
  }

  get(from: string, to: string): LinkConditions {
    return this.#changed.get(`${from}\n${to}`)?.conditions ?? PERFECT_LINK;
  }

  imperfect(): LinkChange[] {
    return [...this.#changed.values()].filter(({ conditions }) => conditionsText(conditions));
  }
}

/** One line for each direction, or for both where they are alike, up to `most` lines. */
export function linkLines(links: LinkChange[], most: number): string[] {
  const texts = new Map(
    links.map(({ from, to, conditions }) => [`${from}\n${to}`, conditionsText(conditions)]),
  );
  const lines: string[] = [];
  for (const { from, to } of links) {
    const text = texts.get(`${from}\n${to}`);
    if (text === undefined) continue;
    const isMutual = texts.get(`${to}\n${from}`) === text && texts.delete(`${to}\n${from}`);
    lines.push(`${from} ${isMutual ? '↔' : '→'} ${to}: ${text || 'clear'}`);
  }
  return lines.length > most ? [...lines.slice(0, most), `and ${lines.length - most} more`] : lines;
}
