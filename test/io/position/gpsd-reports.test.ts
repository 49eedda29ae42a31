import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Freshness } from '../../../src/io/position/freshness.js';
import { GpsdReader, MAX_LINE_BYTES } from '../../../src/io/position/gpsd-reports.js';
import { requireFix } from '../../../src/peer/targets.js';
import { PLACE, tpv } from './support.js';

const read = (text) => new GpsdReader().push(Buffer.from(text));
const fixOf = (fields) => read(tpv(fields))[0].fix;

test('a line of gpsd 3.22 gives a fix with all its details', () => {
  const line =
    '{"class":"TPV","device":"/dev/pts/1","mode":3,"time":"2013-11-06T12:00:08.000Z","ept":0.005,"lat":46.520133333,"lon":6.630000000,"altHAE":448.0000,"altMSL":400.0000,"alt":400.0000,"track":0.0000,"magtrack":2.0887,"magvar":2.1,"speed":1.543,"climb":0.000,"geoidSep":48.000,"eph":17.100}\r\n';
  expect(read(line)[0].fix).toStrictEqual({
    ...{ latitude: 46.520133333, longitude: 6.63, accuracyMetres: 17.1 },
    ...{ altitudeMetres: 448, metresPerSecond: 1.543, courseDegrees: 0 },
  });
});

test.each([
  { mode: 0 },
  { mode: 1 },
  { mode: undefined },
  { mode: '3' },
  { lat: undefined },
  { lon: null },
  { lat: '46.52' },
  { lat: 90.01 },
  { lon: -181 },
  { lat: 0, lon: 0 },
])('%o is no fix', (fields) => expect(read(tpv(fields))).toEqual([{ type: 'no-fix' }]));

test('the equator and the prime meridian are places', () => {
  expect([fixOf({ lat: 0 }).latitude, fixOf({ lon: 0 }).longitude]).toEqual([0, 0]);
});

test.each([
  [{ eph: 7, epx: 3, epy: 4 }, 7],
  [{ epx: 3, epy: 4 }, 5],
  [{ eph: -1, epx: 3, epy: 4 }, 5],
  [{ eph: 0, epx: 3, epy: 4 }, 5],
  [{ epx: 3 }, undefined],
])('the accuracy of %o is %s', (fields, metres) => {
  expect(fixOf(fields).accuracyMetres).toBe(metres);
});

test('a fix in two dimensions has no altitude', () => {
  expect(fixOf({ mode: 2, altHAE: 448 })).toStrictEqual(PLACE);
});

const anything = fc.oneof(fc.double(), fc.integer({ min: -400, max: 400 }), fc.jsonValue());
const fieldsNamed = (...names) =>
  fc.record(Object.fromEntries(names.map((name) => [name, anything])), { requiredKeys: [] });
const DETAILS = ['eph', 'epx', 'epy', 'altHAE', 'speed', 'track', 'time', 'device'];

test('no detail costs the fix, and the peer takes every fix', () => {
  fc.assert(
    fc.property(fieldsNamed(...DETAILS), fieldsNamed('lat', 'lon'), (details, place) => {
      expect(requireFix(fixOf(details))).toMatchObject(PLACE);
      const fix = fixOf({ ...details, ...place });
      expect(fix && requireFix(fix)).toEqual(fix);
    }),
    { numRuns: 1000 },
  );
});

test('junk between the lines, and the cuts between chunks, change nothing', () => {
  const junk = fc.oneof(
    fc.uint8Array(),
    fc.json().map((text) => Buffer.from(text)),
    fc.constant(Buffer.from(tpv({ lat: 1, device: 'x'.repeat(MAX_LINE_BYTES) }))),
  );
  fc.assert(
    fc.property(fc.array(junk), fc.integer({ min: 1, max: 5000 }), (junks, size) => {
      const lines = junks.map((_, time) => tpv({ time: `é${time}` }));
      const bytes = Buffer.concat(junks.flatMap((one, at) => [one, Buffer.from(`\n${lines[at]}`)]));
      const [reader, reports] = [new GpsdReader(), []];
      for (let at = 0; at < bytes.length; at += size)
        reports.push(...reader.push(bytes.subarray(at, at + size)));
      expect(reports).toEqual(read(lines.join('')));
      expect(reports).toHaveLength(lines.length);
    }),
  );
});

test('the end of an endless line is not taken for a line', () => {
  const reader = new GpsdReader();
  const megabyte = Buffer.alloc(2 ** 20, ' ');
  for (let count = 0; count < 5000; count++) reader.push(megabyte);
  expect(reader.push(Buffer.from(tpv({ lat: 1 }) + tpv()))).toMatchObject([{ fix: PLACE }]);
});

test.each([
  ['the first may be from a cache', [{ time: 'a' }, { time: 'b' }], [false, true]],
  ['a repeat is old', [{ time: 'a' }, { time: 'b' }, { time: 'b', eph: 9 }], [false, true, false]],
  ['a time may go back', [{ time: '2033' }, { time: '1994' }], [false, true]],
  ['a time may stand', [{ time: 'a' }, { time: 'a', lat: 46.53 }], [false, true]],
  ['a time may be absent', [{}, { lat: 46.53 }, { lat: 46.53 }], [false, true, false]],
  [
    'two receivers that each repeat themselves are old',
    [1, 2, 1, 2].map((lat) => ({ device: `gps${lat}`, lat })),
    [false, false, false, false],
  ],
])('of the readings, %s', (_, readings, areNew) => {
  const freshness = new Freshness();
  const reports = read(readings.map(tpv).join(''));
  expect(reports.map((report) => freshness.isNew(report, report.receiver))).toEqual(areNew);
});
