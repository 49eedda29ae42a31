/** Puts what was expected, and what each peer showed, into words. */
import type { Bounds, Window } from '../scenario/expectations.js';
import { timeText } from '../scenario/quantities.js';

const MAX_NAMES_SHOWN = 6;

export interface Verdict {
  passed: boolean;
  expected: string;
  happened: string;
}

/** What was found at one peer. */
export type Finding = [peer: string, passed: boolean, found: string];

export function listed(names: string[], separator = ', '): string {
  const more = names.length - MAX_NAMES_SHOWN;
  return [...names.slice(0, MAX_NAMES_SHOWN), ...(more > 0 ? [`${more} more`] : [])].join(
    separator,
  );
}

export const atPeers = (peers: string[] | undefined): string =>
  peers ? ` at ${listed(peers)}` : '';

export function during({ afterMs, beforeMs }: Window): string {
  const after = afterMs === undefined ? '' : ` after ${timeText(afterMs)}`;
  return beforeMs === undefined ? after : `${after}${after && ' and'} before ${timeText(beforeMs)}`;
}

export function boundsText({ atLeast, atMost }: Bounds, text: (value: number) => string): string {
  if (atLeast === atMost) return text(atLeast);
  if (atMost === Infinity) return `at least ${text(atLeast)}`;
  return atLeast === 0 ? `at most ${text(atMost)}` : `${text(atLeast)} to ${text(atMost)}`;
}

export const inBounds = (value: number, { atLeast, atMost }: Bounds): boolean =>
  value >= atLeast && value <= atMost;

/** Peers with the same finding share it. With nothing to look at, an expectation fails. */
export function verdictOf(expected: string, findings: Finding[], whenNone: string): Verdict {
  const wrong = findings.filter(([, passed]) => !passed);
  const peersWith = new Map<string, Set<string>>();
  for (const [peer, , found] of wrong.length > 0 ? wrong : findings) {
    peersWith.set(found, (peersWith.get(found) ?? new Set<string>()).add(peer));
  }
  const parts = [...peersWith].map(([found, peers]) => `${listed([...peers])}: ${found}`);
  const passed = findings.length > 0 && wrong.length === 0;
  return { passed, expected, happened: listed(parts, '; ') || whenNone };
}
