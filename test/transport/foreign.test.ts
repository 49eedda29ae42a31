import { expect, test } from 'vitest';
import { buildRtp } from '../../src/wire/rtp.js';
import { LINGER_MS } from '../../src/transport/rtp-receiver.js';
import {
  packetize,
  hex,
  IDR,
  P,
  PPS,
  RECOVERY_POINT,
  SEI,
  slice,
  SPS,
} from '../codec/h264/streams.js';
import { makeReceiver } from './harness.js';

const [idr, p] = [slice(IDR), slice(P)];
const [moreIdr, moreP] = [IDR, P].map((header) => slice(header, 20, { first: false }));
const MARK = true;

/** Takes rows of payload, timestamp and marker; an empty row is a lost packet. */
function play(rows, options) {
  const { receiver, clock, frames } = makeReceiver(options);
  rows.forEach(([payload, timestamp, marker = false], sequence) => {
    if (payload) receiver.receive(buildRtp(102, { ssrc: 1, sequence, timestamp, marker, payload }));
  });
  receiver.finish(undefined, () => {});
  clock.advance(LINGER_MS);
  return frames;
}
const units = (rows, options) => play(rows, options).map((frame) => frame.nalUnits);
const outOfBand = { parameterSets: [SPS, PPS] };

test('markers and stale timestamps on SPS, PPS and SEI end no frame', () => {
  const headers = [SPS, PPS, SEI].map((nal) => [nal, 0, MARK]);
  expect(play([...headers, [idr, 3000, MARK]])).toEqual([
    { nalUnits: [SPS, PPS, SEI, idr], timestamp: 3000, keyframe: true },
  ]);
});

test('with no markers a new timestamp ends the frame, and the end of the stream the last', () => {
  const rows = [idr, moreIdr, p, moreP].map((nal, index) => [nal, index < 2 ? 0 : 3000]);
  expect(units(rows, outOfBand)).toEqual([
    [SPS, PPS, idr, moreIdr],
    [p, moreP],
  ]);
});

test('a marker on every slice is distrusted from the second slice on', () => {
  const nalUnits = [p, moreP, idr, moreIdr, p, moreP];
  const rows = nalUnits.map((nal, index) => [nal, 3000 * (index >> 1), MARK]);
  expect(units(rows, outOfBand)).toEqual([
    [SPS, PPS, idr, moreIdr],
    [p, moreP],
  ]);
});

test('finds an IDR slice inside a STAP-A', () => {
  const [aggregate] = packetize([SPS, PPS, idr], 1200);
  expect(play([[aggregate, 0, MARK]])).toMatchObject([{ keyframe: true }]);
});

test('a keyframe is held back until its parameter sets are known, and they are repeated', () => {
  const rows = [idr, p, SPS, PPS, idr, idr].map((nal, index) => [nal, 3000 * index, MARK]);
  expect(units(rows)).toEqual(Array(2).fill([SPS, PPS, idr]));
});

test('padding and filler after the marker are neither loss nor part of a frame', () => {
  const rows = [idr, hex('0cff80'), hex(''), p].map((nal, index) => [nal, index >> 1, MARK]);
  expect(units(rows, outOfBand)).toEqual([[SPS, PPS, idr], [p]]);
});

test('the recovery point of a lost picture does not make the next one a keyframe', () => {
  const rows = [[idr, 0, MARK], [RECOVERY_POINT, 3000], [], [p, 6000, MARK]];
  expect(units(rows, outOfBand)).toEqual([[SPS, PPS, idr]]);
});

test('a frame that never ends is dropped, and the stream goes on', () => {
  const endless = Array(80).fill([slice(IDR, 60_000, { first: false }), 0]);
  const rows = [[idr, 0], ...endless, [idr, 3000, MARK]];
  expect(units(rows, outOfBand)).toEqual([[SPS, PPS, idr]]);
});
