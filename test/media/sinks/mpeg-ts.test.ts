import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Packetizer, clockField } from '../../../src/media/sinks/mpeg-ts-packets.js';
import { MpegTsMuxer } from '../../../src/media/sinks/mpeg-ts.js';
import { openSource } from '../../../src/media/sources/open.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { beepOffsets, inSync, makeBeepingClip } from '../../support/sound.js';
import { complaintsOf, frameHashes } from '../../support/video.js';

test('a payload of any length comes back out of its packets', () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 800 }), fc.boolean(), (length, withClock) => {
      const payload = Buffer.from(Array.from({ length }, (_, index) => index));
      const bytes = new Packetizer().packets(256, payload, withClock ? clockField(1, true) : []);
      const parts = [];
      for (let at = 0; at < bytes.length; at += 188) {
        expect([bytes[at], bytes[at + 3] & 15]).toEqual([0x47, at / 188]);
        parts.push(
          bytes.subarray(at + 4 + (bytes[at + 3] & 0x20 ? 1 + bytes[at + 4] : 0), at + 188),
        );
      }
      expect(Buffer.concat(parts)).toEqual(payload);
    }),
    { numRuns: 1000 },
  );
});

describe.skipIf(lacks('ffmpeg'))('MPEG-TS', () => {
  const folder = scratchFolder();

  test('ffmpeg decodes the same B-frames from it, with the sound in step', async () => {
    const clip = makeBeepingClip(join(folder, 'clip.mp4'), 3, ['-bf', '3']);
    const source = await openSource(clip);
    const muxer = Object.assign(new MpegTsMuxer(), { hasSound: true });
    const chunks = [];
    source.onAudio((packet) => chunks.push(muxer.sound(packet)));
    for await (const frame of source.frames) chunks.push(muxer.frame(frame));
    await source.close();
    const file = join(folder, 'out.ts');
    writeFileSync(file, Buffer.concat(chunks));
    expect(frameHashes(file)).toEqual(frameHashes(clip));
    expect(complaintsOf(file)).toBe('');
    expect(beepOffsets(file)).toEqual(inSync(3));
  });
});
