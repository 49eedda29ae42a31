/** What the summary and the expectations both measure in a run. */
import type { Window } from '../scenario/expectations.js';
import type { Scenario } from '../scenario/scenario.js';
import { forcedTimesOf, isOnDemand, watchesOf } from './demand.js';
import type { ReceivedStream, RunRecord, Stream } from './record.js';

/** A frame sent later than this before the end may still have been on its way. */
export const IN_FLIGHT_MS = 500;

export function within(
  atMs: number,
  { afterMs = -Infinity, beforeMs = Infinity }: Window,
): boolean {
  return atMs >= afterMs && atMs < beforeMs;
}

/** The members of a group, or the one peer with that name. */
export function membersOf({ peers }: Scenario, target: string): string[] {
  return peers
    .filter(({ name, config }) => name === target || config.groups.some((g) => g.name === target))
    .map(({ name }) => name);
}

/** One request to transmit, and what came of it. */
export interface Turn {
  peer: string;
  /** Unset in a private call. */
  group?: string;
  /** The group, or the other peer. */
  target: string;
  requestedMs: number;
  grantedMs?: number;
  /** Unset if it outlasted the run. */
  endedMs?: number;
  /** How many frames its peer says that it sent, if it ended before its video did. */
  cutAfterFrames?: number;
  /** It went over the limit on purpose. */
  anyway: boolean;
}

export function turnsOf(
  { events, steps }: RunRecord,
  of: 'transmit' | 'talk' = 'transmit',
): Turn[] {
  const turns: Turn[] = [];
  const open = new Map<string, Turn>();
  for (const { atMs, peer, event } of events) {
    if (!('group' in event || 'with' in event)) continue;
    const where =
      'group' in event ? { group: event.group, target: event.group } : { target: event.withName };
    const key = `${peer}\n${where.target}`;
    if (event.type === `${of}-requested`) {
      turns.push({ peer, ...where, requestedMs: atMs, anyway: false });
      open.set(key, turns.at(-1)!);
    }
    const turn = open.get(key);
    if (!turn) continue;
    if (event.type === `${of}-granted`) turn.grantedMs ??= atMs;
    if (event.type === 'transmitter-started' && event.name === peer) turn.anyway = event.anyway;
    if (event.type !== `${of}-ended`) continue;
    turn.endedMs = atMs;
    if (event.type === 'transmit-ended' && event.result !== 'finished')
      turn.cutAfterFrames = event.frames;
    open.delete(key);
  }
  for (const { step, atMs } of steps) {
    if (step.kind !== 'kill' && step.kind !== 'restart') continue;
    for (const turn of turns) {
      if (turn.peer === step.peer && turn.requestedMs < atMs) turn.endedMs ??= atMs;
    }
  }
  return turns;
}

/** How long more peers held permission than the group allows, whether or not they heard each other. */
export function timeOverLimitMs(
  { scenario }: RunRecord,
  turns: Turn[],
  group: string,
  { afterMs = 0, beforeMs = scenario.durationMs }: Window = {},
): number {
  const settings = scenario.peers.flatMap(({ config }) => config.groups);
  const limits = settings.filter(({ name }) => name === group).map((g) => g.maxTransmitters);
  const limit = Math.max(...limits);
  const clamped = (atMs: number): number => Math.min(Math.max(atMs, afterMs), beforeMs);
  const edges = turns
    .filter((turn) => turn.group === group && turn.grantedMs !== undefined && !turn.anyway)
    .flatMap(({ grantedMs, endedMs = Infinity }) => [
      { atMs: clamped(grantedMs!), change: 1 },
      { atMs: clamped(endedMs), change: -1 },
    ])
    .sort((a, b) => a.atMs - b.atMs);
  let holders = 0;
  let totalMs = 0;
  for (const [index, { atMs, change }] of edges.entries()) {
    holders += change;
    if (holders > limit) totalMs += edges[index + 1]!.atMs - atMs;
  }
  return totalMs;
}

/** What one peer got of one stream that was meant for it. */
export interface Delivery {
  from: string;
  to: string;
  /** When each frame was sent, and whether and when it arrived bit for bit. */
  frames: { atMs: number; intact: boolean; arrivedMs?: number }[];
  requestedMs: number;
  /** Unset if no frame arrived. */
  firstPictureMs?: number;
}

/** A looped clip repeats its frames, so an arrival is of the latest like frame sent before it. */
function arrivalTimes(sent: Stream[], received: ReceivedStream[]): Map<object, number> {
  const byDigest = new Map<number, Stream['frames']>();
  for (const frame of sent.flatMap(({ frames }) => frames)) {
    const alike = byDigest.get(frame.digest);
    if (alike) alike.push(frame);
    else byDigest.set(frame.digest, [frame]);
  }
  const arrivals = new Map<object, number>();
  for (const { digest, atMs } of received.flatMap(({ frames }) => frames)) {
    const frame = byDigest.get(digest)?.findLast((like) => like.atMs <= atMs);
    if (frame && !arrivals.has(frame)) arrivals.set(frame, atMs);
  }
  return arrivals;
}

/** The times at which `to` became able to get video from `from`: it started, or came into range. */
function chancesOf({ steps, links, events }: RunRecord, from: string, to: string): number[] {
  // In the lab, Node takes a while to load a daemon. That is the machine's time, not the protocol's.
  const upAtMs = (startMs: number): number =>
    events.find(
      ({ peer, atMs, event }) => peer === to && atMs >= startMs && event.type === 'affiliated',
    )?.atMs ?? startMs;
  const times = steps
    .filter(({ step }) => (step.kind === 'start' || step.kind === 'restart') && step.peer === to)
    .map(({ atMs }) => upAtMs(atMs));
  let reachable = true;
  for (const { atMs, changes } of links) {
    const change = changes.find((change) => change.from === from && change.to === to);
    if (change?.conditions.reachable && !reachable) times.push(atMs);
    reachable = change?.conditions.reachable ?? reachable;
  }
  return times;
}

function deliveriesOf(record: RunRecord, turns: Turn[]): Delivery[] {
  const { scenario, sent, received } = record;
  const channels = new Map(sent.map((stream) => [`${stream.from}\n${stream.target}`, stream]));
  return [...channels.values()].flatMap(({ from, target }) => {
    const onChannel = (stream: Stream): boolean => stream.from === from && stream.target === target;
    const streams = sent.filter(onChannel).sort((a, b) => a.frames[0]!.atMs - b.frames[0]!.atMs);
    const receivers = membersOf(scenario, target).filter((peer) => peer !== from);
    return receivers.flatMap((to) => {
      const got = received.filter((stream) => stream.peer === to && onChannel(stream));
      const arrivals = arrivalTimes(streams, got);
      const chances = chancesOf(record, from, to);
      const mustAsk = [from, to].every((peer) => isOnDemand(record, target, peer));
      const watches = mustAsk ? watchesOf(record, from, target, to) : [];
      const meant = mustAsk ? [...watches, ...forcedTimesOf(record, from, target)] : [{}];
      return streams.flatMap(({ frames: all, requestedMs: askedMs }): Delivery[] => {
        const startMs = all[0]!.atMs;
        const frames = all.filter(({ atMs }) => meant.some((window) => within(atMs, window)));
        if (frames.length === 0) return [];
        const turn = turns.findLast(
          (turn) => turn.peer === from && turn.target === target && turn.requestedMs <= startMs,
        );
        const wantedMs = meant.find((window) => within(frames[0]!.atMs, window))!.afterMs ?? 0;
        const requestedMs = Math.max(wantedMs, askedMs ?? turn?.requestedMs ?? startMs);
        // A catch-up starts from before the request.
        const first = all.find((frame) => (arrivals.get(frame) ?? -Infinity) >= wantedMs);
        const pictureMs = first && arrivals.get(first);
        const dueMs = scenario.durationMs - IN_FLIGHT_MS;
        const delivery = {
          from,
          to,
          requestedMs,
          frames: frames
            .filter(({ atMs }) => atMs <= dueMs)
            .map((frame) => ({
              atMs: frame.atMs,
              intact: arrivals.has(frame),
              arrivedMs: arrivals.get(frame),
            })),
          firstPictureMs:
            pictureMs === undefined
              ? undefined
              : pictureMs - Math.max(requestedMs, ...chances.filter((atMs) => atMs <= pictureMs)),
        };
        return [delivery];
      });
    });
  });
}

/** The longest wait for an intact frame. By default the period is from the first frame sent to the last. */
export function longestFreeze(
  { scenario }: RunRecord,
  deliveries: Delivery[],
  { afterMs, beforeMs }: Window,
): { fromMs: number; lengthMs: number } | undefined {
  const frames = deliveries.flatMap(({ frames }) => frames).sort((a, b) => a.atMs - b.atMs);
  if (frames.length === 0) return undefined;
  const startMs = afterMs ?? frames[0]!.atMs;
  const endMs = Math.min(beforeMs ?? frames.at(-1)!.atMs, scenario.durationMs - IN_FLIGHT_MS);
  if (endMs <= startMs) return undefined;
  const arrivals = frames
    .flatMap(({ arrivedMs }) => arrivedMs ?? [])
    .filter((atMs) => atMs > startMs && atMs < endMs)
    .sort((a, b) => a - b);
  return [startMs, ...arrivals]
    .map((fromMs, index) => ({ fromMs, lengthMs: (arrivals[index] ?? endMs) - fromMs }))
    .reduce((longest, wait) => (wait.lengthMs > longest.lengthMs ? wait : longest));
}

export function frameDelays(deliveries: Delivery[], window: Window = {}): number[] {
  return deliveries
    .flatMap(({ frames }) => frames)
    .flatMap(({ atMs, arrivedMs }) => (arrivedMs && within(atMs, window) ? arrivedMs - atMs : []));
}

export interface Measures {
  turns: Turn[];
  deliveries: Delivery[];
}

export function measure(record: RunRecord): Measures {
  const turns = turnsOf(record);
  return { turns, deliveries: deliveriesOf(record, turns) };
}
