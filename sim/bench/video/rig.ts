/** Daemons with keys in a lab, beside hosts for other programs. */
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { VideoFrame } from '../../../src/codec/frame.js';
import type { Clip } from '../../../src/io/sources/clip.js';
import { describeOutcome } from '../../../src/peer/describe.js';
import { McvError } from '../../../src/runtime/errors.js';
import type { IpVersion } from '../../../src/runtime/ip.js';
import { systemRandom } from '../../../src/runtime/random.js';
import type { TransmitRequest } from '../../engine.js';
import { provisioned } from '../../keys.js';
import { LabDaemon } from '../../lab/daemon.js';
import { startTogether } from '../../lab/lab.js';
import type { Channel } from '../../lab/network/channel.js';
import { LabNetwork } from '../../lab/network/network.js';
import { followReceptions, transmit } from '../../lab/requests.js';
import { type LinkChange, type LinkConditions, PERFECT_LINK } from '../../link-conditions.js';
import type { StreamStart } from '../../results/recorder.js';
import { looped } from '../../scenario/clips.js';
import { parseScenario } from '../../scenario/load.js';
import type { ScenarioPeer } from '../../scenario/team.js';
import type { TimedFrame } from './pictures.js';

/** For the last frames to be repaired, or to leave a jitter buffer. */
export const DRAIN_MS = 1500;

export interface RigOptions {
  peers: string[];
  /** All are protected, and every peer is in each. */
  groups?: string[];
  /** Gateways that are in no group. */
  relays?: string[];
  otherHosts?: string[];
  links?: LinkChange[];
  ipVersion?: IpVersion;
  channel?: Channel;
}

export interface Rig {
  network: LabNetwork;
  /** Running, in the order of `peers` and then `relays`. */
  daemons: LabDaemon[];
  /** Removed with the lab. */
  folder: string;
}

export const numbered = (name: string, count: number): string[] =>
  Array.from({ length: count }, (_, index) => `${name}${index + 1}`);

/** Both directions between each of `some` and each of `others`. */
export function between(
  some: string[],
  others: string[],
  changed: Partial<LinkConditions>,
): LinkChange[] {
  const conditions = { ...PERFECT_LINK, ...changed };
  return some.flatMap((one) =>
    others
      .filter((other) => other !== one)
      .flatMap((other) => [
        { from: one, to: other, conditions },
        { from: other, to: one, conditions },
      ]),
  );
}

function teamOf(
  peers: string[],
  relays: string[],
  groupNames: string[],
  ipVersion: IpVersion,
): ScenarioPeer[] {
  if (peers.length === 0) return [];
  const groups = groupNames.map((name, index) => ({
    name,
    address: `${ipVersion === 6 ? 'ff12::77:' : '239.77.0.'}${index + 1}`,
  }));
  const team = parseScenario({
    version: 1,
    peers: [...peers, ...relays.map((name) => ({ name, groups: [] }))],
    groups,
    everyPeer: { may: ['emergency'], maxHops: 1 + relays.length },
  });
  return provisioned(team, systemRandom).peers;
}

export async function inRig<Result>(
  {
    peers,
    groups = ['ops'],
    relays = [],
    otherHosts = [],
    links = [],
    ipVersion = 4,
    channel,
  }: RigOptions,
  measure: (rig: Rig) => Promise<Result>,
): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const hosts = [...peers, ...relays, ...otherHosts];
  const network = await LabNetwork.create({ hosts, ipVersion, channel, folder });
  try {
    const daemons = teamOf(peers, relays, groups, ipVersion).map(
      ({ name, config }) => new LabDaemon(network, name, config, join(folder, name)),
    );
    await network.setLinks(links);
    await startTogether(daemons);
    const deaths: Error[] = [];
    for (const daemon of daemons) daemon.on('died', (error) => deaths.push(error));
    const result = await measure({ network, daemons, folder });
    if (deaths[0]) throw deaths[0];
    await network.checkKeptUp();
    return result;
  } finally {
    await network.close();
  }
}

interface SendOptions {
  target?: string;
  options?: TransmitRequest['options'];
  /** The clip is looped or cut to fit. */
  durationMs?: number;
  onFrame?: (frame: VideoFrame) => void;
}

/** Writes a clip to the control API in real time. */
export async function send(
  { client }: Pick<LabDaemon, 'client'>,
  clip: Clip,
  {
    target = 'ops',
    options = {},
    durationMs = clip.durationMs,
    onFrame = () => {},
  }: SendOptions = {},
): Promise<void> {
  // A millisecond short, lest rounding start another pass.
  const request = {
    target,
    options,
    frames: looped(clip, durationMs - 1),
    durationMs,
    onFrame,
  };
  const outcome = await transmit(client, request, new AbortController().signal);
  if (outcome.result !== 'finished') throw new McvError('failed', describeOutcome(outcome));
}

/** Calls `onStream` for each stream that comes out of the daemon, and its result for each frame. */
export async function follow(
  daemon: LabDaemon,
  onStream: (stream: StreamStart) => (frame: VideoFrame) => void,
): Promise<void> {
  const { ended } = await followReceptions(daemon.client, onStream);
  ended.catch((error: McvError) => daemon.emit('died', error));
}

/** A list that grows by every frame that comes out of the daemon, from anyone or from one sender. */
export async function arrivalsAt(daemon: LabDaemon, sender?: string): Promise<TimedFrame[]> {
  const arrivals: TimedFrame[] = [];
  await follow(daemon, ({ from }) => (frame) => {
    if (!sender || from.name === sender) arrivals.push({ frame, atMs: performance.now() });
  });
  return arrivals;
}
