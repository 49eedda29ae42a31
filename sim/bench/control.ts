import { MessageReader } from '../report/messages.js';
import type { RunRecord } from '../results/record.js';
import { airBytesOf } from '../results/recorder.js';
import { runScenario } from '../run.js';
import { parseScenario } from '../scenario/load.js';
import { percentText, printTable } from './table.js';

const PEERS = 50;

const CHANNELS = {
  '802.11a, 6 Mbit/s': { radio: { wifi: '802.11a' } },
  'HaLow, 3.9 Mbit/s': {
    radio: { wifi: 'halow', multicastRate: '3900kbit/s' },
    everyPeer: { linkKbps: 3900 },
  },
  'HaLow, 650 kbit/s': { radio: { wifi: 'halow' }, everyPeer: { linkKbps: 650 } },
};

type Period = [name: string, fromSeconds: number, untilSeconds: number];

function queue(slots: number): object {
  const hold = { do: 'transmit', source: 'none' };
  return {
    groups: [{ name: 'ops', maxTransmitters: slots }],
    peers: [
      { name: 'holder', count: slots },
      { name: 'waiter', count: PEERS },
    ],
    timeline: [
      { at: '50s', peer: 'holder', ...hold },
      { at: '60s', peer: 'waiter', ...hold, queue: true },
    ],
  };
}

/** Each run lasts until the end of its last period. */
const RUNS: { keys: object; periods: Period[] }[] = [
  {
    keys: { peers: PEERS, timeline: [{ at: '1s', peer: 'peer1', do: 'announce' }] },
    periods: [
      ['Starting together, first second', 0, 1],
      ['Starting together, first 10 s', 0, 10],
      ['Starting together, first minute', 0, 60],
      ['Idle', 120, 270],
    ],
  },
  {
    keys: queue(1),
    periods: [
      ['Joining a queue together, first 10 s', 60, 70],
      ['Queued, with one transmitter', 120, 220],
    ],
  },
  { keys: queue(2), periods: [['Queued, with two transmitters', 120, 220]] },
];

function kindsText(record: RunRecord, [, from, until]: Period): string {
  const reader = new MessageReader(record);
  const bytes = new Map<string, number>();
  for (const packet of record.packets) {
    if (packet.atMs < 1000 * from || packet.atMs >= 1000 * until) continue;
    const { type } = reader.read(packet);
    bytes.set(type, (bytes.get(type) ?? 0) + airBytesOf(packet));
  }
  return [...bytes]
    .sort(([, a], [, b]) => b - a)
    .map(([type, sum]) => `${type} ${((8 * sum) / (1000 * (until - from))).toFixed(1)}`)
    .join(', ');
}

function useText({ air }: RunRecord, [, from, until]: Period): string {
  const [afterMs, beforeMs] = [1000 * from, 1000 * until];
  const { airMs, bytes } = air.total({ purposes: ['control'], afterMs, beforeMs });
  const spanMs = beforeMs - afterMs;
  return `${percentText(airMs / spanMs)} (${Math.round((8 * bytes) / spanMs)} kbit/s)`;
}

export async function control(): Promise<void> {
  const shares = [[`${PEERS} protected members`, ...Object.keys(CHANNELS)]];
  const kinds = [['Period', 'kbit/s by kind of message']];
  for (const { keys, periods } of RUNS) {
    const rows = periods.map(([name]) => [name]);
    for (const [channel, radio] of Object.entries(CHANNELS)) {
      const duration = `${periods.at(-1)![2]}s`;
      const scenario = parseScenario({ version: 1, duration, ...radio, ...keys });
      const record = await runScenario(scenario);
      for (const [index, period] of periods.entries()) {
        rows[index]!.push(useText(record, period));
        kinds.push([`${period[0]}; ${channel}`, kindsText(record, period)]);
      }
    }
    shares.push(...rows);
  }
  printTable(shares);
  printTable(kinds);
}
