import { readFileSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { splitSample } from '../../../src/codec/length-prefixed.js';
import { USUAL_CODEC } from '../../../src/codec/registry.js';
import { indexOf, isCutShort } from '../../../src/io/containers/mp4-structure.js';
import { parseRtpUrl } from '../../../src/io/rtp-address.js';
import { OpusReader } from '../../../src/io/sources/opus-encoding.js';
import { videoStreamOf } from '../../../src/io/sources/sdp.js';
import { Splicer } from '../../../src/io/splicer.js';
import { packageFile } from '../../../src/runtime/package-file.js';
import { scratchFolder } from '../../support/scratch.js';
import { damage, damaged, expectResultOrRefusal } from './damage.js';

const folder = scratchFolder();

describe('length-prefixed H.264', () => {
  it('gives back the NAL units, for each size of prefix', () => {
    const nalUnits = fc.array(fc.uint8Array({ minLength: 1, maxLength: 200 }));
    fc.assert(
      fc.property(nalUnits, fc.constantFrom(1, 2, 4), (units, size) => {
        const sample = units.flatMap((nal) => [...Array(size - 1).fill(0), nal.length, ...nal]);
        expect(splitSample(Uint8Array.from(sample), size)).toEqual(units);
      }),
    );
  });

  it('reads or refuses any bytes', () => {
    fc.assert(
      fc.property(fc.uint8Array({ max: 3, maxLength: 40 }), (bytes) => {
        expectResultOrRefusal(() => splitSample(bytes, 2));
        expectResultOrRefusal(() => USUAL_CODEC.readRecord(bytes));
      }),
    );
  });
});

describe('MP4 boxes', () => {
  it('find the end of the edit, and survive damage and cuts', async () => {
    const sample = readFileSync(packageFile('assets/sample.mp4'));
    async function inspect(bytes) {
      writeFileSync(join(folder, 'boxes.mp4'), bytes);
      const file = await open(join(folder, 'boxes.mp4'));
      const reading = Promise.all([indexOf(file, 1), isCutShort(file)]);
      return reading.finally(() => file.close());
    }
    expect(await inspect(sample)).toEqual([
      { endSeconds: 4, frames: 120, pixelAspect: [1, 1] },
      false,
    ]);
    await fc.assert(
      fc.asyncProperty(damage(1400), fc.nat(3000), async (changes, length) => {
        const [{ endSeconds }] = await inspect(damaged(sample.subarray(0, length), changes));
        expect(endSeconds).toBeGreaterThan(0);
      }),
    );
  });
});

describe('addresses', () => {
  const sdp = Buffer.from(
    'v=0\nc=IN IP4 239.1.2.3/1\nm=audio 5002 RTP/AVP 0\nm=video 5004 RTP/AVP 97\n' +
      'a=rtpmap:97 H264/90000\na=fmtp:97 packetization-mode=1; sprop-parameter-sets=Zw==,aA==\n',
  );

  it('come from an SDP, with the parameter sets', () => {
    expect(videoStreamOf(sdp.toString())).toEqual({
      host: '239.1.2.3',
      port: 5004,
      payloadType: 97,
      codec: USUAL_CODEC,
      parameterSets: [Buffer.of(0x67), Buffer.of(0x68)],
    });
  });

  it('are read or refused, whatever the text', () => {
    fc.assert(
      fc.property(damage(sdp.length), fc.string(), (changes, text) => {
        expectResultOrRefusal(() => videoStreamOf(damaged(sdp, changes).toString()));
        expectResultOrRefusal(() => parseRtpUrl(`rtp://${text}`));
      }),
      { numRuns: 500 },
    );
  });
});

describe('Splicer', () => {
  it('puts no keyframe before an earlier frame, whatever the timestamps', () => {
    const frames = fc.array(fc.record({ timestamp: fc.maxSafeInteger(), keyframe: fc.boolean() }));
    fc.assert(
      fc.property(frames, (all) => {
        const splicer = new Splicer();
        let latest = -Infinity;
        for (const { timestamp, keyframe } of all) {
          const time = splicer.place({ timestamp: timestamp % 2 ** 40, keyframe });
          if (keyframe) expect(time).toBeGreaterThanOrEqual(latest);
          latest = Math.max(latest, time);
        }
      }),
    );
  });
});

it('a wrong address is explained in the scheme that it was given in', () => {
  expect(() => parseRtpUrl('udp://host')).toThrow('udp://HOST:PORT');
  expect(() => parseRtpUrl('rtp://host:0')).toThrow('rtp://HOST:PORT');
});

it('Opus packets are the same however they are cut into chunks', () => {
  fc.assert(
    fc.property(fc.array(fc.uint8Array({ maxLength: 200, size: 'max' })), (chunks) => {
      const reader = new OpusReader();
      expect(chunks.flatMap((chunk) => reader.push(chunk))).toEqual(
        new OpusReader().push(Buffer.concat(chunks)),
      );
    }),
  );
});
