import { expect, test } from 'vitest';
import { pcapOf } from '../../../sim/results/pcap.js';
import { runScenario } from '../../../sim/run.js';
import { virtualEngine } from '../../../sim/virtual/engine.js';
import { scenarioOf, simulate, transmit } from '../support.js';

const eventsOf = ({ events }, peer, type) =>
  events.filter((seen) => seen.peer === peer && seen.event.type === type);

test('a killed peer is silent until it starts again, and its slot is freed', async () => {
  const { record, unmet } = await simulate({
    groups: [{ name: 'ops', maxTransmitters: 1 }],
    timeline: [
      transmit('1s', 'alice', { loop: true }),
      { at: '2s', peer: 'alice', do: 'kill' },
      transmit('4s', 'bob', { source: 'none' }),
      { at: '5s', peer: 'alice', do: 'start' },
      { at: '5s', peer: 'alice', do: 'join' },
      { at: '6s', peer: 'carol', do: 'restart' },
    ],
    expect: [
      { that: 'transmitters', are: 'bob' },
      { that: 'time-over-limit', atMost: '0s' },
    ],
  });
  expect(unmet).toEqual([]);
  const times = record.packets.filter(({ from }) => from === 'alice').map(({ atMs }) => atMs);
  expect(times.filter((atMs) => atMs > 2000 && atMs < 5000)).toEqual([]);
  expect(record.steps[0].state).toBe('interrupted');
  expect(eventsOf(record, 'carol', 'call-joined')).toHaveLength(2);
});

test('a clock step moves only that wall clock, and the video goes on', async () => {
  const { record, unmet } = await simulate({
    timeline: [
      transmit('1s', 'alice', { for: '9s' }),
      { at: '2s', peer: 'alice', do: 'step-clock', by: '-1h' },
    ],
    expect: [{ that: 'frames-intact', from: 'alice' }],
  });
  const skewAt = (peer, type) => {
    const [{ atMs, event }] = eventsOf(record, peer, type);
    return Math.round((Date.parse(event.time) - record.epochMs - atMs) / 1000 + 0.01);
  };
  expect([skewAt('alice', 'transmit-ended'), skewAt('bob', 'reception-ended')]).toEqual([-3600, 0]);
  expect(record.sent[0].frames).toHaveLength(270);
  expect(unmet).toEqual([]);
});

test('packets take turns on a shared channel, and an overloaded one drops them', async () => {
  const timeline = [transmit('1s', 'alice', { for: '8s' }), transmit('2s', 'bob', { for: '7s' })];
  const roomy = await simulate({ radio: { channel: '6Mbit/s' }, timeline });
  expect(roomy.summary.framesIntact.map(({ share }) => share)).toEqual([1, 1, 1, 1]);
  expect(roomy.summary.airtime.unsentPackets).toBe(0);

  const { record, summary } = await simulate({
    radio: { channel: '1Mbit/s', queue: '100ms' },
    timeline,
  });
  const gaps = record.packets.slice(1).map(({ atMs }, index) => {
    const last = record.packets[index];
    return atMs - last.atMs - ((last.datagram.length + 28) * 8) / 1000;
  });
  expect(Math.min(...gaps)).toBeCloseTo(0);
  expect(summary.airtime.unsentPackets).toBeGreaterThan(0);
  expect(summary.framesIntact[0].share).toBeLessThan(1);
});

test('access time is the round trip to the arbitrator', async () => {
  const { summary } = await simulate({
    links: [
      { from: 'alice', delay: '7ms' },
      { from: 'bob', delay: '3ms' },
    ],
    timeline: [transmit('1s', 'alice', { source: 'none' }), transmit('2s', 'bob')],
  });
  expect(summary.accessTimeMs.min).toBe(10);
});

test('runs that share a process do not disturb each other', async () => {
  const keys = {
    links: [{ loss: '10%', jitter: '5ms' }],
    timeline: [{ at: '1s', peer: 'bob', do: 'announce' }, transmit('1s', 'alice', { for: '1s' })],
  };
  const alone = await simulate(keys, 7);
  const [same, other] = await Promise.all([simulate(keys, 7), simulate(keys, 8)]);
  expect(pcapOf(same.record).equals(pcapOf(alone.record))).toBe(true);
  expect(pcapOf(other.record).equals(pcapOf(alone.record))).toBe(false);
});

test('an engine that cannot start a peer fails the run, and is closed', async () => {
  let closed = false;
  const open = async (setup) =>
    Object.assign(await virtualEngine.open(setup), {
      start: () => Promise.reject(new Error('no memory')),
      close: async () => (closed = true),
    });
  const scenario = scenarioOf({ timeline: [{ at: '1s', peer: 'bob', do: 'restart' }] });
  await expect(runScenario(scenario, { engine: { ...virtualEngine, open } })).rejects.toThrow(
    'no memory',
  );
  expect(closed).toBe(true);
});
