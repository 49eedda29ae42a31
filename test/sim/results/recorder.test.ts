import { expect, test } from 'vitest';
import { Recorder } from '../../../sim/results/recorder.js';

test('a flood of video is counted whole, kept in part, and leaves room for control', () => {
  const recorder = new Recorder();
  const destination = { address: '239.77.0.1', port: 8810 };
  const video = Buffer.alloc(60_000).fill(0x80, 0, 1);
  for (let atMs = 0; atMs < 5000; atMs++) recorder.packet({ atMs, destination, datagram: video });
  recorder.packet({ atMs: 5000, destination, datagram: Buffer.from('MCV\x01') });
  const { packets, traffic } = recorder.observations();
  expect(traffic.rtp).toEqual({ packets: 5000, bytes: 5000 * 60_028 });
  expect(packets.length).toBeLessThan(2500);
  expect(packets.at(-1).kind).toBe('control');
});
