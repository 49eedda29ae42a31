/** How soon a removed member is shut out, and what that costs the others. */
import { packageFile } from '../../src/runtime/package-file.js';
import { unlock } from '../../src/security/keyring.js';
import { fileKeysOf } from '../../src/security/shared-keys.js';
import { readHopHeader } from '../../src/wire/hop.js';
import { isKeyingPacket } from '../../src/wire/keying.js';
import { decodeSealed } from '../../src/wire/sealed.js';
import type { Engine } from '../engine.js';
import { labEngine } from '../lab/engine.js';
import { measure } from '../results/measures.js';
import type { Packet, RunRecord } from '../results/record.js';
import { runScenario } from '../run.js';
import { parseScenario } from '../scenario/load.js';
import type { Scenario } from '../scenario/scenario.js';
import { percentile } from '../statistics.js';
import { virtualEngine } from '../virtual/engine.js';
import type { BenchOptions } from './options.js';
import { percentText, printTable } from './table.js';

const NAMED: Record<number, string> = { 0: 'chief', 1: 'post', 18: 'camera', 19: 'lost' };
const AFTER_SECONDS = 20;

/** Four huddles of five in a row. The manager is at one end, and the camera and the lost gateway at the other. */
function team(kbps: number, radio: object, startSeconds: number): Scenario {
  const at = (seconds: number): string => `${startSeconds + seconds}s`;
  return parseScenario({
    version: 1,
    duration: at(7 + AFTER_SECONDS),
    groups: [{ name: 'ops', reception: 'on-demand' }],
    everyPeer: { maxHops: 4 },
    radio: { range: '120m', ...radio },
    links: [{ loss: '10%', delay: '2ms' }],
    peers: Array.from({ length: 20 }, (_, place) => ({
      name: NAMED[place] ?? `member${place}`,
      position: [`${65 * Math.floor(place / 5)}m`, `${place % 5}m`],
      ...(place === 0 && { may: ['manage'] }),
    })),
    timeline: [
      { at: '1s', peer: ['post', 'lost'], do: 'watch' },
      {
        at: at(0),
        peer: 'camera',
        do: 'transmit',
        source: kbps < 1000 ? packageFile('sim/scenarios/thumbnail.mp4') : 'sample',
        rate: `${kbps}kbit/s`,
        for: `${AFTER_SECONDS}s`,
      },
      { at: at(5), peer: 'chief', do: 'revoke', user: 'lost' },
    ],
  });
}

function keyIdOf({ datagram }: Packet): number | undefined {
  const found = [readHopHeader(datagram), decodeSealed(datagram)].find(
    (one) => typeof one === 'object',
  );
  return found?.keyId;
}

interface Figures {
  videoMs: number;
  packetMs: number;
  intact: number;
  bytes: number;
  lacking: number;
}

function figuresOf(record: RunRecord): Figures {
  const { steps, packets, scenario, checkpoints } = record;
  const commandMs = steps.at(-1)!.atMs;
  const { deliveries } = measure(record);
  const framesAt = (name: string): { atMs: number; intact: boolean }[] =>
    deliveries.filter(({ to }) => to === name).flatMap(({ frames }) => frames);
  const stolen = fileKeysOf(unlock(scenario.peers.at(-1)!.config).keyring!);
  const ids = [...stolen.values()].flat().map(({ id }) => id);
  const readable = packets.filter((one) => one.from !== 'lost' && ids.includes(keyIdOf(one)!));
  const counted = framesAt('post').filter(({ atMs }) => atMs >= commandMs);
  return {
    videoMs: framesAt('lost').findLast(({ intact }) => intact)!.atMs - commandMs,
    packetMs: readable.at(-1)!.atMs - commandMs,
    intact: counted.filter(({ intact }) => intact).length / counted.length,
    bytes: packets.reduce(
      (sum, { datagram }) => sum + (isKeyingPacket(datagram) ? datagram.length : 0),
      0,
    ),
    lacking: checkpoints.at(-1)!.statuses.get('chief')!.membership!.lacking.length,
  };
}

async function rowOf(
  name: string,
  scenario: Scenario,
  engine: Engine,
  seeds: number,
): Promise<string[]> {
  const runs: Figures[] = [];
  for (let seed = 1; seed <= seeds; seed++)
    runs.push(figuresOf(await runScenario(scenario, { engine, seed })));
  const spread = (key: keyof Figures, unit: string): string =>
    `${[0.5, 1]
      .map((share) =>
        (
          percentile(
            runs.map((one) => one[key]),
            share,
          ) / 1000
        ).toFixed(1),
      )
      .join(', ')} ${unit}`;
  return [
    `${name}, ${seeds} run${seeds > 1 ? 's' : ''}`,
    spread('videoMs', 's'),
    spread('packetMs', 's'),
    percentText(Math.min(...runs.map(({ intact }) => intact))),
    spread('bytes', 'kB'),
    `${Math.max(...runs.map(({ lacking }) => lacking))}`,
  ];
}

const HEAD = [
  'Median, worst',
  'Last frame it decodes',
  'Last packet it can open',
  'Frames at the post, worst',
  'The exchange',
  'Unconfirmed',
];

export async function removal({ quick }: BenchOptions): Promise<void> {
  const seeds = quick ? 2 : 20;
  printTable([
    HEAD,
    await rowOf('1 Mbit/s', team(1000, {}, 15), virtualEngine, seeds),
    await rowOf('500 kbit/s on 802.11g', team(500, { wifi: '802.11g' }, 15), virtualEngine, seeds),
    await rowOf(
      '100 kbit/s on a channel of 2 Mbit/s',
      team(100, { channel: '2Mbit/s' }, 15),
      virtualEngine,
      seeds,
    ),
  ]);
}

export async function removalInLab({ quick }: BenchOptions): Promise<void> {
  // Twenty daemons that all compile their code at once take every core of a small machine.
  printTable([
    HEAD,
    await rowOf('300 kbit/s, real daemons', team(300, {}, 30), labEngine, quick ? 1 : 3),
  ]);
}
