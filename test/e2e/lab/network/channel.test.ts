import { describe, expect, it, onTestFinished } from 'vitest';
import { LabNetwork } from '../../../../sim/lab/network/network.js';
import { lacks } from '../../../support/needs.js';
import { GROUP, LAB_NEEDS, link, startStation } from '../../../sim/lab/network/stations.js';

const HOSTS = ['a', 'b', 'c', 'd'];
/** With its headers, a packet is 1,000 bytes and takes 10 ms of the channel. */
const [BYTES, RATE_KBPS, PACKET_MS] = [972, 800, 10];
/** So many pass at once when the channel has been idle. */
const BUCKET_PACKETS = 3;

const named = (name, count) => Array.from({ length: count }, (_, index) => `${name}${index}`);
const labels = (heard) => heard.map(({ label }) => label);

describe.skipIf(lacks(...LAB_NEEDS))('a shared channel', () => {
  async function labWith(queueMs) {
    const channel = { rateKbps: RATE_KBPS, queueMs };
    const network = await LabNetwork.create({ hosts: HOSTS, channel });
    onTestFinished(() => network.close());
    return [network, ...(await Promise.all(HOSTS.map((host) => startStation(network, host))))];
  }

  it('gives two senders one rate, and charges a multicast packet once', async () => {
    const [network, a, b, c, d] = await labWith(3000);
    await Promise.all([
      a.send(GROUP, named('a', 100), BYTES),
      b.send(network.address('c'), named('b', 100), BYTES),
    ]);
    const heard = await c.take(200);
    const tookMs = heard.at(-1).heardMs - Math.min(...heard.map(({ sentMs }) => sentMs));
    expect(tookMs).toBeGreaterThan((199 - BUCKET_PACKETS) * PACKET_MS);
    // A copy for each of the three receivers would take 400 turns.
    expect(tookMs).toBeLessThan(300 * PACKET_MS);
    expect(labels(await d.take(100))).toEqual(named('a', 100));
    expect(await network.droppedByChannel()).toBe(0);
  });

  it('drops what its queue cannot hold, and never holds the sender back', async () => {
    const [network, a, b] = await labWith(150 * PACKET_MS);
    await a.send(GROUP, named('a', 400), BYTES);
    const passed = 400 - (await network.droppedByChannel());
    expect(passed).toBeGreaterThanOrEqual(150);
    expect(passed).toBeLessThan(300);
    expect(labels(await b.take(150))).toEqual(named('a', 150));
  });

  it("applies each link's conditions afterwards, and sends nothing back to the sender", async () => {
    const [network, a, b, c, d] = await labWith(1000);
    await network.setLinks([link('a', 'b', { loss: 1 }), link('a', 'c', { duplicate: 1 })]);
    await a.send(GROUP, named('a', 20), BYTES);
    const doubled = await c.take(40);
    expect(labels(doubled)).toEqual(named('a', 20).flatMap((label) => [label, label]));
    const tookMs = doubled.at(-1).heardMs - doubled[0].sentMs;
    expect(tookMs).toBeGreaterThan((19 - BUCKET_PACKETS) * PACKET_MS);
    await d.send(GROUP, ['mark']);
    expect(await Promise.all([a, b].map((one) => one.takeBefore('mark')))).toEqual([[], []]);
  });
});
