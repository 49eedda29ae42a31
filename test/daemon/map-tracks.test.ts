import { join } from 'node:path';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { LogFiles } from '../../src/daemon/incident/files.js';
import { IncidentLog } from '../../src/daemon/incident/log.js';
import { Problems } from '../../src/daemon/problems.js';
import { readTracks } from '../../src/daemon/web/map/tracks.js';
import { scratchFolder } from '../support/scratch.js';

const scratch = scratchFolder();

/** One run of a daemon, whose `time` the test moves. */
function start(name, offsetMs = 1e12) {
  const time = { now: 0, offsetMs };
  const clock = {
    now: () => time.now,
    wallTime: () => time.now + time.offsetMs,
    clearTimeout() {},
  };
  const files = new LogFiles(join(scratch, name), 64 * 1024);
  const log = new IncidentLog(files, clock, new Problems(pino({ enabled: false })));
  const note = (user, location) => log.note({ type: 'position', text: '', user, location });
  log.note({ type: 'daemon-started', text: '' });
  return {
    ...{ log, time, note },
    step(user, latitude, stale = false) {
      note(user, { latitude, longitude: 8, stale });
      time.now += 2000;
    },
    tracks: async () => (await readTracks(log, clock.wallTime())).members,
  };
}

test('gives each way oldest first, broken where the position was stale or the daemon was off', async () => {
  const first = start('ways');
  first.step('ana', 1);
  await first.log.close();
  const { step, tracks } = start('ways', 1e12 + 10_000);
  step('ana', 2);
  step('ana', 3);
  step('ana', 3, true);
  step('bo', 9);
  step('ana', 4);
  expect(await tracks()).toEqual([
    {
      user: 'ana',
      points: [
        [1, 8, 20_000, false],
        [2, 8, 10_000, true],
        [3, 8, 8000, false],
        [4, 8, 2000, true],
      ],
    },
    { user: 'bo', points: [[9, 8, 4000, false]] },
  ]);
});

test('keeps its ages when the clock steps', async () => {
  const { step, tracks, time } = start('step', 0);
  step('ana', 1);
  time.offsetMs = 1e12;
  expect(await tracks()).toEqual([{ user: 'ana', points: [[1, 8, 2000, false]] }]);
});

test('reads only the last 15 minutes of a long log, and at most 100 members', async () => {
  const { log, step, note, tracks } = start('long');
  for (let index = 0; index < 1900; index++) step('ana', index / 100);
  await log.settled();
  const read = log.files.read.bind(log.files);
  const numbers = [];
  log.files.read = (lane, number) => (
    lane === 'positions' && numbers.push(number),
    read(lane, number)
  );
  const [{ points }] = await tracks();
  expect([points.length, points[0], points.at(-1)]).toEqual([
    450,
    [14.5, 8, 900_000, false],
    [18.99, 8, 2000, false],
  ]);
  expect(Math.min(...numbers)).toBeGreaterThan(3);
  for (let index = 0; index < 150; index++) note(`user-${index}`, { latitude: 1, longitude: 1 });
  expect(await tracks()).toHaveLength(100);
  await log.close();
});

test('passes over entries that hold no position', async () => {
  const { log, note, step, tracks } = start('damaged');
  const odd = fc.oneof(
    fc.jsonValue(),
    fc.record({ latitude: fc.jsonValue(), longitude: fc.constantFrom('8', 181, null) }),
  );
  for (const location of fc.sample(odd, 200)) note('ana', location);
  step('ana', 1);
  await log.close();
  expect(await tracks()).toEqual([{ user: 'ana', points: [[1, 8, 2000, false]] }]);
});
