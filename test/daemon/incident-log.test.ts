import {
  appendFileSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, test, vi } from 'vitest';
import { LANE_FILES, entriesIn, parseEntry } from '../../src/daemon/incident/entry.js';
import { LogFiles } from '../../src/daemon/incident/files.js';
import { followPeer } from '../../src/daemon/incident/follow.js';
import { IncidentLog, MAX_WAITING } from '../../src/daemon/incident/log.js';
import { readClock, readLog } from '../../src/daemon/incident/read.js';
import { Selection } from '../../src/daemon/incident/selection.js';
import { Problems } from '../../src/daemon/problems.js';
import { VirtualClock } from '../../src/index.js';
import { START, at, entryOf, recordingOf } from '../support/export.js';
import { scratchFolder } from '../support/scratch.js';
import { OPS, Team, idOf } from '../support/team.js';

const scratch = scratchFolder();

/** One run of a daemon. `wall.offsetMs` sets its time of day. */
function start(name, { offsetMs = START, fileBytes, time = new VirtualClock() } = {}) {
  const wall = { offsetMs };
  const clock = {
    now: () => time.now(),
    wallTime: () => time.now() + wall.offsetMs,
    setTimeout: (task, delayMs) => time.setTimeout(task, delayMs),
    clearTimeout: (handle) => time.clearTimeout(handle),
  };
  const problems = new Problems(pino({ enabled: false }));
  const folder = join(scratch, name);
  const log = new IncidentLog(new LogFiles(folder, fileBytes), clock, problems);
  const note = (type, text = type) => log.note({ type, text });
  return { log, note, folder, wall, time, clock, problems };
}

async function all(log) {
  const entries = [];
  for await (const entry of readLog(log)) entries.push(entry);
  return entries;
}
const texts = async (log) => (await all(log)).map(({ text }) => text);
const types = async (log) => (await all(log)).map(({ type }) => type);

test('it keeps its order across lanes, a torn line and a restart in 1970', async () => {
  const first = start('order');
  for (const type of ['daemon-started', 'position', 'alert-raised', 'call-joined'])
    first.note(type);
  await first.log.settled();
  appendFileSync(join(first.folder, 'alerts-000001.jsonl'), '{"version":1,"sequence":5,"ti');
  const second = start('order', { offsetMs: 0 });
  for (const type of ['daemon-started', 'alert-ended']) second.note(type);
  await second.log.close();
  const entries = await all(start('order').log);
  expect(entries.map(({ sequence, type }) => `${sequence} ${type}`)).toEqual([
    ...['1 daemon-started', '2 position', '3 alert-raised', '4 call-joined'],
    ...['5 daemon-started', '6 alert-ended'],
  ]);
  expect(entries[4]).toMatchObject({ time: '1970-01-01T00:00:00.000Z', previousTime: at(0) });
  expect(entries[4].run).not.toBe(entries[0].run);
});

test('a step of the clock is an entry, and corrects what came before it in that run', async () => {
  const { log, note, wall, time } = start('step', { offsetMs: 0 });
  note('daemon-started');
  time.advance(5000);
  note('alert-raised');
  time.advance(5000);
  wall.offsetMs = START;
  note('call-joined');
  await log.settled();
  const entries = await all(log);
  expect(entries).toMatchObject([
    { correctedTime: at(0) },
    { time: '1970-01-01T00:00:05.000Z', correctedTime: at(5), uptimeMs: 5000 },
    { type: 'clock-stepped', byMs: START, time: at(10) },
    { time: at(10), uptimeMs: 10_000 },
  ]);
  expect(entries[3]).not.toHaveProperty('correctedTime');

  const clock = await readClock(log.files);
  const recording = { ...recordingOf(1), startedAt: new Date(6000).toJSON(), endedAt: at(20) };
  const isFound = (since, until) =>
    new Selection({ since: at(since), until: at(until) }, [], 0).hasRecording(recording, clock);
  expect([isFound(-100, 5), isFound(7, 8), isFound(19, 30), isFound(21, 30)]).toEqual([
    false,
    true,
    true,
    false,
  ]);
  expect(new Selection({ since: at(4), until: at(6) }, [], 0).hasEntry(entries[1])).toBe(true);
});

test('a time that the clock showed in two runs is not corrected', async () => {
  const first = start('twice', { offsetMs: 0 });
  first.note('daemon-started');
  first.time.advance(10_000);
  first.note('call-left');
  await first.log.settled();
  const { log, note, time, wall } = start('twice', { offsetMs: 0 });
  note('daemon-started');
  time.advance(60_000);
  wall.offsetMs = START;
  log.checkClock();
  await log.settled();
  const clock = await readClock(log.files);
  expect([clock.correctionAt(5000), clock.correctionAt(30_000)]).toEqual([0, START]);
});

test('floods stay within their bounds, push no alert out, and the reader is told', async () => {
  const { log, note, folder } = start('flood', { fileBytes: 500 });
  note('alert-raised', 'mayday');
  for (let count = 0; count < 150; count++) {
    for (const type of ['position', 'call-joined', 'reception-gap', 'daemon-started']) note(type);
    await log.settled();
  }
  const { alerts, ...flooded } = LANE_FILES;
  const names = readdirSync(folder);
  expect(alerts).toBeGreaterThan(1);
  expect(names).toHaveLength(Object.values(flooded).reduce((sum, count) => sum + count, 1));
  expect(names.filter((name) => statSync(join(folder, name)).size > 500)).toEqual([]);
  const entries = await all(log);
  expect(entries[0].text).toBe('mayday');
  expect(entries.at(-1).sequence).toBe(601);
  const trimmed = entries.filter(({ type }) => type === 'log-trimmed').map(({ lane }) => lane);
  expect(trimmed.sort()).toEqual(Object.keys(flooded).sort());
});

test('a folder that fails is a problem, and what waited is read, and written later', async () => {
  const { log, note, folder, problems, time } = start('failing');
  writeFileSync(folder, '');
  for (let count = 0; count < MAX_WAITING + 7; count++) note('position');
  note('alert-raised', 'mayday');
  await log.settled();
  expect(problems.all()).toMatchObject([{ subject: 'incident log' }]);
  expect((await texts(log)).at(-1)).toBe('mayday');
  rmSync(folder);
  time.advance(1000);
  await log.settled();
  expect(problems.all()).toEqual([]);
  const entries = await all(start('failing').log);
  expect(entries).toHaveLength(MAX_WAITING + 2);
  expect(entries.slice(-2)).toMatchObject([
    { text: 'mayday' },
    { type: 'log-overflowed', count: 7 },
  ]);
});

test('a folder that is removed is made again, and the log says so', async () => {
  const { log, note, folder } = start('removed');
  note('call-joined');
  await log.settled();
  rmSync(folder, { recursive: true });
  note('call-left');
  await log.settled();
  expect(await all(log)).toMatchObject([
    { sequence: 2, type: 'call-left' },
    { sequence: 3, type: 'log-removed' },
  ]);
});

test('when an older log comes back, as a disk that is mounted late does, the numbers go on from it', async () => {
  const older = start('away');
  for (const text of 'abc') older.note('call-joined', text);
  await older.log.close();
  const { log, note, folder } = start('late');
  note('call-joined', 'hidden');
  await log.settled();
  renameSync(folder, `${folder}-below`);
  renameSync(older.folder, folder);
  note('call-joined', 'd');
  await log.settled();
  expect(await texts(log)).toEqual([...'abcd']);
});

test('on a full disk, old positions give way to an alert', async () => {
  const { log, note, folder } = start('full', { fileBytes: 1 });
  for (const text of 'abc') {
    note('position', text);
    await log.settled();
  }
  const full = Object.assign(new Error('full'), { code: 'ENOSPC' });
  vi.spyOn(log.files, 'numbers').mockRejectedValueOnce(full);
  note('alert-raised', 'mayday');
  await log.settled();
  expect(readdirSync(folder)).toHaveLength(3);
  expect((await texts(log)).slice(1)).toEqual(['b', 'c', 'mayday']);
});

test('whatever is cut off or written twice, only whole entries are read, once and in order', () => {
  const lines = [1, 2, 3, 4].map((sequence) => `${JSON.stringify(entryOf(sequence, 'é'))}\n`);
  const text = lines.join('');
  fc.assert(
    fc.property(fc.nat(text.length), (cut) => {
      const read = [...entriesIn(`${text.slice(0, cut)}\n${text}`)];
      expect(read.map(({ sequence }) => sequence)).toEqual([1, 2, 3, 4]);
    }),
  );
});

test('a line with any field damaged is left out, or is safe to read and filter', async () => {
  const entry = entryOf(1, 'clock-stepped', { byMs: 1, group: 'ops', user: 'u', name: 'n' });
  const selection = new Selection({ since: '1d', group: 'ops', user: 'n' }, [], START);
  const key = fc.constantFrom(...Object.keys(entry), 'with', 'to', 'correctedTime');
  const { log, folder } = start('damaged');
  let kept = 0;
  mkdirSync(folder);
  await fc.assert(
    fc.asyncProperty(key, fc.jsonValue(), async (key, value) => {
      const line = JSON.stringify({ ...entry, [key]: value });
      writeFileSync(join(folder, 'clock-000001.jsonl'), line);
      for (const read of await all(log)) {
        expect(Date.parse(read.correctedTime ?? read.time)).not.toBeNaN();
        kept++;
        selection.hasEntry(read);
        selection.hasEntry({ ...read, type: 'other' });
      }
    }),
    { numRuns: 300 },
  );
  expect(kept).toBeGreaterThan(30);
  expect(parseEntry(JSON.stringify({ ...entry, version: 2 }))).toBeUndefined();
});

function follow(team, name, folder) {
  const { log, clock } = start(folder, { time: team.clock });
  followPeer(log, team.peers[name], clock, () => ({ user: idOf(name), name }));
  return log;
}

test('it has the calls, grants, alerts and losses of a team, and filters find them', async () => {
  const team = new Team();
  const { alice, post } = team.start(['alice', 'bob', 'post']);
  const [own, log] = [follow(team, 'alice', 'alice'), follow(team, 'post', 'post')];
  team.transmit('alice');
  team.run(3000);
  alice.alert();
  team.run(1000);
  post.acknowledgeAlert(undefined, 'alice');
  post.call('bob');
  team.run(1000);
  team.partition(['alice']);
  team.run(10_000);
  team.heal();
  team.run(10_000);
  await Promise.all([own.settled(), log.settled()]);
  const found = async (log, filter) => {
    const selection = new Selection(filter, [OPS], 0);
    return (await all(log)).filter((entry) => selection.hasEntry(entry)).map(({ type }) => type);
  };
  const story = [
    'call-joined',
    'transmitter-started',
    'alert-raised',
    'alert-acknowledged-by-person',
    'peer-overdue',
    'peer-back',
  ];
  expect(await found(log, { user: 'ALICE', group: OPS.id })).toEqual(
    expect.arrayContaining(['daemon-started', ...story]),
  );
  expect(await found(own, { user: idOf('alice') })).toEqual(
    expect.arrayContaining(['transmit-granted', 'alert-raised', 'alert-acknowledged']),
  );
  expect(await found(log, { user: 'bob' })).toContain('private-call-started');
  expect(await found(log, { user: 'bob' })).not.toContain('alert-raised');
  expect(await found(log, { group: 'ops' })).not.toContain('private-call-started');
  expect(await found(log, { group: 'other' })).not.toContain('call-joined');
});

test('positions are noted when they move or go stale, and seldom while they only wander', async () => {
  const team = new Team();
  const { alice, post } = team.start(['alice', 'post']);
  const log = follow(team, 'post', 'positions');
  post.setLocation({ latitude: 40, longitude: 6 });
  const walk = (seconds, latitudeAt) => {
    for (let second = 0; second < seconds; second++) {
      alice.noteFix({ latitude: latitudeAt(second), longitude: 6, accuracyMetres: 8 });
      team.run(1000);
    }
  };
  const placesOf = async (who) => {
    await log.settled();
    const positions = (await all(log)).filter(
      ({ type, name }) => type === 'position' && name === who,
    );
    return positions.map(({ location }) => location);
  };
  walk(400, (second) => 46 + (second % 2) * 2e-5);
  expect(await placesOf('alice')).toHaveLength(2);
  walk(60, (second) => 46 + second * 1e-4);
  expect((await placesOf('alice')).length).toBeGreaterThan(8);
  team.run(700_000);
  expect((await placesOf('alice')).filter(({ stale }) => stale)).toHaveLength(1);
  expect(await placesOf('post')).toMatchObject(Array(4).fill({ latitude: 40 }));
  expect(await types(log)).not.toContain('clock-stepped');
});
