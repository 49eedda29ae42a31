import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  alertCancel,
  alertMarker,
  cameraMarker,
  memberMarker,
} from '../../src/daemon/tak/markers.js';
import { NOWHERE, placeOf } from '../../src/daemon/tak/places.js';
import { protobufEncoding } from '../../src/io/tak/protobuf.js';
import { xmlEncoding } from '../../src/io/tak/xml.js';
import { TYPES, parseTak } from '../e2e/tak/parse.js';

const NOW = Date.UTC(2027, 2, 4, 5, 6, 7, 89);
const FIX = { latitude: 46.52, longitude: -6.63, ageMs: 0 };
const SERVER = { host: '192.168.7.1', port: 8554, hasPassword: true };
const group = { id: 'sip:ops@example.org', name: 'ops' };
const member = (fix, name = 'alice') =>
  memberMarker({ user: 'sip:alice', name, place: placeOf({ ...FIX, ...fix }) }).event;

const MARKUP = [`"`, `'`, '<', '>', '&', ']]>', '<![CDATA[', '&amp;', '&#0;', '<!--', '$&', '?>'];
const INJECTIONS = ['"/><emergency cancel="true"/>', '</detail></event>', '" endpoint="x'];
const KEPT = ['שלום', 'مرحبا', '\u200f', '🚑', 'é', ' '];
const REPLACED = [...'\0\x01\t\n\r\x1b\x7f\x85\u202e\u2066\u2028\ufffe\uffff', '\ud800', '\udc00'];
/** Each piece with what a reader must get for it. A letter keeps two half surrogates apart. */
const pieces = fc.oneof(
  fc.constantFrom(...MARKUP, ...INJECTIONS, ...KEPT).map((text) => [text, text]),
  fc.constantFrom(...REPLACED).map((text) => [`${text}x`, '\ufffdx']),
  fc.string({ maxLength: 4 }).map((text) => [text, text]),
);
const names = fc
  .array(pieces, { maxLength: 8 })
  .map((all) => [0, 1].map((side) => `a${all.map((piece) => piece[side]).join('')}`));

describe.each([
  ['xml', xmlEncoding],
  ['protobuf', protobufEncoding],
])('in %s', (format, encoding) => {
  const read = (event, wallTime = NOW) => parseTak(encoding.event(event, wallTime));

  test('a position has its point, track and times', () => {
    const fix = { accuracyMetres: 4.5, altitudeMetres: -20, metresPerSecond: 1.25 };
    expect(read(member({ ...fix, courseDegrees: 270 }))).toMatchObject({
      ...{ format, type: TYPES.member, how: 'm-g', callsign: 'alice' },
      ...{ lat: 46.52, lon: -6.63, hae: -20, ce: 4.5, le: 9999999 },
      ...{ time: NOW, start: NOW, stale: NOW + 45_000 },
      track: { speed: 1.25, course: 270 },
    });
  });

  test('what is not known is not told as 0', () => {
    expect(read(member({}))).toMatchObject({ hae: 9999999, ce: 9999999, track: undefined });
    expect(read(member({ metresPerSecond: 3 })).track).toEqual({ speed: 3 });
  });

  test('any point arrives to within a centimetre', () => {
    const degrees = (max) => fc.double({ min: -max, max, noNaN: true });
    fc.assert(
      fc.property(degrees(90), degrees(180), (lat, lon) => {
        const event = { ...member({}), point: { ...NOWHERE, lat, lon } };
        expect(read(event)).toMatchObject({
          lat: expect.closeTo(lat, 6.9),
          lon: expect.closeTo(lon, 6.9),
        });
        if (format === 'xml') expect(String(encoding.event(event, NOW))).not.toMatch(/\de-\d+" /);
      }),
    );
  });

  test('a stale position can be sent by a clock that says 1970', () => {
    const stale = member({ stale: true, ageMs: 60_000 });
    expect(read(stale, 5000)).toMatchObject({ time: 5000, start: 0, stale: 1 });
  });

  test('a hostile name stays text wherever it stands', () => {
    fc.assert(
      fc.property(names, names, ([name, shown], [groupName, groupShown]) => {
        const subject = { user: name, name, group: { ...group, name: groupName } };
        const spot = { place: placeOf(FIX), standIn: NOWHERE };
        const camera = cameraMarker(subject, spot, SERVER, '/ops/alice');
        const alias = `${shown} video in ${groupShown}`;
        expect(read(member({}, name))).toMatchObject({ callsign: shown, elements: ['contact'] });
        expect(read(camera.event)).toMatchObject({
          callsign: alias,
          video: { url: 'rtsp://192.168.7.1:8554/ops/alice', entry: { alias } },
          elements: ['__video', 'contact', 'link', 'remarks', 'sensor'],
        });
        const alert = read(alertMarker(subject, spot).event);
        expect(alert.emergency).toEqual({ type: '911 Alert', text: shown });
        expect(alert.remarks).toBe(`Emergency alert in ${groupShown}.`);
        expect(alert.elements).toEqual(['contact', 'emergency', 'link', 'remarks']);
        const cancel = read(alertCancel(subject, NOWHERE));
        expect(cancel.emergency).toEqual({ cancel: 'true', text: shown });
      }),
    );
  });
});

// node-cot forgives these, and a strict parser does not.
test('the XML holds no character that XML forbids, and no bare "]]>"', () => {
  const anyText = fc.string({ unit: fc.nat(0xffff).map((code) => String.fromCharCode(code)) });
  const hostile = names.map(([name]) => name);
  fc.assert(
    fc.property(fc.oneof(anyText, hostile), (name) => {
      const { event } = alertMarker({ user: name, name, group }, { standIn: NOWHERE });
      const xml = new TextDecoder('utf-8', { fatal: true }).decode(xmlEncoding.event(event, NOW));
      expect(xml).toMatch(/^[\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]*$/u);
      expect(xml).not.toContain(']]>');
    }),
    { numRuns: 500 },
  );
});
