/** How soon live video is back once an interface returns. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { IpVersion } from '../../src/runtime/ip.js';
import { seededRandom } from '../../src/runtime/random.js';
import { RADIO } from '../lab/network/layout.js';
import type { LabNetwork } from '../lab/network/network.js';
import { run } from '../programs.js';
import type { BenchOptions } from './options.js';
import { printTable, waitsText } from './table.js';
import { liveAtMs } from './video/entry.js';
import { type Footage, footage } from './video/footage.js';
import { type TimedFrame, firstPictureAtMs } from './video/pictures.js';
import { type Rig, arrivalsAt, inRig, send } from './video/rig.js';

const OUTAGES_MS = [3000, 10_000];
const GOP_MS = 2000;
/** A picture that takes longer counts as never. */
const PATIENCE_MS = 4000;

interface Fault {
  label: string;
  host: 'sender' | 'receiver';
  /** The interface is deleted, instead of being set down. */
  isRemade?: boolean;
  ipVersion?: IpVersion;
  skipsAddressCheck?: boolean;
}

const FAULTS: Fault[] = [
  { label: 'Down and up at the sender', host: 'sender' },
  { label: 'Down and up at the receiver', host: 'receiver' },
  { label: 'Made again at the sender', host: 'sender', isRemade: true },
  { label: 'Made again at the receiver', host: 'receiver', isRemade: true },
  { label: 'IPv6, down and up at the receiver', host: 'receiver', ipVersion: 6 },
  {
    label: 'The same, with `accept_dad=0`',
    host: 'receiver',
    ipVersion: 6,
    skipsAddressCheck: true,
  },
];

/** Resolves, once the interface is back, with when we began to set it up. */
async function outage(network: LabNetwork, { host, isRemade }: Fault, ms: number): Promise<number> {
  if (isRemade) await network.removeRadio(host);
  else await network.configure(host, 'ip', `link set ${RADIO} down`);
  await sleep(ms);
  if (isRemade) await network.addRadio(host, { up: false });
  const atMs = performance.now();
  await network.configure(host, 'ip', `link set ${RADIO} up`);
  return atMs;
}

interface Times {
  pictureMs: number;
  liveMs: number;
}

/** The times of each return, by the length of the outage. */
async function timesOf(fault: Fault, clip: Footage, runs: number): Promise<Times[][]> {
  const random = seededRandom(1);
  const sent: TimedFrame[] = [];
  const returns = OUTAGES_MS.map((): { atMs: number; arrivals: TimedFrame[] }[] => []);
  async function play({ network, daemons: [sender, receiver] }: Rig): Promise<void> {
    if (fault.skipsAddressCheck) {
      const file = `/proc/sys/net/ipv6/conf/${RADIO}/accept_dad`;
      await run('set accept_dad', network.command(fault.host, ['tee', file]), ['0']);
    }
    const arrivals = await arrivalsAt(receiver!);
    const onFrame = (frame: TimedFrame['frame']): void =>
      void sent.push({ frame, atMs: performance.now() });
    // It ends with the lab. If it ends sooner, the table shows that no video came.
    send(sender!, clip, { durationMs: Infinity, onFrame }).catch(() => {});
    for (const [index, outageMs] of OUTAGES_MS.entries()) {
      for (let count = 0; count < runs; count++) {
        await sleep(GOP_MS * (0.5 + random()));
        const atMs = await outage(network, fault, outageMs);
        await sleep(PATIENCE_MS);
        returns[index]!.push({ atMs, arrivals: arrivals.filter((one) => one.atMs > atMs) });
      }
    }
  }
  await inRig({ peers: ['sender', 'receiver'], ipVersion: fault.ipVersion }, play);
  const timed = async (entry: (typeof returns)[0][0]): Promise<Times> => ({
    pictureMs: (await firstPictureAtMs(clip, entry.arrivals)) - entry.atMs,
    liveMs: liveAtMs(sent, entry, PATIENCE_MS) - entry.atMs,
  });
  return Promise.all(returns.map((entries) => Promise.all(entries.map(timed))));
}

export async function linkReturn({ quick }: BenchOptions): Promise<void> {
  const runs = quick ? 1 : 5;
  // Longer than the patience, so that no frame is sent twice within it.
  const clip = await footage({ seconds: 10, gopSeconds: GOP_MS / 1000 });
  const cell = (values: number[]): string => waitsText(values, PATIENCE_MS);
  // Most of the time is outage, so the labs can share the machine.
  const results = await Promise.all(FAULTS.map((fault) => timesOf(fault, clip, runs)));
  printTable([
    [`Median and worst of ${runs}, in ms`, 'Outage', 'To a picture (target 2000)', 'To live video'],
    ...FAULTS.flatMap(({ label }, index) =>
      results[index]!.map((times, outage) => [
        label,
        `${OUTAGES_MS[outage]! / 1000} s`,
        cell(times.map(({ pictureMs }) => pictureMs)),
        cell(times.map(({ liveMs }) => liveMs)),
      ]),
    ),
  ]);
}
