/** Frames intact, extra bytes and delay under loss, beside our rivals in the same run. */
import { writeFileSync } from 'node:fs';
import { packageFile } from '../../../src/runtime/package-file.js';
import { PERFORMANCE_PAGE, writeGenerated } from '../generated.js';
import { machine } from '../machine.js';
import type { BenchOptions } from '../options.js';
import { type Carried, carry, worstOf } from './carry.js';
import type { Contender } from './contender.js';
import { type Footage, footage } from './footage.js';
import { lossPlot } from './loss-plot.js';
import { type Condition, type Row, lossFigures, lossTables } from './loss-report.js';
import { OURS } from './ours.js';
import { GSTREAMER_FEC, GSTREAMER_PLAIN, NORM, RIST } from './rivals.js';

const RECEIVERS = 8;

const CONDITIONS: Condition[] = [
  { loss: 0, burst: 1, target: { intact: 1, extra: 0.1, delayMs: 30 } },
  { loss: 0.05, burst: 1, target: { intact: 0.999, extra: 0.3 } },
  { loss: 0.1, burst: 1, target: { intact: 0.995, extra: 0.45 } },
  { loss: 0.2, burst: 1, target: { intact: 0.99, extra: 0.7, delayMs: 250 } },
  { loss: 0.3, burst: 1, target: { intact: 0.99, extra: 1 } },
  { loss: 0.1, burst: 8, target: { intact: 0.99, extra: 0.7 } },
];

async function rowOf(condition: Condition, clip: Footage, rivals: boolean): Promise<Row> {
  const { loss, burst } = condition;
  async function inTurn(contenders: Contender[]): Promise<Carried[]> {
    const all: Carried[] = [];
    for (const one of contenders) all.push(await carry(one, clip, RECEIVERS, { loss, burst }));
    return all;
  }
  // Those whose frames are timed must not compete for the processors. GStreamer's are not.
  const [timed, untimed] = await Promise.all([
    inTurn(rivals ? [OURS, NORM, RIST] : [OURS]),
    inTurn(rivals ? [GSTREAMER_FEC, GSTREAMER_PLAIN] : [GSTREAMER_PLAIN]),
  ]);
  const plainBytes = untimed.at(-1)!.wireBytes;
  const figures: Row['figures'] = [];
  for (const { name, deliveries, wireBytes } of [...timed, ...untimed]) {
    figures.push({ name, extra: wireBytes / plainBytes - 1, ...(await worstOf(clip, deliveries)) });
  }
  return { ...condition, figures };
}

export async function videoUnderLoss({ quick, rivals }: BenchOptions): Promise<void> {
  const clip = await footage({ seconds: quick ? 4 : 28 });
  const rows: Row[] = [];
  for (const condition of CONDITIONS) rows.push(await rowOf(condition, clip, rivals));
  console.log(lossTables(rows));
  if (quick || !rivals) return;
  const text = `${lossFigures(rows)}\n![The first table as a plot](../images/loss.svg)\n\nMeasured on ${machine()}.\n`;
  writeGenerated(PERFORMANCE_PAGE, 'video', text);
  writeFileSync(packageFile('docs/images/loss.svg'), lossPlot(rows));
}
