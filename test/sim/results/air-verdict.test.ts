import { expect, test } from 'vitest';
import { AirLog } from '../../../sim/results/air-log.js';
import { readRequest } from '../../../src/wire/repair.js';
import { scenarioOf, simulate, transmit } from '../support.js';

/** alice sends for twice as long as bob, and carol hears nothing of her from 3 s to 5 s. */
const TWO_SENDERS = {
  duration: '10s',
  groups: [{ name: 'ops', maxTransmitters: 2 }],
  radio: { channel: '6Mbit/s' },
  timeline: [
    transmit('0s', 'alice', { for: '8s' }),
    transmit('1s', 'bob', { for: '4s' }),
    { at: '3s', do: 'link', from: 'alice', to: 'carol', loss: '100%' },
    { at: '5s', do: 'link', from: 'alice', to: 'carol', loss: '0%' },
  ],
};

const freeze = { that: 'longest-freeze', from: 'alice' };
const feedback = { that: 'feedback', from: 'alice' };
const video = { that: 'airtime', of: 'video', after: '6s', before: '8s' };
const fair = { that: 'fair-share', between: ['alice', 'bob'], within: '20%' };

test('each expectation on the air passes or fails by what was sent', async () => {
  const cases = [
    [{ ...freeze, atMost: '3s' }, true],
    [{ ...freeze, atMost: '1s' }, /^carol: 2(\.\d+)?s, from 2\.9\d*s$/],
    [{ ...freeze, atMost: '200ms', peers: 'bob' }, true],
    [{ ...freeze, atMost: '400ms', after: '2s', before: '3.5s' }, /^carol: 5\d\d/],
    [{ ...freeze, atMost: '400ms', after: '3.5s', before: '4.5s' }, /^carol: 1s, from 3.5s$/],
    [
      { ...freeze, atMost: '1s', from: 'bob', before: '9s' },
      /^alice, carol: (3\.9|4)[.\d]*s, from (4\.9|5)/,
    ],
    [{ ...freeze, atMost: '1s', from: 'carol' }, /^carol sent no video/],
    [{ ...feedback, atMost: '10%', packetsPerSecond: 1000 }, true],
    [{ ...feedback, atMost: '0.01%' }, /kB beside \d+ kB/],
    [{ ...feedback, atMost: '10%', packetsPerSecond: 1 }, /\d+ packets\/s from (bob|carol)$/],
    [{ ...feedback, atMost: '10%', from: 'carol' }, /^carol sent no video/],
    [{ ...video, atLeast: '300kbit/s', atMost: '1.2Mbit/s' }, true],
    [{ ...video, atLeast: '5%', atMost: '20%' }, true],
    [{ ...video, atMost: '1%' }, /^[\d.]+% \(\d+ kbit\/s\)$/],
    [{ ...video, atLeast: '1kbit/s', peers: 'bob' }, /^0 kbit\/s$/],
    [{ that: 'airtime', of: 'control', atMost: '5%' }, true],
    [{ that: 'airtime', of: 'control', atMost: '5%', after: '10s' }, /the run ended/],
    [fair, /^alice: .* above the mean; bob: .* below the mean$/],
    [{ ...fair, after: '1.2s', before: '5s' }, true],
    [{ ...fair, after: '9.5s' }, /^none of them/],
  ];
  const { expectations } = await simulate({ ...TWO_SENDERS, expect: cases.map(([one]) => one) });
  expect(
    expectations.slice(-cases.length).map(({ passed, happened }) => passed || happened),
  ).toEqual(cases.map(([, result]) => result === true || expect.stringMatching(result)));
});

test('purposes agree with what the peers count, and with the packets themselves', async () => {
  const { record } = await simulate({
    groups: [{ name: 'ops', security: 'none' }],
    links: [{ loss: '20%' }],
    timeline: [transmit('1s', 'alice', { loop: true })],
  });
  const { air, traffic, packets, checkpoints } = record;
  const count = (purposes, peers) => air.total({ purposes, peers }).packets;
  const { sending } = checkpoints.at(-1).statuses.get('alice').groups[0];
  const rtcpFrom = (peer) => packets.filter(({ kind, from }) => kind === 'rtcp' && from === peer);
  expect(count(['video'])).toBe(sending.packets);
  expect(count(['repair'])).toBe(traffic.rtp.packets - sending.packets);
  expect(count(['control'])).toBe(traffic.control.packets);
  expect(rtcpFrom('bob').some(({ datagram }) => readRequest(datagram))).toBe(true);
  expect(count(['feedback'], ['bob'])).toBe(rtcpFrom('bob').length);
  expect(count(['reports'])).toBe(rtcpFrom('alice').length);
});

test('the busiest second need not start on a whole second', () => {
  const air = new AirLog();
  for (const atMs of [0, 700, 900, 901, 1100, 1600, 1700, 5000])
    air.add('bob', 'feedback', atMs, { packets: 1, bytes: 100, airMs: 0 });
  expect(air.peakPacketsPerSecond({})).toBe(5);
});

test.each([
  [feedback, /add atMost, packetsPerSecond or both/],
  [video, /add atLeast, atMost or both/],
  [{ ...video, atMost: 5 }, /a share such as 5%, or a rate/],
  [{ ...video, atMost: '5s' }, /a share such as 5%, or a rate/],
  [{ ...video, atMost: '5%' }, /no channel to take a share of/],
  [{ ...video, atLeast: '1kbit/s', atMost: '5%' }, /make it a rate/],
  [{ ...fair, between: 'alice' }, /at least two peers/],
])('%j is refused', (expectation, message) => {
  expect(() => scenarioOf({ expect: [expectation] })).toThrow(message);
});
