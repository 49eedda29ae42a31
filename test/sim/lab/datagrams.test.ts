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

test('no bytes make it throw', () => {
  const reader = new DatagramReader();
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 60, size: 'max' }), (bytes) => {
      expect(() => reader.read(bytes)).not.toThrow();
    }),
  );
});
