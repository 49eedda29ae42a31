/** Whether a sender's and a receiver's memory stay flat through a long, lossy transmission. */
import { setTimeout as sleep } from 'node:timers/promises';
import { H264_PAYLOAD_TYPE } from '../../../src/protocol/messages.js';
import type { LabDaemon } from '../../lab/daemon.js';
import { DatagramReader } from '../../../src/capture/network/datagrams.js';
import { slope } from '../../statistics.js';
import { residentMegabytes } from '../machine.js';
import type { BenchOptions } from '../options.js';
import { percentText, printTable } from '../table.js';
import { footage } from './footage.js';
import { DRAIN_MS, type Rig, between, follow, inRig, send } from './rig.js';

const PEERS = ['sender', 'receiver'];
const LOSS = 0.1;
const SAMPLES = 300;
const PERIODS = 5;

interface Sample {
  minutes: number;
  megabytes: number[];
}

/** The result stops counting, and says how often the video's sequence number wrapped. */
async function countWraps({ network }: Rig): Promise<() => Promise<number>> {
  const reader = new DatagramReader();
  let highest: number | undefined;
  const stop = await network.capture(({ ip }) => {
    const [first = 0, second = 0, high = 0, low = 0] = reader.read(ip)?.datagram ?? [];
    if (first >> 6 !== 2 || (second & 127) !== H264_PAYLOAD_TYPE) return;
    const sequence = (high << 8) | low;
    highest ??= sequence;
    const ahead = (sequence - highest) & 0xffff;
    if (ahead < 0x8000) highest += ahead;
  });
  return () => stop().then(() => (highest ?? 0) >> 16);
}

async function sample(daemons: LabDaemon[], durationMs: number): Promise<Sample[]> {
  const startMs = performance.now();
  const samples = [];
  for (let count = 1; count <= SAMPLES; count++) {
    const atMs = (count * durationMs) / SAMPLES;
    await sleep(Math.max(0, startMs + atMs - performance.now()));
    samples.push({
      minutes: atMs / 60_000,
      megabytes: daemons.map(({ pid }) => residentMegabytes(pid!)),
    });
  }
  return samples;
}

function memoryTable(samples: Sample[]): string[][] {
  const length = SAMPLES / PERIODS;
  const periods = Array.from({ length: PERIODS }, (_, n) =>
    samples.slice(n * length, (n + 1) * length),
  );
  const range = (values: number[]): string =>
    `${Math.min(...values).toFixed(0)} to ${Math.max(...values).toFixed(0)} MB`;
  const growth = (peer: number): number =>
    slope(samples.slice(length).map(({ minutes, megabytes }) => [minutes, megabytes[peer]!]));
  return [
    ['Resident memory', 'Sender', 'Receiver'],
    ...periods.map((period) => [
      `Up to minute ${period.at(-1)!.minutes.toFixed(1)}`,
      ...PEERS.map((_, peer) => range(period.map(({ megabytes }) => megabytes[peer]!))),
    ]),
    ['Slope after the first row', ...PEERS.map((_, peer) => `${growth(peer).toFixed(2)} MB/min`)],
  ];
}

export async function videoMemory({ quick }: BenchOptions): Promise<void> {
  const clip = await footage({ seconds: quick ? 4 : 28 });
  const durationMs = quick ? 30_000 : 15 * 60_000;
  await inRig({ peers: PEERS, links: between(PEERS, PEERS, { loss: LOSS }) }, async (rig) => {
    const [sender, receiver] = rig.daemons as [LabDaemon, LabDaemon];
    const frames = { sent: 0, received: 0 };
    await follow(receiver, () => () => frames.received++);
    const stopCounting = await countWraps(rig);
    const [samples] = await Promise.all([
      sample(rig.daemons, durationMs),
      send(sender, clip, { durationMs, onFrame: () => frames.sent++ }),
    ]);
    await sleep(DRAIN_MS);
    printTable(memoryTable(samples));
    console.log(
      `At ${percentText(LOSS, 0)} loss ${frames.received} of ${frames.sent} frames arrived,`,
      `across ${await stopCounting()} wraps of the sequence number.\n`,
    );
  });
}
