/** What a stream costs in CPU beside GStreamer's SRTP, and what 16 cost one daemon on one core. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { VideoFrame } from '../../../src/codec/frame.js';
import { packageFile } from '../../../src/runtime/package-file.js';
import type { LabDaemon } from '../../lab/daemon.js';
import { type Started, run, start } from '../../programs.js';
import { shareText } from '../../scenario/quantities.js';
import { cpuMs, residentMegabytes } from '../machine.js';
import type { BenchOptions } from '../options.js';
import { percentText, printTable } from '../table.js';
import { type Footage, footage } from './footage.js';
import { PROTECTED, launchReceiver, launchSender, succeeded } from './gstreamer.js';
import { bytesOf, intactShare } from './pictures.js';
import { DRAIN_MS, type Rig, between, follow, inRig, numbered, send } from './rig.js';

const PEERS = ['sender', 'receiver'];
const RIVAL_HOSTS = ['rival-sender', 'rival-receiver'];
const GROUPS = numbered('group', 16);

/** Each process's share of one core in the clip's second half, when the compiler has settled. */
async function steadyLoads(pids: number[], { durationMs }: Footage): Promise<number[]> {
  await sleep(0.5 * durationMs);
  const [startMs, before] = [performance.now(), pids.map(cpuMs)];
  await sleep(0.45 * durationMs);
  const elapsedMs = performance.now() - startMs;
  return pids.map((pid, index) => (cpuMs(pid) - before[index]!) / elapsedMs);
}

const mcv = ({ socketPath }: LabDaemon, ...args: string[]): Started =>
  start([process.execPath, packageFile('bin/mcv.js'), '--socket', socketPath, ...args]);

/** It ends with the lab. */
function floor({ network }: Rig, host: number, ...args: string[]): Started['child'] {
  const main = [process.execPath, packageFile('dist/sim/bench/video/floor-main.js')];
  return start(network.command(RIVAL_HOSTS[host]!, [...main, ...args])).child;
}

async function oneStream(
  rig: Rig,
  clip: Footage,
): Promise<{ rows: string[][]; rivalLoad: number }> {
  const [sender, receiver] = rig.daemons as [LabDaemon, LabDaemon];
  const output = join(rig.folder, 'ours.h264');
  const watch = mcv(receiver, 'watch', 'ops', '--output', output);
  const rivalReceiver = await launchReceiver(rig, RIVAL_HOSTS[1]!, PROTECTED);
  const transmit = mcv(sender, 'transmit', 'ops', '--source', clip.file);
  const rivalSender = await launchSender(rig, RIVAL_HOSTS[0]!, PROTECTED, clip.file);
  const sending = [
    sender,
    transmit.child,
    rivalSender.child,
    floor(rig, 0, 'send', rig.network.address(RIVAL_HOSTS[1]!)),
  ];
  const receiving = [
    receiver,
    watch.child,
    rivalReceiver,
    floor(rig, 1, 'receive', join(rig.folder, 'floor')),
  ];
  const loads = await steadyLoads(
    [...sending, ...receiving].map(({ pid }) => pid!),
    clip,
  );
  const megabytes = [sender, receiver].map(({ pid }) => `${residentMegabytes(pid!).toFixed(0)} MB`);
  await Promise.all([transmit, watch, rivalSender].map(succeeded));
  await sleep(DRAIN_MS);
  const videos = [readFileSync(output), await rivalReceiver.stop()];
  const [ours, rivals] = await Promise.all(videos.map((video) => intactShare(clip, video)));
  const cells = ([daemon = 0, command = 0, rival = 0, bare = 0]: number[]): string[] => [
    ...[daemon, command, daemon + command, rival].map((load) => percentText(load, 2)),
    ...[daemon + command, daemon, bare].map((load) => (load / rival).toFixed(1)),
  ];
  const rows = [
    [
      'Share of one core',
      'Daemon',
      '`mcv` command',
      'Both',
      'GStreamer SRTP',
      'Both, times that',
      'Daemon alone',
      'Bare Node',
      "Daemon's memory",
    ],
    ['Sending from a file', ...cells(loads.slice(0, sending.length)), megabytes[0]!],
    ['Receiving to a file', ...cells(loads.slice(sending.length)), megabytes[1]!],
    ['Frames intact', '', '', shareText(ours!), shareText(rivals!), '', '', '', ''],
  ];
  return { rows, rivalLoad: loads.at(-2)! };
}

/** One group for each stream, so that a single daemon can send them all. */
async function manyStreams(rig: Rig, clip: Footage, rivalLoad: number): Promise<string[][]> {
  const [sender, receiver] = rig.daemons as [LabDaemon, LabDaemon];
  const core = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))![1]!;
  await run('pin the daemon', [
    'taskset',
    '--all-tasks',
    '--cpu-list',
    '--pid',
    core,
    `${receiver.pid}`,
  ]);
  const streams: { frame: VideoFrame }[][] = [];
  await follow(receiver, () => {
    const frames = streams[streams.push([]) - 1]!;
    return (frame) => frames.push({ frame });
  });
  let peakMegabytes = 0;
  const note = (): void =>
    void (peakMegabytes = Math.max(peakMegabytes, residentMegabytes(receiver.pid!)));
  const [[load]] = await Promise.all([
    steadyLoads([receiver.pid!], clip),
    ...GROUPS.map(async (target, index) => {
      // Cameras are not in step. If they were, the receiver would wake once for all their frames.
      await sleep(35 * index);
      await send(sender, clip, { target, onFrame: ({ keyframe }) => keyframe && note() });
    }),
  ]);
  await sleep(DRAIN_MS);
  const shares = [];
  for (const frames of streams) shares.push(await intactShare(clip, bytesOf(frames)));
  return [
    [`One daemon on one core, ${GROUPS.length} streams`, 'Measured'],
    ['Share of the core', percentText(load!)],
    ["Each stream, times GStreamer's one", (load! / GROUPS.length / rivalLoad).toFixed(2)],
    ['Most resident memory', `${peakMegabytes.toFixed(0)} MB`],
    ['Frames intact in the worst stream', shareText(Math.min(...shares))],
  ];
}

export async function videoCost({ quick }: BenchOptions): Promise<void> {
  const clip = await footage({ seconds: quick ? 4 : 28 });
  const links = between(PEERS, RIVAL_HOSTS, { reachable: false });
  const { rows, rivalLoad } = await inRig({ peers: PEERS, otherHosts: RIVAL_HOSTS, links }, (rig) =>
    oneStream(rig, clip),
  );
  printTable(rows);
  printTable(
    await inRig({ peers: PEERS, groups: GROUPS }, (rig) => manyStreams(rig, clip, rivalLoad)),
  );
}

/** The daemons' loads, with `mcv transmit` at the first and `mcv watch` at the second. */
async function alongTheWay(rig: Rig, clip: Footage): Promise<{ loads: number[]; intact: number }> {
  const [sender, receiver] = rig.daemons as [LabDaemon, LabDaemon];
  const output = join(rig.folder, 'ours.h264');
  const watch = mcv(receiver, 'watch', 'ops', '--output', output);
  await sleep(DRAIN_MS);
  const transmit = mcv(sender, 'transmit', 'ops', '--source', clip.file);
  const loads = await steadyLoads(
    rig.daemons.map(({ pid }) => pid!),
    clip,
  );
  await Promise.all([transmit, watch].map(succeeded));
  return { loads, intact: await intactShare(clip, readFileSync(output)) };
}

export async function relayCost({ quick }: BenchOptions): Promise<void> {
  const clip = await footage({ seconds: quick ? 4 : 28 });
  const links = between(['sender'], ['receiver'], { reachable: false });
  // At the same time, so that both meet the same machine.
  const runs = await Promise.all([
    inRig({ peers: PEERS }, (rig) => alongTheWay(rig, clip)),
    inRig({ peers: PEERS, relays: ['relay'], links }, (rig) => alongTheWay(rig, clip)),
  ]);
  printTable([
    ['Share of one core', 'Sender', 'Receiver', 'Relay', 'Frames intact'],
    ...runs.map(({ loads, intact }) => [
      loads[2] === undefined ? 'One hop' : 'Two hops',
      ...[0, 1, 2].map((place) => (loads[place] === undefined ? '' : percentText(loads[place], 2))),
      shareText(intact),
    ]),
  ]);
}
