/** Frames intact, extra bytes and delay under loss, beside GStreamer in the same run. */
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { packageFile } from '../../../src/runtime/package-file.js';
import { percentile } from '../../statistics.js';
import { fewAtATime } from '../few-at-a-time.js';
import { machine } from '../machine.js';
import type { BenchOptions } from '../options.js';
import { type Footage, footage } from './footage.js';
import { FEC, PLAIN, launchReceiver, launchSender, succeeded } from './gstreamer.js';
import { lossPlot } from './loss-plot.js';
import { type Condition, type Row, lossFigures, lossTables, withGenerated } from './loss-report.js';
import { type TimedFrame, bytesOf, delaysMs, intactShare } from './pictures.js';
import { DRAIN_MS, type Rig, arrivalsAt, between, inRig, numbered, send } from './rig.js';

const RECEIVERS = numbered('receiver', 8);
const RIVALS = [
  ['plain', PLAIN],
  ['fec', FEC],
] as const;

const CONDITIONS: Condition[] = [
  { loss: 0, burst: 1, target: { intact: 1, extra: 0.1, delayMs: 30 } },
  { loss: 0.05, burst: 1, target: { intact: 0.999, extra: 0.3 } },
  { loss: 0.1, burst: 1, target: { intact: 0.995, extra: 0.45 } },
  { loss: 0.2, burst: 1, target: { intact: 0.99, extra: 0.7, delayMs: 250 } },
  { loss: 0.1, burst: 8, target: { intact: 0.99, extra: 0.7 } },
];

interface Played {
  /** What each receiver got, as Annex B. */
  videos: Record<'ours' | 'plain' | 'fec', Buffer[]>;
  airBytes: Record<'ours' | 'plain' | 'fec', number>;
  delayMs: number;
}

async function play(rig: Rig, clip: Footage): Promise<Played> {
  const [sender, ...receivers] = rig.daemons;
  const arrivals = await Promise.all(receivers.map(arrivalsAt));
  const listening = await Promise.all(
    RIVALS.map(([, pipeline]) =>
      Promise.all(RECEIVERS.map((host) => launchReceiver(rig, host, pipeline))),
    ),
  );
  const airBytes = { ours: 0, plain: 0, fec: 0 };
  // GStreamer's receivers send nothing, so whatever leaves their hosts is ours.
  const stopCapture = await rig.network.capture(({ from, ip }) => {
    airBytes[from === 'plain' || from === 'fec' ? from : 'ours'] += ip.length;
  });
  const rivals = await Promise.all(
    RIVALS.map(([host, pipeline]) => launchSender(rig, host, pipeline, clip.file)),
  );
  const sent: TimedFrame[] = [];
  await send(sender!, clip, { onFrame: (frame) => sent.push({ frame, atMs: performance.now() }) });
  await Promise.all(rivals.map(succeeded));
  await sleep(DRAIN_MS);
  await stopCapture();
  const [plain, fec] = await Promise.all(
    listening.map((some) => Promise.all(some.map((one) => one.stop()))),
  );
  return {
    videos: { ours: arrivals.map(bytesOf), plain: plain!, fec: fec! },
    airBytes,
    delayMs: Math.max(...arrivals.map((frames) => percentile(delaysMs(sent, frames), 0.95))),
  };
}

async function rowOf(condition: Condition, clip: Footage): Promise<Row> {
  const { loss, burst } = condition;
  const peers = ['sender', ...RECEIVERS];
  // Each sender has links of its own, or a burst would be shared out among three streams.
  const otherHosts = RIVALS.map(([host]) => host);
  const links = [
    ...between(peers, peers, { loss, burst }),
    ...between(otherHosts, [...peers, ...otherHosts], { reachable: false }),
    ...between(otherHosts, RECEIVERS, { loss, burst }).filter(({ to }) => RECEIVERS.includes(to)),
  ];
  const { videos, airBytes, delayMs } = await inRig({ peers, otherHosts, links }, (rig) =>
    play(rig, clip),
  );
  const figuresOf = async (name: keyof typeof videos): Promise<Row['ours']> => {
    const shares: number[] = [];
    await fewAtATime(
      videos[name],
      async (video) => void shares.push(await intactShare(clip, video)),
    );
    return { intact: Math.min(...shares), extra: airBytes[name] / airBytes.plain - 1 };
  };
  return {
    ...condition,
    delayMs,
    ours: await figuresOf('ours'),
    plain: await figuresOf('plain'),
    fec: await figuresOf('fec'),
  };
}

export async function videoUnderLoss({ quick }: BenchOptions): Promise<void> {
  const clip = await footage({ seconds: quick ? 4 : 28 });
  const rows: Row[] = [];
  for (const condition of CONDITIONS) rows.push(await rowOf(condition, clip));
  console.log(lossTables(rows));
  if (quick) return;
  const page = packageFile('docs/reference/performance.md');
  const text = `${lossFigures(rows)}\n![The table as a plot](../images/loss.svg)\n\nMeasured on ${machine()}.\n`;
  writeFileSync(page, withGenerated(readFileSync(page, 'utf8'), text));
  writeFileSync(packageFile('docs/images/loss.svg'), lossPlot(rows));
}
