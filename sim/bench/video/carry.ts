/** One contender carries one clip over lossy links, in a lab of its own. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { LinkConditions } from '../../link-conditions.js';
import { percentile } from '../../statistics.js';
import { fewAtATime } from '../few-at-a-time.js';
import { type Contender, DEADLINE_MS, hostsFor } from './contender.js';
import type { Footage } from './footage.js';
import { type Delivery, intactFrames, shareOf } from './pictures.js';
import { DRAIN_MS, between, inRig, numbered } from './rig.js';

export interface Carried {
  name: string;
  deliveries: Delivery[];
  /** All that any host sent, with IP headers. */
  wireBytes: number;
}

export function carry(
  contender: Contender,
  clip: Footage,
  receiverCount: number,
  conditions: Partial<LinkConditions>,
): Promise<Carried> {
  const receivers = numbered('receiver', receiverCount);
  const hosts = ['sender', ...receivers];
  const links = between(hosts, hosts, conditions);
  return inRig({ ...hostsFor(contender, hosts), links }, async (rig) => {
    const stream = await contender.open(rig, { sender: 'sender', receivers }, clip);
    let wireBytes = 0;
    const stopCapture = await rig.network.capture(({ ip }) => (wireBytes += ip.length));
    await stream.send();
    await sleep(DRAIN_MS);
    await stopCapture();
    return { name: contender.name, deliveries: await stream.stop(), wireBytes };
  });
}

export interface Worst {
  /** The share of frames, at the worst receiver. */
  intact: number;
  /** The 95th percentile at the slowest receiver, if frames were timed. */
  delayMs?: number;
}

export async function worstOf(clip: Footage, deliveries: Delivery[]): Promise<Worst> {
  const shares: number[] = [];
  await fewAtATime(deliveries, async (delivery) => {
    shares.push(shareOf(await intactFrames(clip, delivery, DEADLINE_MS)));
  });
  const delaysMs = deliveries
    .map(({ delaysMs }) => delaysMs.filter(Number.isFinite))
    .flatMap((some) => (some.length > 0 ? percentile(some, 0.95) : []));
  return {
    intact: Math.min(...shares),
    delayMs: delaysMs.length > 0 ? Math.max(...delaysMs) : undefined,
  };
}
