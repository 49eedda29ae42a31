import { encode } from 'dns-packet';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MessageReader } from '../../sim/report/messages.js';
import { pcapOf } from '../../sim/results/pcap.js';
import { entryText } from '../../src/capture/trace/text.js';
import { buildRtp } from '../../src/wire/rtp.js';
import { readKeyring } from '../../src/security/keyring.js';
import { simulate, transmit } from '../sim/support.js';
import { captureOf, decoded, hex, ipv4, pcap, udp } from './support.js';

const links = [{ loss: '20%', delay: '2ms' }];
const timeline = [transmit('1s', 'alice', { for: '2s' })];
const keyringOf = ({ scenario }, name) =>
  readKeyring(scenario.peers.find((peer) => peer.name === name).config.keys);
const videoOf = ({ of }) => of('stream').filter(({ stream }) => stream === 'video');
const valuesOf = (entries, key) => new Set(entries.map((entry) => entry[key]));

describe.each(['239.77.0.1', 'ff12::77:1'])('an open group at %s', async (address) => {
  const groups = [{ name: 'ops', address, security: 'none' }];
  const { record } = await simulate({ groups, links, timeline });
  const trace = await decoded(pcapOf(record));

  test('each packet is accounted for, and each message is the one that was sent', () => {
    const { control, rtp, rtcp } = record.traffic;
    const { totals } = trace;
    expect(totals).toMatchObject({ rtp: rtp.packets, rtcp: rtcp.packets, unreadable: 0 });
    expect(totals.messages + totals.discovery).toBe(control.packets);
    const reader = new MessageReader(record);
    for (const entry of trace.of('message')) {
      const packet = record.packets[entry.frame - 1];
      const { sender, sequence, body } = reader.open(packet);
      expect(entry).toMatchObject({ from: packet.from, sender, sequence, type: body.type });
      expect(entry.seconds).toBeCloseTo((packet.atMs - record.packets[0].atMs) / 1000, 5);
    }
    expect(new Set(trace.of('discovery').map(({ advert }) => advert.name)).size).toBe(3);
  });

  test('media is summed up, and repair requests are listed', () => {
    const [{ frames }] = record.sent;
    const idrFrames = frames.filter(({ keyframe }) => keyframe).length;
    const [video] = videoOf(trace);
    expect(video).toMatchObject({ from: 'alice', frames: frames.length, idrFrames, missing: 0 });
    expect(video.worstReportedLoss).toBeGreaterThan(0.1);
    expect([...trace.of('rtp'), ...trace.of('rtcp')]).toEqual([]);
    expect(valuesOf(trace.of('repair-request'), 'ssrc')).toEqual(new Set([video.ssrc]));
    expect(valuesOf(trace.of('repair-request'), 'from')).toEqual(new Set(['bob', 'carol']));
  });

  test('each packet is listed on request', async () => {
    const { of, entries } = await decoded(pcapOf(record), { packets: true });
    expect(of('rtp')).toHaveLength(record.traffic.rtp.packets);
    expect(entries.filter(({ fault }) => fault)).toEqual([]);
    const text = entries.map(entryText).join('\n');
    expect(text).toMatch(/alice +rtp +video 0x\w+, sequence \d+, .*sps pps/);
    expect(text).toMatch(/alice +rtp +video repair .* parity 0 of block \d+\+\d+/);
    expect(text).toMatch(/bob +rtcp +receiver-report .* lost \d+%/);
  });
});

describe('a protected team', async () => {
  const { record } = await simulate({
    groups: ['ops', 'staff'],
    peers: ['alice', 'bob', { name: 'carol', groups: ['staff'] }],
    links,
    timeline: [
      transmit('1s', 'alice', { for: '2s', target: 'ops' }),
      transmit('1s', 'bob', { for: '1s', target: 'carol' }),
    ],
  });
  const capture = pcapOf(record);
  const asMember = (name, bytes = capture) =>
    decoded(bytes, { keyring: keyringOf(record, name), packets: true });
  const streamOf = (trace, name) => videoOf(trace).find(({ from }) => from === name);

  test('without keys only the outside shows', async () => {
    const trace = await decoded(capture, { packets: true });
    const { control, rtp, rtcp } = record.traffic;
    expect(trace.totals).toMatchObject({ sealed: control.packets, rtp: rtp.packets });
    expect(trace.totals).toMatchObject({ messages: 0, rtcp: rtcp.packets });
    expect(valuesOf(trace.of('sealed'), 'type')).toEqual(
      new Set(['group', 'one-to-one', 'discovery']),
    );
    expect(valuesOf([...trace.of('stream'), ...trace.of('rtcp')], 'protection')).toEqual(
      new Set(['sealed']),
    );
    expect(JSON.stringify(trace.entries)).not.toMatch(/alice|idrFrames/);
  });

  test("a member reads its group, discovery and a private call's setup, but not that call", async () => {
    const trace = await asMember('alice');
    expect([...valuesOf(trace.of('message'), 'type')]).toEqual(
      expect.arrayContaining(['announcement', 'arbitration-taken', 'private-setup']),
    );
    expect(valuesOf(trace.of('discovery'), 'protected')).toEqual(new Set([true]));
    const { frames } = record.sent.find(({ from }) => from === 'alice');
    expect(streamOf(trace, 'alice')).toMatchObject({
      ...{ protection: 'opened', bad: 0, frames: frames.length },
      idrFrames: frames.filter(({ keyframe }) => keyframe).length,
    });
    expect(valuesOf(trace.of('repair-request'), 'protected')).toEqual(new Set([true]));
    expect(trace.of('rtcp').some(({ blocks }) => blocks?.length > 0)).toBe(true);
    expect(streamOf(trace, 'bob').protection).toBe('sealed');
    expect(valuesOf(trace.of('sealed'), 'type')).toEqual(new Set(['one-to-one']));
    expect(entryText(trace.of('sealed')[0])).toContain("under a private call's own key");
  });

  test('a member of another group does not read this one', async () => {
    const trace = await asMember('carol');
    expect(streamOf(trace, 'alice').protection).toBe('sealed');
    expect(trace.of('message').filter(({ group }) => group.includes('ops'))).toEqual([]);
  });

  test('a changed packet fails authentication', async () => {
    const changed = Buffer.from(capture);
    const toGroup = ({ destination }) => [8810, 8816].includes(destination.port);
    for (const kind of ['control', 'rtp']) {
      const { datagram } = record.packets.findLast((one) => one.kind === kind && toGroup(one));
      changed[changed.indexOf(datagram) + datagram.length - 1] ^= 1;
    }
    const trace = await asMember('alice', changed);
    expect(trace.of('sealed').filter(({ reason }) => reason === 'tampered')).toHaveLength(1);
    expect(streamOf(trace, 'alice').bad).toBe(1);
  });

  test('no key is shown', async () => {
    const { entries } = await asMember('alice');
    const text = JSON.stringify(entries) + entries.map(entryText).join('\n');
    const reader = new MessageReader(record);
    const { team, groups } = keyringOf(record, 'alice');
    const keys = [
      ...[team, ...Object.values(groups)].map(([{ key }]) => Buffer.from(key, 'base64url')),
      ...record.packets.flatMap((packet) => {
        const { body } = reader.open(packet);
        return body?.streamKey?.key ?? body?.keyShare ?? [];
      }),
    ];
    expect(keys.length).toBeGreaterThan(10);
    expect(text).not.toMatch(/streamKey|keyShare|"Buffer"/);
    for (const key of keys) {
      const forms = ['hex', 'base64', 'base64url'].map((form) => key.toString(form));
      expect([...forms, key.join()].filter((form) => text.includes(form))).toEqual([]);
    }
  });
});

const rtp = (sequence, ssrc = 7) =>
  buildRtp(96, { ssrc, sequence, timestamp: 0, marker: true, payload: Buffer.of(1, 2) });

test('gaps and repeats are counted in any order, and across a wrap', async () => {
  const offsets = fc.array(fc.nat(200), { minLength: 1, maxLength: 100 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(0, 65_450), offsets, async (first, offsets) => {
      const distinct = new Set(offsets).size;
      const trace = await decoded(captureOf(offsets.map((offset) => rtp(first + offset))));
      expect(trace.of('stream')).toMatchObject([
        {
          ...{ protection: 'unknown', packets: offsets.length, frames: distinct },
          duplicates: offsets.length - distinct,
          missing: Math.max(...offsets) - Math.min(...offsets) + 1 - distinct,
        },
      ]);
    }),
  );
});

test('a stream is summed up once it falls silent, or when there are too many', async () => {
  const frames = [0, 11e6].map((timeUs) => ({ timeUs, bytes: ipv4(udp(rtp(1, timeUs))) }));
  const kindsOf = async (capture) => (await decoded(capture)).entries.map(({ kind }) => kind);
  expect(await kindsOf(pcap(frames))).toEqual(
    ['stream-start', 'stream', 'stream-start', 'stream', 'totals'], //
  );
  const many = await kindsOf(captureOf(Array.from({ length: 1100 }, (_, ssrc) => rtp(1, ssrc))));
  expect(many.indexOf('stream')).toBe(1024);
  expect(many.filter((kind) => kind === 'stream')).toHaveLength(1100);
});

test('other traffic is counted and not listed', async () => {
  const printers = encode({ questions: [{ type: 'PTR', name: '_ipp._tcp.local' }] });
  const packets = [
    ipv4(udp(printers, 5353)),
    ipv4(udp(Buffer.from('M-SEARCH'), 1900)),
    ipv4(udp(rtp(1), 5004), { to: [10, 88, 0, 2] }),
    ipv4(Buffer.alloc(20), { protocol: 6 }),
    ipv4(Buffer.alloc(8), { place: 1 }),
  ];
  const frames = [
    ...packets.map((ip) => Buffer.concat([Buffer.alloc(12), hex('0800'), ip])),
    Buffer.alloc(60),
  ].map((bytes) => ({ bytes }));
  const { entries } = await decoded(pcap(frames, { linkType: 1 }));
  expect(entries.map(entryText)).toEqual([
    '6 packets in 0.000 s: 0 messages. Other traffic: 3 UDP, 1 IP but not UDP, 1 not IP, 1 stray fragment.',
  ]);
});

test('a broken message, and one of a later release, are listed as such', async () => {
  const { of } = await decoded(captureOf([hex('4d435601 ff'), hex('4d435601 7a00')]));
  expect(of('unreadable').map(({ reason }) => reason)).toEqual(['malformed', 'unsupported']);
});

describe('behind a relay', async () => {
  const { record } = await simulate({
    everyPeer: { maxHops: 2 },
    peers: ['alice', { name: 'box', groups: [] }, 'carol'],
    links: [{ between: ['alice', 'carol'], reachable: false }],
    timeline: [transmit('1s', 'alice', { for: '1s' }), { at: '2s', peer: 'alice', do: 'alert' }],
  });
  const fromBox = pcapOf({
    ...record,
    packets: record.packets.filter(({ from }) => from === 'box'),
  });

  test("what a relay carries is traced once, as its origin's", async () => {
    const trace = await decoded(fromBox, { keyring: keyringOf(record, 'carol') });
    const alerts = trace.of('message').filter(({ type }) => type === 'alert');
    expect(alerts[0]).toMatchObject({ from: 'alice', relayedBy: expect.any(String) });
    expect(valuesOf(alerts, 'sequence').size).toBe(alerts.length);
    expect(videoOf(trace)).toMatchObject([{ from: 'alice', frames: 30, missing: 0 }]);
    expect(trace.totals).toMatchObject({ unreadable: 0 });
    expect(trace.entries.map(entryText).join('\n')).not.toMatch(/undefined|NaN|\[object/);
  });

  test('without keys, hop packets are only counted', async () => {
    const trace = await decoded(fromBox);
    expect(trace.of('message')).toEqual([]);
    expect(trace.totals.sealed).toBeGreaterThan(100);
  });
});
