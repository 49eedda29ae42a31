import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DatagramReader } from '../../../sim/lab/datagrams.js';

function fragmentsOf(payload, mostBytes) {
  const udp = Buffer.concat([Buffer.from([0, 7, 0, 9, 0, 0, 0, 0]), payload]);
  udp.writeUInt16BE(udp.length, 4);
  return Array.from({ length: Math.ceil(udp.length / mostBytes) }, (_, index) => {
    const [start, end] = [index * mostBytes, (index + 1) * mostBytes];
    const ip = Buffer.concat([Buffer.alloc(20), udp.subarray(start, end)]);
    ip[0] = 0x45;
    ip.writeUInt16BE(ip.length, 2);
    ip.writeUInt16BE((end < udp.length ? 0x2000 : 0) | (start / 8), 6);
    ip.set([10, 88, 0, 1, 239, 77, 0, 1], 12);
    return ip;
  });
}

test('a datagram comes out once, however it was fragmented, and not at all with a part missing', () => {
  const sizes = fc.integer({ min: 1, max: 20 }).map((units) => 8 * units);
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 300 }), sizes, fc.nat(), (payload, size, lost) => {
      const reader = new DatagramReader();
      const readAll = (packets) => packets.flatMap((ip) => reader.read(ip) ?? []);
      const fragments = fragmentsOf(payload, size);
      expect(readAll(fragments.toSpliced(lost % fragments.length, 1))).toEqual([]);
      expect(readAll(fragments)).toEqual([
        {
          source: { address: '10.88.0.1', port: 7 },
          destination: { address: '239.77.0.1', port: 9 },
          datagram: Buffer.from(payload),
        },
      ]);
    }),
  );
});

test('IPv6 fragments are put together too', () => {
  const udp = Buffer.from([0, 7, 0, 9, 0, 11, 0, 0, 1, 2, 3]);
  const addresses = `fe80${'0'.repeat(27)}1ff12${'0'.repeat(26)}77`;
  const fragment = (place, part) =>
    Buffer.concat([
      Buffer.from([0x60, 0, 0, 0, 0, 8 + part.length, 44, 255]),
      Buffer.from(`${addresses}1100${place}00000001`, 'hex'),
      part,
    ]);
  const reader = new DatagramReader();
  expect(reader.read(fragment('0001', udp.subarray(0, 8)))).toBeUndefined();
  expect(reader.read(fragment('0008', udp.subarray(8)))).toEqual({
    source: { address: 'fe80::1', port: 7 },
    destination: { address: 'ff12::77', port: 9 },
    datagram: Buffer.of(1, 2, 3),
  });
});

test('no bytes make it throw', () => {
  const reader = new DatagramReader();
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 60, size: 'max' }), (bytes) => {
      expect(() => reader.read(bytes)).not.toThrow();
    }),
  );
});
