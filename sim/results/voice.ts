/** How soon what was said reached each listener. */
import type { ExpectationOf, Window } from '../scenario/expectations.js';
import { shareText, timeText } from '../scenario/quantities.js';
import {
  type Finding,
  type Verdict,
  atPeers,
  boundsText,
  during,
  inBounds,
  verdictOf,
} from './findings.js';
import { IN_FLIGHT_MS, membersOf, within } from './measures.js';
import type { RunRecord } from './record.js';

/** A packet's first sample was spoken this long before the encoder gave it: its 20 ms, and libopus's 6.5. */
const ENCODING_MS = 26.5;

/** By listener: the time from mouth to ear of each packet, or Infinity for one that never came intact. */
export function voiceDelays(
  record: RunRecord,
  from: string,
  window: Window = {},
): Map<string, number[]> {
  const { scenario, spoken, heard } = record;
  const delays = new Map<string, number[]>();
  const talks = spoken.filter((talk) => talk.from === from);
  for (const talk of talks) {
    const { target, packets } = talk;
    const startMs = packets[0]!.atMs;
    const next = talks.find((other) => other.target === target && other.packets[0]!.atMs > startMs);
    const due = packets.filter(
      ({ atMs }) => within(atMs, window) && atMs <= scenario.durationMs - IN_FLIGHT_MS,
    );
    for (const peer of membersOf(scenario, target).filter((name) => name !== from)) {
      const arrivals = new Map(
        heard
          .filter((one) => one.peer === peer && one.from === from && one.target === target)
          .filter(
            ({ packets: [first] }) =>
              first && within(first.atMs, { afterMs: startMs, beforeMs: next?.packets[0]!.atMs }),
          )
          .flatMap((one) => one.packets.map(({ id, atMs }) => [id, atMs] as const)),
      );
      const own = due.map(({ id, atMs }) => (arrivals.get(id) ?? Infinity) - atMs + ENCODING_MS);
      delays.set(peer, [...(delays.get(peer) ?? []), ...own]);
    }
  }
  return delays;
}

export function voiceVerdict(
  record: RunRecord,
  expectation: ExpectationOf<'voice-in-time'>,
): Verdict {
  const { from, peers, withinMs } = expectation;
  const byPeer = voiceDelays(record, from, expectation);
  const none = `${from} said nothing for it to judge`;
  const findings = (peers ?? [...byPeer.keys()]).map((peer): Finding => {
    const delays = byPeer.get(peer) ?? [];
    if (delays.length === 0) return [peer, false, none];
    const inTime = delays.filter((delayMs) => delayMs <= withinMs).length;
    const share = inTime / delays.length;
    return [
      peer,
      inBounds(share, expectation),
      `${shareText(share)} (${inTime} of ${delays.length})`,
    ];
  });
  const what = `${boundsText(expectation, shareText)} of ${from}'s voice${during(expectation)}`;
  return verdictOf(
    `${what} is heard within ${timeText(withinMs)}${atPeers(peers)}`,
    findings,
    none,
  );
}
