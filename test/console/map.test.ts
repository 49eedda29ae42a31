import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { layOut } from '../../src/console/map/label-layout.js';
import { membersOf, warningsOf } from '../../src/console/map/members.js';
import { TrackPoints } from '../../src/console/map/track-points.js';
import { mapData, party, peerAt, spot } from '../support/map.js';

const at = (east) => [spot(east, 0).latitude, spot(east, 0).longitude];
const anaIn = (...data) => membersOf(mapData(...data)).find(({ name }) => name === 'ana');

describe('the members on the map', () => {
  test('one who shares no position is where its alert says', () => {
    const ana = anaIn([peerAt('ana', null)], { alerts: [party('ana', { location: spot(5, 0) })] });
    expect([ana.place.at, warningsOf(ana)]).toEqual([at(5), ['MAYDAY']]);
  });

  test('a live position wins over that of a lost alert', () => {
    const lostAlerts = [party('ana', { location: spot(5, 0), lastHeardMs: 9000 })];
    const ana = anaIn([peerAt('ana', spot(50, 0))], { lostAlerts });
    expect(ana.place).toMatchObject({ at: at(50), stale: false });
    expect(warningsOf(ana)).toEqual(['LOST MAYDAY 0:09']);
  });

  test('one who is overdue has no heading, and says if its position is older than its silence', () => {
    const overdue = (ageMs) =>
      anaIn([
        peerAt('ana', spot(5, 0, { courseDegrees: 90, ageMs }), {
          overdue: true,
          lastHeardMs: 20_000,
        }),
      ]);
    expect(overdue(21_000).place).toMatchObject({ stale: true, courseDegrees: null });
    expect(warningsOf(overdue(21_000))).toEqual(['OVERDUE 0:20']);
    expect(warningsOf(overdue(600_000))).toEqual(['OVERDUE 0:20', 'Position 10:00 old']);
  });

  test('one with two devices is shown once, by the one that is heard', () => {
    const peers = [peerAt('ana', spot(5, 0), { overdue: true }), peerAt('ana', spot(9, 0))];
    expect(membersOf(mapData(peers))).toHaveLength(2);
    expect([anaIn(peers).place.at, warningsOf(anaIn(peers))]).toEqual([at(9), []]);
  });
});

describe('tracks in the page', () => {
  const empty = () => new TrackPoints({ spanMs: 900_000, maxPoints: 450, members: [] }, 0);
  const anaAt = (east, stale = false) => anaIn([peerAt('ana', spot(east, 0, { stale }))]);

  test('stay bounded over a day, and go when the member has gone', () => {
    const points = empty();
    const ana = anaAt(0);
    for (let second = 0; second < 86_400; second++)
      points.extend(
        [{ ...ana, place: { ...ana.place, at: at(10 * (second % 100)) } }],
        second * 1000,
      );
    expect(points.linesOf(ana).flat()).toHaveLength(451);
    points.extend([], 90_000_000);
    expect(points.linesOf(ana)).toEqual([]);
  });

  test('keep the last way of a missing member, and draw no line across the gap', () => {
    const points = empty();
    points.extend([anaAt(0)], 0);
    points.extend([anaAt(2)], 2000);
    points.extend([anaAt(20)], 4000);
    points.extend([anaAt(20, true)], 5000);
    points.extend([anaAt(90)], 6000);
    points.extend([anaAt(90, true)], 3_600_000);
    expect(points.linesOf(anaAt(90, true))).toEqual([[at(0), at(20)], [at(90)]]);
  });
});

describe('labels', () => {
  const view = { x: 0, y: 0, width: 360, height: 250 };
  const buttons = { x: 150, y: 8, width: 202, height: 48 };
  const label = fc.record({
    ...{ x: fc.nat(360), y: fc.nat(250), isUrgent: fc.boolean() },
    ...{ width: fc.integer({ min: 30, max: 150 }), height: fc.integer({ min: 24, max: 45 }) },
  });

  test('stay in view and off each other, and an urgent one that is first always shows', () => {
    fc.assert(
      fc.property(fc.array(label, { minLength: 1, maxLength: 40, size: 'max' }), (labels) => {
        const spots = layOut(labels, view, [buttons]);
        if (labels[0].isUrgent) expect(spots[0]).toBeDefined();
        const boxes = [buttons, ...spots.filter(Boolean)];
        const isBefore = (a, b) => a.x + a.width <= b.x || a.y + a.height <= b.y;
        const isSound = (a) =>
          !isBefore(a, view) &&
          a.x + a.width <= 360 &&
          a.y + a.height <= 250 &&
          boxes.every((b) => a === b || isBefore(a, b) || isBefore(b, a));
        expect(boxes.every(isSound)).toBe(true);
      }),
    );
  });

  test('of eight who stand together all show, and keep their spots when one leaves', () => {
    const wide = { ...view, width: 800, height: 600 };
    const labels = Array(8).fill({ x: 400, y: 300, width: 70, height: 28, isUrgent: false });
    const spots = layOut(labels, wide, []);
    expect(spots).not.toContain(undefined);
    const rest = labels.map((one, index) => ({ ...one, spot: spots[index].spot })).slice(1, 4);
    expect(layOut(rest, wide, [])).toEqual(spots.slice(1, 4));
  });
});
