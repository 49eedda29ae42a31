import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { saturation } from '../../../sim/bench/wifi/saturation.js';
import { Lab } from '../../../sim/lab/lab.js';
import { PERFECT_LINK } from '../../../sim/link-conditions.js';
import { pcapOf } from '../../../sim/results/pcap.js';
import { Recorder } from '../../../sim/results/recorder.js';
import { WifiRadio } from '../../../sim/virtual/wifi/radio.js';
import { seededRandom } from '../../../src/runtime/random.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { scratchFolder } from '../../support/scratch.js';
import { scenarioOf, simulate, transmit } from '../support.js';

const NS_3 = readFileSync('sim/bench/wifi/ns-3.jsonl', 'utf8').trim().split('\n').map(JSON.parse);
const GROUP = { address: '239.77.0.1', port: 8810 };
const STATIONS = ['a', 'b', 'c', 'd'];
const CUT = { reachable: false };

/** Four stations that count what they hear. Each link is `[from, to, conditions]`. */
function onAir({ links = [], ofRange = 0, radio = { wifi: '802.11a' } } = {}) {
  const [clock, recorder] = [new VirtualClock(), new Recorder()];
  const { wifi: settings, queueMs } = scenarioOf({ radio }).radio;
  const wifi = new WifiRadio({
    ...settings,
    queueMs,
    clock,
    recorder,
    random: seededRandom(1),
    stations: STATIONS,
    ofRange: () => ofRange,
  });
  wifi.setLinks(
    links.map(([from, to, rule]) => ({ from, to, conditions: { ...PERFECT_LINK, ...rule } })),
  );
  const heard = Object.fromEntries(STATIONS.map((name) => [name, []]));
  for (const name of STATIONS) {
    const hear = () => heard[name].push(clock.now());
    wifi.network.link(name).listen(GROUP, hear);
    wifi.network.link(name).listenDirect(hear);
  }
  /** Each flow is `[from, to]`, or `[from]` for multicast. */
  const send = (flows, { packets = 100, everyMs = 0 } = {}) => {
    for (let sent = 0; sent < packets; sent++) {
      for (const [from, to] of flows) {
        const destination = to ? wifi.network.link(to).status() : GROUP;
        wifi.network.link(from).send(destination, Buffer.alloc(1200));
      }
      clock.advance(everyMs);
    }
    clock.advance(10_000);
    return { ...recorder.observations(), heard };
  };
  return send;
}

const apart = (...pairs) =>
  pairs.flatMap(([x, y]) => [
    [x, y, CUT],
    [y, x, CUT],
  ]);

describe('saturation throughput', () => {
  // Hidden multicast delivers next to nothing in either, so a ratio says little.
  test.each(NS_3.filter(({ hidden, unicast }) => unicast || !hidden))(
    'is within a tenth of that of ns-3: %j',
    ({ mbps, ...load }) => {
      const seconds = (load.unicast ? 2 : 10) * (load.preset === 'halow' ? 10 : 1);
      expect(Math.abs(saturation(load, seconds) / mbps - 1)).toBeLessThan(0.1);
    },
  );
});

test.each([
  ['802.11a', 1.8135],
  ['halow', 16.494],
])('a multicast packet costs %s %d ms, and a queue of them takes that long', (wifi, costMs) => {
  const { air, heard } = onAir({ radio: { wifi } })([['a']], { packets: 50 });
  expect(air.total().airMs / 50).toBeCloseTo(costMs, 3);
  expect(heard.b.at(-1) / 50 / costMs).toBeCloseTo(1, 1);
});

test('what a link rule loses is sent again by unicast, but not by multicast', () => {
  const links = [['a', 'b', { loss: 0.3, delayMs: 50 }]];
  const multicast = onAir({ links })([['a']], { packets: 400 });
  expect(multicast.heard.b.length / 400).toBeCloseTo(0.7, 1);
  expect([multicast.heard.c.length, multicast.retries]).toEqual([400, 0]);

  const { heard, retries, air } = onAir({ links })([['a', 'b']], { packets: 400 });
  expect([heard.b.length, heard.c.length, air.total().packets]).toEqual([400, 0, 400]);
  expect(retries / (400 + retries)).toBeCloseTo(0.3, 1);
  expect(air.total().airMs).toBeCloseTo((400 + retries) * 0.4495);
  expect(heard.b[0]).toBeGreaterThan(50);
});

test('with no acknowledgement, a frame is tried seven times and delivered at most once', () => {
  const oneWay = onAir({ links: [['b', 'a', CUT]] })([['a', 'b']], { packets: 10 });
  expect([oneWay.heard.b.length, oneWay.retries]).toEqual([10, 60]);
  const cut = onAir({ links: [['a', 'b', CUT]] })([['a', 'b']], { packets: 10 });
  expect([cut.heard.b.length, cut.retries, cut.collisions]).toEqual([0, 60, 0]);
});

test('senders that hear each other take turns, and hidden ones collide between them', () => {
  const flows = [['a'], ['c']];
  // Even so, one turn in 16 is a tie that loses two frames.
  expect(onAir()(flows).heard.b.length).toBeGreaterThan(150);
  const { heard, collisions } = onAir({ links: apart('ac', 'cd') })(flows);
  expect([heard.b.length, heard.d.length, collisions]).toEqual([0, 100, 200]);
});

test('pairs that are out of range of each other use the channel at the same time', () => {
  const flows = [['a'], ['c']];
  const { heard } = onAir({ links: apart('ac', 'ad', 'bc', 'bd') })(flows);
  expect([heard.b.length, heard.d.length]).toEqual([100, 100]);
  expect(onAir()(flows).heard.b.at(-1) / heard.b.at(-1)).toBeGreaterThan(1.7);
});

test('loss rises with distance, and sooner at a faster rate', () => {
  const lossAt = (ofRange, multicastRate) => {
    const send = onAir({ ofRange, radio: { wifi: '802.11a', multicastRate } });
    return 1 - send([['a']], { packets: 500 }).heard.b.length / 500;
  };
  const [near, far, edge] = [0.3, 0.85, 1].map((ofRange) => lossAt(ofRange));
  expect(near).toBe(0);
  expect(far).toBeCloseTo(0.13, 1);
  expect(edge).toBeCloseTo(0.57, 1);
  expect(lossAt(0.85, '24Mbit/s')).toBeGreaterThan(0.95);
});

test('unicast slows down with distance, and still arrives', () => {
  const [near, far] = [0.2, 0.8].map((ofRange) => onAir({ ofRange })([['a', 'b']]));
  expect([near.heard.b.length, far.heard.b.length]).toEqual([100, 100]);
  expect(far.air.total().airMs / near.air.total().airMs).toBeGreaterThan(4);
});

test('a queue is bounded in length and in time, and a flood fills only its own', () => {
  expect(onAir()([['a', 'b']], { packets: 600 }).unsentPackets).toBe(100);
  const slow = onAir({ radio: { wifi: 'halow' } })([['a']]);
  expect(slow.heard.b.length + slow.unsentPackets).toBe(100);
  expect(slow.heard.b.at(-1) / 1000).toBeCloseTo(1, 1);
  const short = onAir({ radio: { wifi: 'halow', queue: '200ms' } })([['a']]);
  expect(short.heard.b.at(-1) / 1000).toBeCloseTo(0.2, 1);

  const flood = [...Array(20).fill(['a', 'b']), ['c', 'd']];
  const { heard, unsentPackets } = onAir()(flood, { packets: 200, everyMs: 4 });
  expect(unsentPackets).toBeGreaterThan(0);
  expect(heard.d).toHaveLength(200);
  expect(heard.d.at(-1)).toBeLessThan(820);
});

test('a seed decides a run, and a walk is felt before the range ends', async () => {
  const keys = {
    radio: { wifi: '802.11n', range: '300m' },
    everyPeer: { repair: { budgetPercent: 0 } },
    timeline: [
      transmit('0s', 'alice', { for: '4s' }),
      { at: '2s', peer: 'bob', do: 'walk', to: ['290m', '0m'], for: '0.1s' },
    ],
    expect: [
      { that: 'frames-intact', from: 'alice', peers: 'bob', before: '2s', atLeast: '40%' },
      { that: 'frames-intact', from: 'alice', peers: 'bob', after: '2.2s', atMost: '20%' },
    ],
  };
  const [first, same, other] = await Promise.all([1, 1, 2].map((seed) => simulate(keys, seed)));
  expect(first.unmet).toEqual([]);
  expect(pcapOf(same.record).equals(pcapOf(first.record))).toBe(true);
  expect(pcapOf(other.record).equals(pcapOf(first.record))).toBe(false);
});

test.each(['239.77.0.1', 'ff05::77'])(
  'a private stream takes far less air than one to the group %s',
  async (address) => {
    const videoShare = async (target) => {
      const { summary, unmet } = await simulate({
        groups: [{ name: 'ops', address }],
        radio: { wifi: '802.11a' },
        timeline: [transmit('1s', 'alice', { target, for: '2s' })],
        expect: [{ that: 'frames-intact', from: 'alice' }],
      });
      expect(unmet).toEqual([]);
      return summary.airtime.byPurpose.video.share;
    };
    expect((await videoShare('ops')) / (await videoShare('bob'))).toBeGreaterThan(3);
  },
);

test.each([
  [{ wifi: '802.11a', channel: '6Mbit/s' }, /radio.channel: use this or wifi, not both/],
  [{ queue: '50ms' }, /radio.queue: there is no channel to wait for/],
  [{ channel: '1Mbit/s', queue: '0ms' }, /radio.queue: make it longer than 0ms/],
  [{ channel: '1Mbit/s', queue: 50 }, /radio.queue: .*a time such as 20ms/],
  [{ wifi: '802.11b' }, /radio.wifi: "802.11b" is not known/],
  [{ unicastRate: '36Mbit/s' }, /radio.unicastRate: .*add "wifi: 802.11a"/],
  [{ wifi: 'HaLow', multicastRate: '6Mbit/s' }, /halow has no such rate; use one of: 650kbit/],
])('the radio %j is refused', (radio, message) => {
  expect(() => scenarioOf({ radio })).toThrow(message);
});

describe('the lab', () => {
  const folder = scratchFolder();

  test('refuses Wi-Fi', async () => {
    const scenario = scenarioOf({ radio: { wifi: 'halow' } });
    await expect(Lab.create({ scenario, links: [], folder: `${folder}/lab` })).rejects.toThrow(
      'the lab has no Wi-Fi model',
    );
  });
});
