import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DatagramReader } from '../../src/capture/network/datagrams.js';
import { ipPacketIn } from '../../src/capture/network/link-layer.js';
import { hex, ipv4, ipv6, numbers, udp } from './support.js';

const ADDRESSES = { 4: ['10.88.0.1', '239.77.0.1'], 6: ['fe80::1', 'ff12::77'] };
const datagramOf = (version, payload) => ({
  source: { address: ADDRESSES[version][0], port: 5000 },
  destination: { address: ADDRESSES[version][1], port: 8809 },
  datagram: payload,
});
const payloads = fc.uint8Array({ maxLength: 300, size: 'max' }).map((array) => Buffer.from(array));
const versions = fc.constantFrom(4, 6);
const sizes = fc.integer({ min: 1, max: 20 }).map((units) => 8 * units);
const readAll = (reader, packets, timeUs) => packets.flatMap((ip) => reader.read(ip, timeUs) ?? []);

function fragmentsOf(version, payload, mostBytes, id = 1) {
  const whole = udp(payload);
  return Array.from({ length: Math.ceil(whole.length / mostBytes) }, (_, index) => {
    const [start, end] = [index * mostBytes, (index + 1) * mostBytes];
    const [part, more] = [whole.subarray(start, end), Number(end < whole.length)];
    if (version === 4) return ipv4(part, { id, place: (more << 13) | (start / 8) });
    return ipv6(Buffer.concat([numbers(2, 'BE', 17 << 8, start | more, 0, id), part]), 44);
  });
}

test('the fragments of two datagrams may come mixed, in any order', () => {
  const mixed = fc.tuple(versions, payloads, payloads, sizes).chain(([version, a, b, size]) => {
    const all = [...fragmentsOf(version, a, size, 1), ...fragmentsOf(version, b, size, 2)];
    const expected = [a, b].map((payload) => datagramOf(version, payload));
    return fc.tuple(fc.shuffledSubarray(all, { minLength: all.length }), fc.constant(expected));
  });
  const byPayload = (a, b) => Buffer.compare(a.datagram, b.datagram);
  fc.assert(
    fc.property(mixed, ([fragments, expected]) => {
      const reader = new DatagramReader();
      expect(readAll(reader, fragments).sort(byPayload)).toEqual(expected.toSorted(byPayload));
      expect(reader.skipped).toEqual({ notUdp: 0, brokenIp: 0, strayFragments: 0 });
    }),
  );
});

test('repeats do not make up for a missing fragment, and it is not awaited for ever', () => {
  fc.assert(
    fc.property(versions, payloads, sizes, fc.nat(), (version, payload, size, which) => {
      const others = fragmentsOf(version, payload, size);
      const lost = others.splice(which % others.length, 1);
      fc.pre(others.length > 0);
      const [prompt, late] = [new DatagramReader(), new DatagramReader()];
      expect(readAll(prompt, [...others, ...others])).toEqual([]);
      expect(prompt.skipped.strayFragments).toBe(2 * others.length);
      expect(readAll(prompt, lost, 29e6)).toEqual([datagramOf(version, payload)]);
      expect([...readAll(late, others), ...readAll(late, lost, 31e6)]).toEqual([]);
    }),
  );
});

test('fragments that overlap give nothing', () => {
  const payload = Buffer.alloc(24);
  const [first] = fragmentsOf(4, payload, 16);
  const [, second, , last] = fragmentsOf(4, payload, 8);
  expect(readAll(new DatagramReader(), [first, second, last])).toEqual([]);
});

test('a datagram cut by the snap length says how much is missing, also when fragmented', () => {
  const payload = Buffer.from(Array.from({ length: 100 }, (_, index) => index));
  for (const size of [48, 200]) {
    const cut = fragmentsOf(4, payload, size).map((ip) => ip.subarray(0, 40));
    expect(readAll(new DatagramReader(), cut)).toEqual([
      { ...datagramOf(4, payload.subarray(0, 12)), missingBytes: 88 },
    ]);
  }
});

test('extension headers, IPv4 options and the padding of a frame are passed over', () => {
  const extensions = fc.array(fc.tuple(fc.constantFrom(0, 43, 51, 60), fc.nat(3)));
  fc.assert(
    fc.property(extensions, payloads, (headers, payload) => {
      const types = [...headers.map(([type]) => type), 17];
      const chain = headers.map(([type, units], index) => {
        const header = Buffer.alloc(type === 51 ? 4 * (units + 2) : 8 * (units + 1));
        header.set([types[index + 1], units]);
        return header;
      });
      const six = ipv6(Buffer.concat([...chain, udp(payload)]), types[0]);
      const four = ipv4(Buffer.concat([hex('94040000'), udp(payload)]));
      four[0] = 0x46;
      const padded = [four, six].map((ip) => Buffer.concat([ip, Buffer.alloc(6)]));
      expect(readAll(new DatagramReader(), padded)).toEqual(
        [4, 6].map((version) => datagramOf(version, payload)),
      );
    }),
  );
});

test('what is not UDP, or is broken, is counted', () => {
  const reader = new DatagramReader();
  const whole = udp(Buffer.alloc(9));
  const packets = [ipv4(whole, { protocol: 6 }), ipv6(whole, 58), ipv4(whole.subarray(0, 12))];
  expect(readAll(reader, [...packets, hex('45')])).toEqual([]);
  expect(reader.skipped).toEqual({ notUdp: 2, brokenIp: 2, strayFragments: 0 });
});

const MACS = '01005e4d0001 020000000001';
const LINKS = [
  ['Ethernet', 1, `${MACS} 0800`],
  ['Ethernet with IPv6', 1, `${MACS} 86dd`],
  ['a VLAN', 1, `${MACS} 8100 0005 0800`],
  ['stacked VLANs', 1, `${MACS} 88a8 0005 9100 0006 8100 0007 0800`],
  ['Linux cooked', 113, '0002 0001 0006 0200000000010000 0800'],
  ['Linux cooked with a VLAN', 113, '0002 0001 0006 0200000000010000 8100 0005 0800'],
  ['Linux cooked v2', 276, '0800 0000 00000002 0001 02 06 0200000000010000'],
  ['BSD loopback, little-endian', 0, '1e000000'],
  ['BSD loopback, big-endian', 0, '00000002'],
  ['OpenBSD loopback', 108, '00000018'],
  ...[12, 14, 101, 228, 229].map((linkType) => [`raw IP as ${linkType}`, linkType, '']),
];

test.each(LINKS)('IP is found in %s', (_, linkType, header) => {
  const ip = ipv4(udp(Buffer.of(1)));
  expect(ipPacketIn(linkType, Buffer.concat([hex(header), ip]))).toEqual(ip);
});

test('ARP is not IP, and radiotap is not known', () => {
  expect(ipPacketIn(1, hex(`${MACS} 8100 0005 0806 0001`))).toBe('not-ip');
  expect(ipPacketIn(127, Buffer.alloc(60))).toBe('unknown-link');
});

test('no cut or changed frame throws', () => {
  const reader = new DatagramReader();
  const changes = fc.array(fc.tuple(fc.nat(70), fc.constantFrom(0, 1, 43, 44, 51, 0x4f, 0xff)));
  const frames = fc.tuple(fc.constantFrom(...LINKS), versions, changes, fc.nat(90));
  fc.assert(
    fc.property(frames, ([[, linkType, header], version, changes, length]) => {
      const frame = Buffer.concat([hex(header), fragmentsOf(version, Buffer.alloc(20), 24)[0]]);
      for (const [at, value] of changes) frame[at] = value;
      const ip = ipPacketIn(linkType, frame.subarray(0, length));
      if (typeof ip !== 'string') reader.read(ip);
    }),
    { numRuns: 3000 },
  );
});
