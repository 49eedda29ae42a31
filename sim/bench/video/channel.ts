/** A routine stream and an emergency on a channel too slow for both, with a distant receiver. */
import { setTimeout as sleep } from 'node:timers/promises';
import { shareText } from '../../scenario/quantities.js';
import { PERFORMANCE_PAGE, writeGenerated } from '../generated.js';
import { machine } from '../machine.js';
import type { BenchOptions } from '../options.js';
import { tableText } from '../table.js';
import { type Contender, DEADLINE_MS, hostsFor } from './contender.js';
import { type Footage, footage, shortened } from './footage.js';
import { OURS } from './ours.js';
import { type Delivery, intactFrames, longestFreeze, shareOf } from './pictures.js';
import { DRAIN_MS, between, inRig } from './rig.js';
import { CHANNEL_RIVALS } from './rivals.js';

const RATE_KBPS = 3000;
const QUEUES_MS = [50, 400];
const DISTANT_LOSS = 0.5;
const RECEIVERS = ['near', 'distant'];
const STREAMS = [
  { sender: 'emergency', emergency: true, startMs: 4000, countedFromMs: 2000 },
  { sender: 'routine', emergency: false, startMs: 0, countedFromMs: 0 },
];
const HOSTS = [...STREAMS.map(({ sender }) => sender), ...RECEIVERS];

interface Played {
  /** What each receiver got, for each stream. */
  deliveries: Delivery[][];
  /** All that crossed the channel, with IP headers. */
  wireBytes: number;
  droppedPackets: number;
}

function play(contender: Contender, queueMs: number, clips: Footage[]): Promise<Played> {
  const options = {
    ...hostsFor(contender, HOSTS),
    links: between(['distant'], HOSTS, { loss: DISTANT_LOSS }),
    channel: { rateKbps: RATE_KBPS, queueMs },
  };
  return inRig(options, async (rig) => {
    const streams = await Promise.all(
      STREAMS.map((route, index) =>
        contender.open(rig, { ...route, receivers: RECEIVERS }, clips[index]!),
      ),
    );
    let wireBytes = 0;
    const stopCapture = await rig.network.capture(({ ip }) => (wireBytes += ip.length));
    await Promise.all(
      streams.map((stream, index) => sleep(STREAMS[index]!.startMs).then(() => stream.send())),
    );
    await sleep(DRAIN_MS + queueMs);
    await stopCapture();
    const deliveries = await Promise.all(streams.map((stream) => stream.stop()));
    return { deliveries, wireBytes, droppedPackets: await rig.network.droppedByChannel() };
  });
}

async function rowOf(contender: Contender, queueMs: number, clips: Footage[]): Promise<string[]> {
  const { deliveries, wireBytes, droppedPackets } = await play(contender, queueMs, clips);
  const cells = STREAMS.flatMap(({ countedFromMs }, index) =>
    deliveries[index]!.map(async (delivery) => {
      const clip = clips[index]!;
      const frameMs = clip.durationMs / clip.frames.length;
      const all = await intactFrames(clip, delivery, DEADLINE_MS + queueMs);
      const counted = all.slice(Math.round(countedFromMs / frameMs));
      const freezeMs = longestFreeze(counted) * frameMs;
      return `${shareText(shareOf(counted))} (${(freezeMs / 1000).toFixed(1)} s)`;
    }),
  );
  return [
    contender.name,
    `${queueMs} ms`,
    ...(await Promise.all(cells)),
    `${(wireBytes / 1e6).toFixed(1)} MB`,
    droppedPackets.toLocaleString('en'),
  ];
}

export async function videoOnChannel({ quick, rivals }: BenchOptions): Promise<void> {
  const whole = await footage({ seconds: 28 });
  const clips = STREAMS.map(({ startMs }) => shortened(whole, (quick ? 10_000 : 20_000) - startMs));
  const rows = [
    [
      'Frames intact (longest freeze)',
      'Queue',
      ...['Emergency', 'Routine'].flatMap((name) => RECEIVERS.map((host) => `${name}, ${host}`)),
      'Carried',
      'Packets dropped',
    ],
  ];
  for (const queueMs of QUEUES_MS) {
    for (const contender of [OURS, ...(rivals ? CHANNEL_RIVALS : [])]) {
      rows.push(await rowOf(contender, queueMs, clips));
    }
  }
  const table = tableText(rows);
  console.log(table);
  if (quick || !rivals) return;
  writeGenerated(PERFORMANCE_PAGE, 'video channel', `${table}\nMeasured on ${machine()}.\n`);
}
