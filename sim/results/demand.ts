/** When a stream was meant for a member of a group with `reception: on-demand`. */
import type { Window } from '../scenario/expectations.js';
import type { RunRecord } from './record.js';

/** From each `watch` step of that peer that covers the stream. A kill ends it. */
export function watchesOf({ steps }: RunRecord, from: string, group: string, to: string): Window[] {
  return steps.flatMap(({ step, atMs, state }) => {
    if (step.kind !== 'watch' || step.peer !== to || state === 'failed') return [];
    if (step.target !== group || (step.from ?? from) !== from) return [];
    const killed = steps.find(
      (later) =>
        (later.step.kind === 'kill' || later.step.kind === 'restart') &&
        later.step.peer === to &&
        later.atMs > atMs,
    );
    return { afterMs: atMs, beforeMs: Math.min(atMs + step.durationMs, killed?.atMs ?? Infinity) };
  });
}

/** While its sender took it for an emergency or a broadcast, which everyone is to receive. */
export function forcedTimesOf({ events }: RunRecord, from: string, group: string): Window[] {
  const windows: Window[] = [];
  const causes = { emergency: false, broadcast: false };
  for (const { atMs, peer, event } of events) {
    if (peer !== from || !('group' in event) || event.group !== group) continue;
    if (event.type === 'transmitter-started' || event.type === 'transmitter-changed') {
      if (event.name === from) causes.emergency = event.urgency === 'emergency';
    } else if ('call' in event) causes.broadcast = event.call.type === 'broadcast';
    const open = windows.find(({ beforeMs }) => beforeMs === undefined);
    const isForced = causes.emergency || causes.broadcast;
    if (isForced && !open) windows.push({ afterMs: atMs });
    if (open && !isForced) open.beforeMs = atMs;
  }
  return windows;
}

export function isOnDemand({ scenario }: RunRecord, group: string, peer: string): boolean {
  const { groups } = scenario.peers.find(({ name }) => name === peer)!.config;
  return groups.some(({ name, reception }) => name === group && reception === 'on-demand');
}
