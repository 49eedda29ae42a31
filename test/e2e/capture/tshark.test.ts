import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PERFECT_LINK } from '../../../sim/link-conditions.js';
import { decodeCapture } from '../../../src/capture/decode.js';
import { FIELD_NEEDS, Field, OPS_BY_VERSION, eventually } from '../network/field.js';
import { run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { makeBeepingClip } from '../../support/audio.js';
import { decoded, mcvDecode, parsed } from '../../capture/support.js';

const NEEDS = [...FIELD_NEEDS, 'tshark', 'dumpcap', 'editcap', 'mergecap'];
/** The options that the manual gives, and that no source port names a protocol. */
const DECODE_AS = readFileSync('docs/reference/captures.md', 'utf8')
  .match(/-d \S+/g)
  .join(' ')
  .split(' ')
  .concat('-d', 'udp.port==32768-60999,data');
/** A source port that a peer may get by chance, and that tshark takes for EtherNet/IP. */
const ENIP_PORT = 44818;
const PORT_RANGE = '/proc/sys/net/ipv4/ip_local_port_range';
/** With room in the kernel for all of the call, should the reader be held up. */
const TO_PIPE = ['-B', '32', '-q', '-w', '-'];
const EXPERT_ERROR = 0x800000;
const positive = { asymmetricMatch: (count) => count > 0 };
const CAPTURES = {
  'ethernet.pcapng': ['tshark', '-i', 'radio0'],
  'cooked.pcap': ['dumpcap', '-P', '-i', 'any', '-y', 'LINUX_SLL'],
  'cooked2.pcapng': ['dumpcap', '-i', 'any', '-y', 'LINUX_SLL2'],
};

describe.skipIf(lacks(...NEEDS)).each([
  ['protobuf', 4],
  ['3gpp', 6],
])('a call in a lab, as %s over IPv%d', (wire, version) => {
  const field = new Field();
  const file = (name) => join(field.folder, name);
  const original = file('ethernet.pcapng');
  let trace;
  afterAll(() => field.close());

  async function tool(...argv) {
    const { status, stdout, stderr } = await run(argv).done;
    expect(status, stderr).toBe(0);
    return stdout;
  }
  const traceOf = (path) => decoded(readFileSync(path), { packets: true });

  /** At alice, where the link has not yet lost her packets. It is saved, and also decoded live. */
  async function startCapture([name, argv]) {
    const [program, ...args] = field.network.command('alice', [...argv, ...TO_PIPE]);
    const capture = spawn(program, args, { stdio: ['ignore', 'pipe', 'ignore'] });
    const saved = once(capture.stdout.pipe(createWriteStream(file(name))), 'close');
    const seen = new Set();
    const followed = (async () => {
      const live = decodeCapture(capture.stdout.pipe(new PassThrough()), { packets: true });
      for await (const entries of live)
        for (const { kind, type, stream, from, advert } of entries)
          seen.add(`${advert?.name ?? from} ${stream ?? type ?? kind}`);
    })();
    await once(capture.stdout, 'data');
    const sees = (...all) =>
      eventually(() => expect(all.filter((one) => !seen.has(one))).toEqual([]));
    async function stop() {
      await sees('alice goodbye');
      capture.kill('SIGINT');
      await Promise.all([saved, followed]);
    }
    return { sees, stop };
  }

  beforeAll(async () => {
    const groups = [{ ...OPS_BY_VERSION[version], security: 'none', wire }];
    // Datagrams above the MTU, so that the kernel makes fragments.
    await field.open({ groups, peers: ['alice', 'bob'], everyPeer: { maxDatagramBytes: 3000 } });
    await field.exec('alice', ['sh', '-c', `echo ${ENIP_PORT} ${ENIP_PORT} > ${PORT_RANGE}`]);
    const noise = ['-vf', 'noise=alls=40:allf=t', '-b:v', '600k'];
    const clip = makeBeepingClip(file('beeps.mp4'), 1, noise);
    const captures = await Promise.all(Object.entries(CAPTURES).map(startCapture));
    await field.start();
    // Whoever starts the call has no need to ask for a slot.
    await field.act('bob', 'announce', { group: 'ops' });
    const transmit = ['mcv', 'transmit', 'ops', '--source', clip, '--loop', '--detach'];
    await field.exec('alice', transmit);
    const conditions = { ...PERFECT_LINK, loss: 0.3 };
    await field.network.setLinks([{ from: 'alice', to: 'bob', conditions }]);
    await captures[0].sees(
      ...['alice video', 'alice audio', 'alice videoRepair', 'alice audioRepair'],
      ...['alice sender-report', 'bob receiver-report', 'bob repair-request'],
    );
    await field.act('alice', 'stop', { target: 'ops' });
    await field.lab.daemon('alice').kill(true);
    await Promise.all(captures.map(({ stop }) => stop()));
    trace = parsed((await mcvDecode(original, '--json', '--packets').done).stdout);
  }, 300_000);

  test('call signalling has a time to live of 255', async () => {
    const query = ['-Y', 'udp.dstport == 8809', '-Tfields', '-e', 'ip.ttl', '-e', 'ipv6.hlim'];
    const text = await tool('tshark', '-n', '-r', original, ...query);
    expect(new Set(text.trim().split(/\s+/))).toEqual(new Set(['255']));
  });

  test('tshark finds no malformed packet, and agrees with mcv decode on each', async () => {
    const fields = ['frame.number', 'frame.time_epoch', 'rtp.ssrc', 'rtp.seq', 'rtcp.pt'];
    fields.push('rtcp.app.name', 'rtcp.length_check', '_ws.malformed', '_ws.expert.severity');
    const columns = fields.flatMap((name) => ['-e', name]);
    const text = await tool('tshark', '-n', '-r', original, ...DECODE_AS, '-Tfields', ...columns);
    const rows = text
      .replace(/\n$/, '')
      .split('\n')
      .map((line) => {
        const [frame, time, ssrc, sequence, rtcp, apps, lengths, malformed, severity] =
          line.split('\t');
        return {
          frame: +frame,
          time: +time,
          ssrc,
          sequence,
          rtcp,
          apps,
          lengths,
          malformed,
          severity,
        };
      });
    const isError = (severity) => severity.split(',').some((one) => Number(one) >= EXPERT_ERROR);
    expect(rows.filter(({ malformed, severity }) => malformed || isError(severity))).toEqual([]);
    expect(rows.filter(({ rtcp, lengths }) => rtcp && !/^(1|True)$/.test(lengths))).toEqual([]);
    const apps = new Set(rows.flatMap(({ apps }) => apps.split(',')).filter(Boolean));
    expect([...apps].sort()).toEqual(
      wire === '3gpp' ? ['MCV0', 'MCV1', 'MCVR', 'MCVT', 'MCVX'] : ['MCVR', 'MCVT'],
    );

    expect(trace.totals).toMatchObject({ frames: rows.length, unreadable: 0, other: { udp: 0 } });
    expect(trace.of('rtp').map(({ frame, ssrc, sequence }) => [frame, ssrc, sequence])).toEqual(
      rows.filter(({ ssrc }) => ssrc).map(({ frame, ssrc, sequence }) => [frame, +ssrc, +sequence]),
    );
    const isRtcp = ({ kind, wire, destination }) =>
      ['rtcp', 'repair-request'].includes(kind) || (wire === '3gpp' && /:8816$/.test(destination));
    expect(trace.entries.filter(isRtcp).map(({ frame }) => frame)).toEqual(
      rows.filter(({ rtcp }) => rtcp).map(({ frame }) => frame),
    );
    for (const { frame, time } of trace.of('message'))
      expect(Date.parse(time) / 1000).toBeCloseTo(rows[frame - 1].time, 2);
    expect(trace.of('rtp').some(({ bytes }) => bytes > 1500)).toBe(true);
    expect(trace.entries.filter(({ fault }) => fault)).toEqual([]);
  });

  test.each(Object.keys(CAPTURES))(
    'each message that tshark counts in %s is read',
    async (name) => {
      const filter = ['-Y', 'udp.dstport in {8809, 8816}', '-Tfields', '-e', 'frame.number'];
      const frames = await tool('tshark', '-n', '-r', file(name), ...filter);
      const messages = (await traceOf(file(name))).of('message');
      expect(messages.map(({ frame }) => frame)).toEqual(frames.trim().split('\n').map(Number));
      expect(messages.map(({ type }) => type)).toEqual(
        expect.arrayContaining(
          wire === '3gpp'
            ? ['group-call-announcement', 'transmission-request', 'transmission-arbitration-taken']
            : ['announcement', 'transmission-request', 'arbitration-taken'],
        ),
      );
    },
  );

  test.each([
    ['-F pcap'],
    ['-F nsecpcap'],
    ['-F modpcap'],
    ['-a 3:comment --capture-comment note'],
    ['-F pcap -L -C 14 -T rawip'],
  ])('editcap %s changes nothing', async (options) => {
    await tool('editcap', ...options.split(' '), original, file('edited'));
    const { entries, fault } = await traceOf(file('edited'));
    expect(fault).toBeUndefined();
    expect(JSON.parse(JSON.stringify(entries.slice(0, -1)))).toEqual(trace.entries.slice(0, -1));
  });

  test('a snap length leaves the RTP headers, and is named', async () => {
    await tool('editcap', '-s', '90', original, file('snapped'));
    const { of, totals } = await traceOf(file('snapped'));
    const counts = ({ ssrc, packets, bytes, frames }) => ({ ssrc, packets, bytes, frames });
    expect(of('stream').map(counts)).toEqual(trace.of('stream').map(counts));
    expect(new Set(of('unreadable').map(({ reason }) => reason))).toEqual(new Set(['snapLength']));
    expect(totals.cutShort).toEqual(positive);
  });

  test('several interfaces, several sections and gzip are read', async () => {
    const parts = [original, file('cooked2.pcapng')];
    await tool('mergecap', '-a', '-w', file('merged'), ...parts);
    const { totals } = await traceOf(parts[1]);
    const sections = Buffer.concat(parts.map((part) => readFileSync(part)));
    for (const capture of [readFileSync(file('merged')), sections, gzipSync(sections)]) {
      expect((await decoded(capture)).totals).toMatchObject({
        frames: trace.totals.frames + totals.frames,
        messages: trace.totals.messages + totals.messages,
        rtp: trace.totals.rtp + totals.rtp,
      });
    }
  });
});
