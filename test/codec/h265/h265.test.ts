/** clip.h265 is 40 frames of ffmpeg's testsrc2 from x265, with B-frames and open groups of 11. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { KeyframeGate } from '../../../src/codec/frame.js';
import { H264 } from '../../../src/codec/h264/h264.js';
import { H265 } from '../../../src/codec/h265/h265.js';
import { videoTypesIn } from '../../../src/io/containers/mpeg-ts-packets.js';
import { MpegTsReader } from '../../../src/io/containers/mpeg-ts-reader.js';
import { MpegTsMuxer } from '../../../src/io/containers/mpeg-ts.js';
import { McvError } from '../../../src/runtime/errors.js';
import { bytesOf, framesOf } from '../../io/sources/support.js';
import { hex, hexOf, mutationsOf } from '../h264/streams.js';

const clip = await framesOf('test/codec/h265/clip.h265');
const sample = await framesOf('sample');
const setup = H265.setupOf(clip[0]);

function refusedOrRead(read) {
  try {
    read();
  } catch (error) {
    expect(error).toBeInstanceOf(McvError);
  }
}

/** `lost` says which frames never arrive. */
function acrossRtp(frames, maxBytes, lost = () => false) {
  const arrived = [];
  const assembler = H265.assembler({ onFrame: (frame) => arrived.push(frame), onSkip() {} });
  let gap = 0;
  for (const [index, frame] of frames.entries()) {
    for (const [place, payload] of H265.packetize(frame, maxBytes, 0).entries()) {
      expect(payload.length).toBeLessThanOrEqual(maxBytes);
      const marker = place === H265.packetize(frame, maxBytes, 0).length - 1;
      const packet = { parts: H265.parsePayload(payload), timestamp: frame.timestamp, marker };
      if (!lost(index)) assembler.push({ ...packet, size: payload.length }, gap);
      gap = lost(index) ? gap + 1 : 0;
    }
  }
  return arrived;
}

test('a byte stream gives its frames, their order and their format', () => {
  const times = clip.map(({ timestamp }) => timestamp);
  expect(times.slice(0, 4)).toEqual([0, 9000, 6000, 3000]);
  expect(times.toSorted((a, b) => a - b)).toEqual(times.map((_, index) => 3000 * index));
  expect(clip.filter(({ keyframe }) => keyframe)).toHaveLength(4);
  expect(setup).toMatchObject({
    width: 96,
    height: 64,
    frameRate: 30,
    codecString: 'hev1.1.6.L30.90',
  });
  expect(hexOf(H265.readRecord(setup.record).parameterSets)).toEqual(hexOf(setup.parameterSets));
});

test('payloads are those of RFC 7798', () => {
  const nalUnits = ['4001aa', '4201bb', '2601 0102030405060708090a0b0c'].map(hex);
  expect(hexOf(H265.packetize({ nalUnits }, 12, 0))).toEqual([
    '600100034001aa00034201bb',
    '620193010203040506070809',
    '6201530a0b0c',
  ]);
});

test('every frame crosses RTP whole, in payloads of any size', () => {
  fc.assert(
    fc.property(fc.integer({ min: 40, max: 1500 }), (maxBytes) => {
      expect(acrossRtp(clip, maxBytes)).toEqual(clip);
    }),
    { numRuns: 10 },
  );
});

test('after a loss, frames that lead the next keyframe are left out with the rest', () => {
  const second = clip.findIndex(({ keyframe }, index) => keyframe && index > 0);
  const third = clip.findIndex(({ keyframe }, index) => keyframe && index > second);
  const leads = ({ leading }, index) => leading && index > second && index < third;
  const kept = clip.filter(
    (frame, index) => index < 1 || (index >= second && !leads(frame, index)),
  );
  const late = clip.findIndex(({ leading }) => leading);
  expect(late).toBeGreaterThan(second);
  const from = clip.findLastIndex(({ keyframe }, index) => keyframe && index < late);
  const gate = new KeyframeGate();
  expect(clip.slice(from).filter((frame) => gate.admits(frame))).not.toContain(clip[late]);
  expect(bytesOf(acrossRtp(clip, 200, (index) => index === 1))).toEqual(bytesOf(kept));
});

test('a frame is disposable only if no higher temporal layer can need it', () => {
  const rankAfter = (sps, slice) => {
    const rank = H265.ranker();
    rank({ keyframe: true, nalUnits: [sps, hex('2601af')] });
    return rank({ keyframe: false, nalUnits: [hex(slice)] });
  };
  const [, sps] = setup.parameterSets;
  const layered = hex(
    '42010201600000030090000003000003001e0000a0308105965662b349265780b4040000030004000003007820',
  );
  expect(H265.formatsIn([layered])).toMatchObject([{ topLayer: 1 }]);
  expect([rankAfter(sps, '0001af'), rankAfter(sps, '0201af')]).toEqual(['disposable', 'reference']);
  expect([rankAfter(layered, '0001af'), rankAfter(layered, '0402af')]).toEqual([
    'reference',
    'disposable',
  ]);
});

test('no damage to a header, a payload or a record does harm', () => {
  const payloads = H265.packetize(clip[0], 300, 0);
  const damaged = (samples) => fc.constantFrom(...samples).chain(mutationsOf);
  fc.assert(
    fc.property(
      damaged(setup.parameterSets),
      damaged(payloads),
      damaged([setup.record]),
      (set, payload, record) => {
        const frame = { ...clip[0], nalUnits: [set, ...clip[0].nalUnits] };
        expect(
          H265.setupOf(H265.presented(frame, { pixelAspect: [4, 3] }))?.width ?? 1,
        ).toBeGreaterThan(0);
        expect(H265.parsePayload(payload) ?? []).toBeInstanceOf(Array);
        refusedOrRead(() => H265.readRecord(record));
      },
    ),
    { numRuns: 1000 },
  );
});

describe.each([
  ['H.264', H264, sample.slice(0, 40)],
  ['H.265', H265, clip],
])('%s', (_, codec, frames) => {
  test('says how it is to be shown, and keeps the rest of its format', () => {
    const part = fc.integer({ min: 1, max: 65_535 });
    const aspects = fc.tuple(part, part).filter(([width, height]) => width !== height);
    fc.assert(
      fc.property(fc.constantFrom(0, 90, 180, 270), aspects, (rotation, pixelAspect) => {
        const { width, height, frameRate, maxReorderFrames } = codec.setupOf(frames[0]);
        const once = codec.presented(frames[0], { pixelAspect: [7, 3] });
        const shown = codec.setupOf(codec.presented(once, { rotation, pixelAspect }));
        expect(shown).toMatchObject({ width, height, frameRate, maxReorderFrames, rotation });
        expect(shown.pixelAspect[0] * pixelAspect[1]).toBe(shown.pixelAspect[1] * pixelAspect[0]);
      }),
    );
  });

  test('keeps any KLV through MPEG-TS, however that is cut', () => {
    const octets = fc.uint8Array({ minLength: 1, maxLength: 600, max: 4, size: 'max' });
    fc.assert(
      fc.property(octets, fc.integer({ min: 50, max: 5000 }), (klv, step) => {
        const muxer = new MpegTsMuxer();
        const sent = frames
          .slice(0, 5)
          .map((frame, index) => (index % 2 ? codec.withKlv(frame, klv) : frame));
        const bytes = Buffer.concat(sent.map((frame) => muxer.frame(frame)));
        const [reader, read] = [new MpegTsReader(codec), []];
        for (let at = 0; at < bytes.length; at += step)
          read.push(...reader.push(bytes.subarray(at, at + step)));
        expect(bytesOf(read)).toEqual(bytesOf(sent));
        expect(read[1].nalUnits.flatMap((nal) => codec.klvIn(nal) ?? [])).toEqual([
          Buffer.from(klv),
        ]);
      }),
      { numRuns: 30 },
    );
  });

  test('is found in the tables of MPEG-TS, unless they are damaged', () => {
    const bytes = new MpegTsMuxer().frame(frames[0]).subarray(188);
    expect(videoTypesIn(bytes)).toEqual([[1, codec.names.mpegTs]]);
    fc.assert(
      fc.property(mutationsOf(bytes), (damaged) => {
        expect([[], videoTypesIn(bytes)]).toContainEqual(videoTypesIn(damaged));
      }),
    );
  });

  test('in damaged MPEG-TS is read or refused', () => {
    const bytes = new MpegTsMuxer().frame(frames[0]).subarray(2 * 188);
    fc.assert(
      fc.property(mutationsOf(bytes), (damaged) => {
        const reader = new MpegTsReader(codec);
        refusedOrRead(() =>
          expect([...reader.push(damaged), ...reader.end()].length).toBeLessThan(2),
        );
      }),
      { numRuns: 300 },
    );
  });
});
