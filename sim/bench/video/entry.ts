/** How soon a picture shows, for a peer that was there and for one that comes into range. */
import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../../../src/runtime/random.js';
import { digestOf } from '../../results/recorder.js';
import { runScenario } from '../../run.js';
import { parseScenario } from '../../scenario/load.js';
import type { BenchOptions } from '../options.js';
import { printTable, waitsText } from '../table.js';
import { feedbackTable } from './feedback.js';
import { type Encoding, type Footage, footage } from './footage.js';
import { type TimedFrame, firstPictureAtMs } from './pictures.js';
import { type Rig, arrivalsAt, between, inRig, numbered, send } from './rig.js';

const ENCODINGS: [string, Encoding][] = [
  ['GOP of 1 s', { seconds: 4, gopSeconds: 1 }],
  ['GOP of 2 s', { seconds: 4, gopSeconds: 2 }],
  ['GOP of 10 s', { seconds: 10, gopSeconds: 10 }],
  ['Intra refresh over 2 s', { seconds: 10, intraRefresh: true }],
];
const REQUEST_MS = 1000;
/** Entries fall this long after the request at least, and then anywhere in the next cycle. */
const EARLIEST_ENTRY_MS = 2500;
/** A picture that takes longer counts as never. */
const PATIENCE_MS = 2500;

interface Times {
  /** From the request, with no call running. */
  requestMs: number[];
  entryMs: number[];
  /** From entry to the first frame that was sent after it. */
  liveMs: number[];
}

interface Joining {
  atMs: number;
  arrivals: TimedFrame[];
}

interface Run {
  sent: TimedFrame[];
  early: Joining;
  late: Joining[];
}

type Play = (clip: Footage, entriesMs: number[], seed: number) => Promise<Run>;

const newcomers = (entriesMs: number[]): string[] => numbered('late', entriesMs.length);
const sendingMs = (entriesMs: number[]): number => Math.max(...entriesMs) + PATIENCE_MS;

const playVirtually: Play = async (clip, entriesMs, seed) => {
  const late = newcomers(entriesMs);
  const at = (sinceRequestMs: number): string => `${REQUEST_MS + sinceRequestMs}ms`;
  const reach = (peer: string, reachable: boolean): object[] => [
    { from: peer, to: ['sender', 'early'], reachable },
    { to: peer, from: ['sender', 'early'], reachable },
  ];
  const scenario = parseScenario({
    version: 1,
    duration: at(sendingMs(entriesMs)),
    peers: ['sender', 'early', ...late],
    links: [{ delay: '2ms' }, ...late.flatMap((peer) => reach(peer, false))],
    timeline: [
      { at: at(0), peer: 'sender', do: 'transmit', source: clip.file, loop: true },
      ...late.flatMap((peer, index) =>
        reach(peer, true).map((rule) => ({ at: at(entriesMs[index]!), do: 'link', ...rule })),
      ),
    ],
  });
  const { sent, received } = await runScenario(scenario, { seed });
  const byDigest = new Map(clip.frames.map(({ frame }) => [digestOf(frame), frame]));
  const framesOf = (streams: typeof sent): TimedFrame[] =>
    streams
      .flatMap(({ frames }) => frames)
      .flatMap(({ atMs, digest }) => {
        const frame = byDigest.get(digest);
        return frame ? { atMs, frame } : [];
      });
  const entryOf = (name: string, sinceRequestMs: number): Joining => ({
    atMs: REQUEST_MS + sinceRequestMs,
    arrivals: framesOf(received.filter(({ peer }) => peer === name)),
  });
  return {
    sent: framesOf(sent),
    early: entryOf('early', 0),
    late: late.map((name, index) => entryOf(name, entriesMs[index]!)),
  };
};

const playInLab: Play = (clip, entriesMs) => {
  const [present, late] = [['sender', 'early'], newcomers(entriesMs)];
  const peers = [...present, ...late];
  async function play({ network, daemons: [sender, ...others] }: Rig): Promise<Run> {
    const [early, ...arrivals] = await Promise.all(others.map((one) => arrivalsAt(one)));
    await sleep(REQUEST_MS);
    const sent: TimedFrame[] = [];
    const requestedMs = performance.now();
    const entering = late.map(async (name, index) => {
      await sleep(entriesMs[index]);
      // Taken first, so the lab's own time to open the link counts against us.
      const atMs = performance.now();
      await network.setLinks(between([name], present, {}));
      return { atMs, arrivals: arrivals[index]! };
    });
    await send(sender!, clip, {
      durationMs: sendingMs(entriesMs),
      onFrame: (frame) => sent.push({ frame, atMs: performance.now() }),
    });
    return {
      sent,
      early: { atMs: requestedMs, arrivals: early! },
      late: await Promise.all(entering),
    };
  }
  return inRig({ peers, links: between(late, peers, { reachable: false }) }, play);
};

/** When the first frame arrived that was sent after the entry. */
export function liveAtMs(
  sent: TimedFrame[],
  { atMs, arrivals }: Joining,
  patienceMs = PATIENCE_MS,
): number {
  const since = sent.filter((one) => one.atMs >= atMs && one.atMs < atMs + patienceMs);
  const sentAtMs = new Map(since.map((one) => [digestOf(one.frame), one.atMs]));
  const live = arrivals.find((one) => one.atMs >= (sentAtMs.get(digestOf(one.frame)) ?? Infinity));
  return live?.atMs ?? Infinity;
}

async function timesOf(
  play: Play,
  encoding: Encoding,
  runs: number,
  entrants: number,
): Promise<Times> {
  const clip = await footage(encoding);
  const cycleMs = 1000 * (encoding.gopSeconds ?? 2);
  const times: Times = { requestMs: [], entryMs: [], liveMs: [] };
  const pictureMs = async ({ atMs, arrivals }: Joining): Promise<number> =>
    (await firstPictureAtMs(
      clip,
      arrivals.filter((one) => one.atMs < atMs + PATIENCE_MS),
    )) - atMs;
  for (let seed = 1; seed <= runs; seed++) {
    const random = seededRandom(seed);
    // A second apart or more, so that none profits from what is sent for another.
    const entriesMs = Array.from({ length: entrants }, (_, index) =>
      Math.round(EARLIEST_ENTRY_MS + index * 1000 + ((index + random()) * cycleMs) / entrants),
    );
    const { sent, early, late } = await play(clip, entriesMs, seed);
    const [requestMs, ...entryMs] = await Promise.all([early, ...late].map(pictureMs));
    times.requestMs.push(requestMs!);
    times.entryMs.push(...entryMs);
    times.liveMs.push(...late.map((entry) => liveAtMs(sent, entry) - entry.atMs));
  }
  return times;
}

async function entryTable(
  name: string,
  play: Play,
  runs: number,
  entrants: number,
): Promise<string[][]> {
  const cell = (values: number[]): string => waitsText(values, PATIENCE_MS);
  const rows = [
    [
      `${name}: median and worst, in ms`,
      `Request to picture, of ${runs} (target 400)`,
      `Entry to picture, of ${runs * entrants} (target 500)`,
      'Entry to live video',
    ],
  ];
  for (const [label, encoding] of ENCODINGS) {
    const { requestMs, entryMs, liveMs } = await timesOf(play, encoding, runs, entrants);
    rows.push([label, ...[requestMs, entryMs, liveMs].map(cell)]);
  }
  return rows;
}

export async function videoEntry({ quick }: BenchOptions): Promise<void> {
  printTable(await entryTable('Virtual', playVirtually, quick ? 2 : 10, 2));
  printTable(await feedbackTable(await footage({ seconds: 4 }), quick ? 3 : 8));
}

export async function videoEntryInLab({ quick }: BenchOptions): Promise<void> {
  printTable(await entryTable('Lab', playInLab, 1, quick ? 1 : 3));
}
