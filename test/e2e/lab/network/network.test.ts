import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { LabNetwork } from '../../../../sim/lab/network/network.js';
import { lacks } from '../../../support/needs.js';
import {
  everyLink,
  GROUP,
  LAB_NEEDS,
  link,
  outputOf,
  startStation,
} from '../../../sim/lab/network/stations.js';

const HOSTS = ['a', 'b', 'c'];
const numbers = (count) => Array.from({ length: count }, (_, index) => index);
const labels = (heard) => heard.map(({ label }) => label);
const flightsMs = (heard) => heard.map(({ sentMs, heardMs }) => heardMs - sentMs);

it.each([
  [[], 'a lab has 1 to 250 hosts, not 0'],
  [numbers(251).map(String), 'a lab has 1 to 250 hosts, not 251'],
  [['a', 'b', 'a'], 'two hosts are named "a"'],
])('refuses a wrong list of hosts (%#)', async (hosts, message) => {
  await expect(LabNetwork.create({ hosts })).rejects.toThrow(message);
});

describe.skipIf(lacks(...LAB_NEEDS))('a lab network', () => {
  let network, a, b, c;

  beforeAll(async () => {
    network = await LabNetwork.create({ hosts: HOSTS });
    [a, b, c] = await Promise.all(HOSTS.map((host) => startStation(network, host)));
  });
  afterEach(() => network.setLinks(everyLink(HOSTS)));
  afterAll(() => network.close());

  /** All that b has heard, up to a mark from a that follows it through the relay without loss. */
  async function heardByB() {
    await network.setLinks([link('a', 'b', { rateKbps: 1e6 })]);
    await a.send(network.address('b'), ['mark']);
    return b.takeBefore('mark');
  }

  it('gives a host lo, radio0 and no default route', () => {
    const ip = (...args) => JSON.parse(outputOf(network.command('b', ['ip', '-j', '-4', ...args])));
    expect(ip('address').map((device) => [device.ifname, device.addr_info[0].local])).toEqual([
      ['lo', '127.0.0.1'],
      ['radio0', network.address('b')],
    ]);
    expect(ip('route').map((route) => route.dst)).toEqual(['10.88.0.0/24']);
  });

  it('adds a multicast route when asked', async () => {
    const routed = await LabNetwork.create({ hosts: ['a'], multicastRoute: true });
    onTestFinished(() => routed.close());
    expect(outputOf(routed.command('a', ['ip', 'route']))).toContain('224.0.0.0/4 dev radio0');
  });

  it.each([
    ['perfect', {}],
    ['delayed', { delayMs: 1 }],
    ['limited', { rateKbps: 1e5 }],
  ])('carries multicast to all and unicast to one over %s links', async (_, conditions) => {
    await network.setLinks(everyLink(HOSTS, conditions));
    await a.send(network.address('b'), ['for b']);
    await a.send(GROUP, ['in fragments'], 5000);
    const source = network.address('a');
    expect(await b.take(2)).toMatchObject([
      { label: 'for b', source },
      { label: 'in fragments', source },
    ]);
    expect(await c.take(1)).toMatchObject([{ label: 'in fragments', source }]);
  });

  it('cuts one direction and leaves the other', async () => {
    await network.setLinks([link('a', 'b', { reachable: false })]);
    await a.send(network.address('b'), ['unicast']);
    await a.send(GROUP, ['multicast']);
    await b.send(network.address('a'), ['back']);
    expect(labels(await a.take(1))).toEqual(['back']);
    expect(labels(await c.take(1))).toEqual(['multicast']);
    expect(await heardByB()).toEqual([]);
  });

  it('hides two hosts from each other while a third hears both', async () => {
    await network.setLinks(everyLink(['a', 'c'], { reachable: false }));
    await a.send(GROUP, ['from a']);
    await c.send(GROUP, ['from c']);
    expect(labels(await b.take(2))).toEqual(['from a', 'from c']);
    await b.send(GROUP, ['mark']);
    expect(await a.takeBefore('mark')).toEqual([]);
    expect(await c.takeBefore('mark')).toEqual([]);
  });

  // The kernel's dice take no seed, so each bound is over six standard deviations away.
  it.each([
    { conditions: { loss: 0.3 }, tolerance: 0.05, shortest: 1.15, longest: 1.8 },
    { conditions: { loss: 0.3, burst: 5 }, tolerance: 0.12, shortest: 3, longest: 8 },
  ])('loses packets on one link alone with $conditions', async (expected) => {
    await network.setLinks([link('a', 'b', expected.conditions)]);
    for (const hundreds of numbers(40)) {
      const batch = numbers(100).map((units) => hundreds * 100 + units);
      await a.send(GROUP, batch);
      expect(labels(await c.take(100))).toEqual(batch);
    }
    // A relay that lags would pass the rest under the next conditions, so the end goes under these.
    await a.send(network.address('b'), Array(150).fill('end'));
    const heard = labels(await b.takeBefore('end'));
    await heardByB();
    const lost = 4000 - heard.length;
    const runs = heard.filter((label, index) => label !== (heard[index - 1] ?? -1) + 1).length;
    expect(Math.abs(lost / 4000 - 0.3)).toBeLessThan(expected.tolerance);
    expect(lost / runs).toBeGreaterThan(expected.shortest);
    expect(lost / runs).toBeLessThan(expected.longest);
  });

  it('passes nothing at total loss', async () => {
    await network.setLinks([link('a', 'b', { loss: 1 })]);
    await a.send(network.address('b'), numbers(100));
    expect(await heardByB()).toEqual([]);
  });

  it('doubles packets on one link alone', async () => {
    await network.setLinks([link('a', 'b', { duplicate: 1 })]);
    await a.send(GROUP, [1, 2]);
    expect(labels(await b.take(4))).toEqual([1, 1, 2, 2]);
    expect(labels(await c.take(2))).toEqual([1, 2]);
  });

  it('delays one link alone, in order, and delivers what is under way when it heals', async () => {
    await network.setLinks([link('a', 'b', { delayMs: 1000 })]);
    await a.send(network.address('b'), numbers(50));
    await c.send(network.address('b'), ['overtakes']);
    await network.setLinks([link('a', 'b')]);
    const heard = await b.take(51);
    expect(labels(heard)).toEqual(['overtakes', ...numbers(50)]);
    expect(Math.min(...flightsMs(heard.slice(1)))).toBeGreaterThanOrEqual(1000);
  });

  it('reorders packets by jitter', async () => {
    await network.setLinks([link('a', 'b', { delayMs: 100, jitterMs: 50 })]);
    await a.send(network.address('b'), numbers(50));
    const heard = await b.take(50);
    expect(labels(heard)).not.toEqual(numbers(50));
    expect(new Set(labels(heard))).toEqual(new Set(numbers(50)));
    expect(Math.min(...flightsMs(heard))).toBeGreaterThanOrEqual(50);
  });

  it('holds a link to its rate', async () => {
    await network.setLinks([link('a', 'b', { rateKbps: 800 })]);
    await a.send(network.address('b'), numbers(30), 972);
    const heard = await b.take(30);
    expect(labels(heard)).toEqual(numbers(30));
    expect(heard[29].heardMs - heard[0].sentMs).toBeGreaterThanOrEqual(300);
  });

  it('neither loses nor doubles a packet while a link changes hands', async () => {
    await network.setLinks([link('a', 'c', { rateKbps: 1e6 })]);
    let changing = true;
    const changes = numbers(10).map((n) =>
      network.setLinks([link('a', 'b', { rateKbps: (n % 2) * 1e6 })]),
    );
    void Promise.all(changes).finally(() => (changing = false));
    let sent = 0;
    while (changing) {
      await a.send(GROUP, [sent++]);
      await c.take(1);
    }
    expect(labels(await heardByB()).sort((x, y) => x - y)).toEqual(numbers(sent));
    await network.checkKeptUp();
  });

  it.each([
    [link('a', 'x'), 'the lab has no host "x"'],
    [link('a', 'a'), '"a" has no link to itself'],
    [link('a', 'b', { loss: 5 }), "a link's loss must be from 0 to 1, not 5"],
    [link('a', 'b', { rateKbps: NaN }), "a link's rateKbps must be at least 0, not NaN"],
  ])('refuses a wrong change and applies none beside it (%#)', async (change, message) => {
    const changes = [link('c', 'b', { reachable: false }), change];
    await expect(network.setLinks(changes)).rejects.toThrow(message);
    await c.send(network.address('b'), ['still linked']);
    expect(labels(await b.take(1))).toEqual(['still linked']);
  });

  it.skipIf(lacks('dumpcap'))('captures each packet once, as it was sent', async () => {
    await network.setLinks([link('a', 'b', { duplicate: 1 }), link('c', 'a', { loss: 1 })]);
    const packets = [];
    const startMs = Date.now();
    const stop = await network.capture((packet) => packets.push(packet));
    await a.send(GROUP, ['multicast']);
    await a.send(network.address('b'), ['doubled']);
    await Promise.all([b.take(4), c.take(1)]);
    await c.send(network.address('a'), ['lost']);
    await stop();
    expect(
      packets.map(({ from, ip }) => [
        from,
        ip.subarray(16, 20).join('.'),
        JSON.parse(Buffer.from(ip.subarray(28))).label,
      ]),
    ).toEqual([
      ['a', GROUP, 'multicast'],
      ['a', network.address('b'), 'doubled'],
      ['c', network.address('a'), 'lost'],
    ]);
    expect(packets[0].timeMs).toBeGreaterThanOrEqual(startMs);
    expect(packets[2].timeMs).toBeLessThanOrEqual(Date.now());
  });
});
