import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { Archive } from '../../src/daemon/recordings/archive.js';
import { readyPackets } from '../../src/io/sources/ogg-voice.js';
import { decodeBackfill, encodeBackfill } from '../../src/wire/backfill.js';
import { scratchFolder } from '../support/scratch.js';
import { SAMPLE, hexOf } from '../support/sound.js';
import { OPS, idOf } from '../support/team.js';
import { Recorders, numbered } from './recorders.js';

const scratch = scratchFolder();
const WHOLE = { complete: true, gaps: [] };
const TEAM = { name: 'team', id: 'sip:team@example.org', address: '239.77.0.2', security: 'none' };

async function pair(settings = {}, options) {
  const crew = new Recorders(scratch, 'helmet-post', options);
  await crew.bootAll({ helmet: {}, post: {}, ...settings });
  return crew;
}

async function apartFor(crew, durationMs) {
  const { ranges } = crew;
  crew.ranges = '';
  await crew.pass(durationMs);
  crew.ranges = ranges;
}

const framesOf = async (crew, name, from = 'helmet') =>
  Object.values(await crew.framesAt(name, from)).flat();

const isWhole = (crew, name, from = 'helmet') =>
  crew.until(async () => expect(await crew.list(name, from)).toMatchObject([WHOLE]));

describe('at the source', () => {
  test('our own video is kept, and a receiver that lost nothing knows so without fetching', async () => {
    const crew = await pair();
    const camera = crew.shoot('helmet', { count: 100 });
    await crew.pass(3000);
    expect(await crew.list('post')).toMatchObject([{ complete: false, gaps: [], reason: null }]);
    await crew.pass(5000);
    const [[own], [received]] = [await crew.list('helmet'), await crew.list('post')];
    expect(own).toMatchObject({ ...WHOLE, own: true, name: 'helmet', reason: 'released' });
    expect(received).toMatchObject({ ...WHOLE, own: false, stream: own.stream });
    for (const name of ['helmet', 'post']) expect(await framesOf(crew, name)).toEqual(camera.given);
    expect(crew.recorders.post.backfill).toMatchObject({ fetchedBytes: 0, missingMs: 0 });
  });

  test('a live camera is kept while it waits in the queue, and a refused one leaves nothing', async () => {
    const crew = await pair({}, { group: { maxTransmitters: 1 } });
    crew.shoot('post', { count: 200 });
    await crew.pass(1500);
    crew.shoot('helmet');
    await crew.pass(1000);
    expect(await crew.list('helmet', 'helmet')).toEqual([]);
    const camera = crew.shoot('helmet', { queue: true, count: 300 });
    await isWhole(crew, 'post');
    expect(camera.transmission.stats.frames).toBeLessThan(250);
    expect(await framesOf(crew, 'post')).toEqual(camera.given);
  });

  test.each([
    [{ fullQuality: true }, false, false],
    [{ fullQuality: true }, true, true],
    [{ fullQuality: false }, false, true],
  ])(
    'with %o, in an emergency: %s, the encoder follows a slow link: %s',
    async (record, emergency, follows) => {
      const crew = await pair({ helmet: { record, linkKbps: 64 }, post: { record: false } });
      const camera = crew.shoot('helmet', {
        emergency,
        count: 240,
        frameAt: (index) => numbered(index, 600),
      });
      const rates = [];
      camera.transmission.on('rate', (kbps) => rates.push(kbps));
      await isWhole(crew, 'helmet');
      expect(camera.transmission.stats.droppedFrames).toBeGreaterThan(0);
      expect(rates.length > 0).toBe(follows);
      expect(await framesOf(crew, 'helmet')).toEqual(camera.given);
    },
  );
});

describe('after an outage', () => {
  test('the gap is shown, fetched, and joined into the file that is still being written', async () => {
    const crew = await pair({ post: { record: { backfill: false } } });
    const camera = crew.shoot('helmet');
    await crew.pass(5000);
    await apartFor(crew, 20_000);
    expect(await crew.list('post')).toMatchObject([
      { reason: 'silent', complete: false, gaps: [{ durationMs: null }] },
    ]);
    await crew.pass(10_000);
    const [before, ...others] = await crew.list('post');
    expect(others).toEqual([]);
    expect(before).toMatchObject({ reason: null, gaps: [{ durationMs: expect.any(Number) }] });
    expect(Math.abs(before.gaps[0].durationMs - 21_000)).toBeLessThanOrEqual(2000);
    expect(Date.parse(before.gaps[0].startedAt) - Date.parse(before.startedAt)).toBe(4000);

    crew.recorders.post.configure({ quotaMegabytes: 1000, segmentSeconds: 300, backfill: true });
    await crew.until(async () =>
      expect(await crew.list('post')).toMatchObject([
        { file: before.file, reason: null, gaps: [] },
      ]),
    );
    await crew.pass(2000);
    camera.transmission.stop();
    await isWhole(crew, 'post');
    expect(await framesOf(crew, 'post')).toEqual(camera.given);
    expect(readdirSync(crew.folderOf('post')).filter((name) => /^\d/.test(name))).toHaveLength(2);
    expect(crew.warnings).toEqual([]);
  });

  test('a stream and a talk that were never heard are fetched, and dated by our own clock', async () => {
    const crew = await pair({ post: { wallOffsetMs: Date.UTC(2026, 0) } });
    crew.ranges = '';
    const camera = crew.shoot('helmet', { count: 90 });
    const talk = crew.peers.helmet.talk('ops');
    for (const packet of SAMPLE) talk.write(packet);
    talk.finish();
    await crew.pass(30_000);
    crew.ranges = 'helmet-post';
    await crew.until(async () => expect(await crew.list('post')).toMatchObject([WHOLE, WHOLE]));
    const all = await crew.list('post');
    expect(await framesOf(crew, 'post')).toEqual(camera.given);
    const voice = all.find(({ kind }) => kind === 'voice');
    expect(hexOf(await readyPackets(join(crew.folderOf('post'), voice.file)))).toEqual(
      hexOf(SAMPLE),
    );
    for (const { startedAt } of all)
      expect(Math.abs(Date.parse(startedAt) - Date.UTC(2026, 0) - 4000)).toBeLessThan(1500);
  });

  test('a talk with a hole is replaced by the whole one', async () => {
    const crew = await pair();
    const talk = crew.peers.helmet.talk('ops');
    for (const [index, packet] of SAMPLE.entries()) {
      crew.ranges = index > 60 && index < 80 ? '' : 'helmet-post';
      talk.write(packet);
      await crew.pass(20);
    }
    talk.finish();
    await isWhole(crew, 'post');
    const [{ file, reason }] = await crew.list('post');
    expect(reason).toBe('fetched');
    expect(hexOf(await readyPackets(join(crew.folderOf('post'), file)))).toEqual(hexOf(SAMPLE));
  });

  test('another member gives what it received of a source that never recorded and is gone', async () => {
    const crew = new Recorders(scratch, 'helmet-medic');
    await crew.bootAll({ helmet: { record: false }, medic: {}, post: {} });
    const camera = crew.shoot('helmet');
    await crew.pass(9500);
    crew.crash('helmet');
    await crew.pass(10_000);
    crew.ranges = 'medic-post';
    // What followed its last keyframe was still to be proven.
    const proven = camera.given.slice(0, 271);
    await crew.until(async () => expect(await framesOf(crew, 'post')).toEqual(proven));
    // No one knows how it ended.
    expect(await crew.list('post')).toMatchObject([
      { complete: false, gaps: [{ durationMs: null }] },
    ]);
  });

  test('it comes over relays that have no key to it', async () => {
    const crew = new Recorders(scratch, 'helmet-a-b-post');
    const relay = { maxHops: 4, groups: [], record: false };
    await crew.bootAll({ helmet: { maxHops: 4 }, a: relay, b: relay, post: { maxHops: 4 } });
    crew.loss = 0.1;
    const camera = crew.shoot('helmet', { count: 600 });
    await crew.pass(4000);
    await apartFor(crew, 10_000);
    await isWhole(crew, 'post');
    expect(await framesOf(crew, 'post')).toEqual(camera.given);
  });

  test('an emergency comes before newer routine video', async () => {
    const crew = await pair();
    crew.ranges = '';
    for (const emergency of [false, true, false]) {
      crew.shoot('helmet', { count: 60, emergency });
      await crew.pass(5000);
      crew.peers.helmet.downgrade('ops');
    }
    crew.ranges = 'helmet-post';
    await crew.until(async () =>
      expect(await crew.list('post')).toMatchObject([WHOLE, WHOLE, WHOLE]),
    );
    const [oldest, emergency, newest] = (await crew.list('helmet')).map(({ stream }) => stream);
    expect(await crew.list('post')).toMatchObject([
      { stream: emergency, urgency: 'emergency' },
      { stream: newest },
      { stream: oldest },
    ]);
  });

  test.each(['helmet', 'post'])(
    'it goes on after %s is killed, and fetches little twice',
    async (victim) => {
      const crew = await pair({ helmet: { linkKbps: 150 } });
      crew.ranges = '';
      const camera = crew.shoot('helmet', { count: 1800 });
      await crew.pass(62_000);
      crew.ranges = 'helmet-post';
      const fetched = () => crew.recorders.post.backfill.fetchedBytes;
      await crew.until(() => expect(fetched()).toBeGreaterThan(150_000));
      expect(crew.recorders.post.backfill.streams).toMatchObject([
        { name: 'helmet', state: 'fetching' },
      ]);
      const earlier = victim === 'post' ? fetched() : 0;
      crew.crash(victim);
      crew.boot(victim);
      await isWhole(crew, 'post');
      expect(await framesOf(crew, 'post')).toEqual(camera.given);
      expect(earlier + fetched()).toBeLessThan(1.15 * (await crew.list('helmet'))[0].bytes);
    },
  );

  test('long gaps fill parts of the usual length, listed in order', async () => {
    const record = { segmentSeconds: 10 };
    const crew = await pair({ helmet: { record }, post: { record } });
    const camera = crew.shoot('helmet', { count: 2100 });
    await crew.pass(15_000);
    await apartFor(crew, 40_000);
    await crew.pass(20_000);
    await crew.until(async () => expect(await framesOf(crew, 'post')).toEqual(camera.given));
    const all = await crew.list('post');
    expect(all).toMatchObject(all.map((_, index) => ({ ...WHOLE, part: index + 1 })));
    expect(all.length).toBeGreaterThanOrEqual(5);
    const starts = all.map(({ startedAt }) => Date.parse(startedAt) - Date.parse(all[0].startedAt));
    expect(starts.map((ms) => ms % 1000)).toEqual(starts.map(() => 0));
  });

  test('what was deleted is not fetched again, also after a restart', async () => {
    const crew = await pair();
    crew.shoot('helmet', { count: 60 });
    await isWhole(crew, 'post');
    const [{ file }] = await crew.list('post');
    for (const name of [file, file.replace('mp4', 'json')])
      rmSync(join(crew.folderOf('post'), name));
    await crew.pass(3000);
    crew.crash('post');
    crew.boot('post');
    crew.ranges = '';
    crew.shoot('helmet', { count: 60 });
    await crew.pass(5000);
    crew.ranges = 'helmet-post';
    await isWhole(crew, 'post');
    await crew.pass(20_000);
    expect(await crew.list('post')).toMatchObject([
      { stream: (await crew.list('helmet'))[1].stream },
    ]);
  });

  test("others' footage never takes the room of our own", async () => {
    const crew = await pair({ post: { record: { quotaMegabytes: 0.4 } } });
    crew.ranges = '';
    const own = crew.shoot('post', { count: 1200 });
    const other = crew.shoot('helmet', { count: 1200 });
    await crew.pass(45_000);
    crew.ranges = 'helmet-post';
    await crew.pass(30_000);
    expect(await framesOf(crew, 'post', 'post')).toEqual(own.given);
    expect(crew.recorders.post.archive.usedBytes).toBeLessThanOrEqual(400_000);
    const { fetchedBytes, streams } = crew.recorders.post.backfill;
    expect(streams).toMatchObject([{ state: 'failed', cause: expect.stringMatching(/quota/) }]);
    await crew.pass(20_000);
    expect(crew.recorders.post.backfill.fetchedBytes).toBe(fetchedBytes);
    crew.recorders.post.configure({ quotaMegabytes: 10, segmentSeconds: 300 });
    await crew.pass(3000);
    expect((await framesOf(crew, 'post')).at(-1)).toBe(other.given.at(-1));
  });
});

test('a patch that is deleted before it is joined leaves its gap', async () => {
  const folder = join(scratch, 'patched');
  cpSync('test/released/fixtures/backfill/post/recordings', folder, { recursive: true });
  const archive = new Archive(folder, 1e6, pino({ enabled: false }));
  const before = await archive.list();
  rmSync(
    join(
      folder,
      readdirSync(folder).find((name) => /^000003.*mp4$/.test(name)),
    ),
  );
  expect(await archive.list().finally(() => archive.close())).toEqual(before);
  expect(before).toMatchObject([{ complete: false }]);
});

describe('rights', () => {
  const ask = async (crew, name, request, answer) => {
    const holder = crew.peers[name].transfers.holders().find((one) => one.name === 'helmet');
    let result;
    crew.peers[name].transfers
      .ask(holder, encodeBackfill('Request', request), { urgency: 'normal' })
      .then(
        (got) => (result = decodeBackfill(answer, got.answer)),
        (error) => (result = error),
      );
    await crew.until(() => expect(result).toBeDefined());
    return result;
  };
  const everything = { catalogue: { epoch: 0, revision: 0 } };
  const pieceOf = ({ stream }) => ({
    piece: { stream, from: 0, to: 90_000, enoughBytes: 1, have: [] },
  });

  test("a group's footage is for its members, and a private call's for the other user", async () => {
    const crew = new Recorders(scratch, 'helmet-post-other-helmet');
    const [both, one] = [{ groups: [OPS, TEAM] }, { groups: [TEAM] }];
    await crew.bootAll({
      helmet: both,
      post: { ...both, record: false },
      other: { ...one, record: false },
    });
    crew.shoot('helmet', { count: 60 });
    crew.shoot('helmet', { count: 60, target: 'post' });
    await crew.pass(8000);
    const { offers } = await ask(crew, 'post', everything, 'Catalogue');
    expect(offers.map(({ stream }) => stream.audience).sort()).toEqual([OPS.id, idOf('post')]);
    expect(await ask(crew, 'other', everything, 'Catalogue')).toMatchObject({ offers: [] });
    for (const offer of offers) {
      expect((await ask(crew, 'post', pieceOf(offer), 'Piece')).groups).toHaveLength(1);
      expect(await ask(crew, 'other', pieceOf(offer), 'Piece')).toBeInstanceOf(Error);
    }
  });

  test('a private call that its sender hangs up is whole, also if that does not record', async () => {
    const crew = await pair({ helmet: { record: false } });
    const camera = crew.shoot('helmet', { target: 'post' });
    await crew.pass(3010);
    crew.peers.helmet.hangup();
    await isWhole(crew, 'post');
    expect(await framesOf(crew, 'post')).toEqual(camera.given);
  });

  test('a private call that an outage ended is made whole', async () => {
    const crew = await pair();
    const camera = crew.shoot('helmet', { target: 'post' });
    await crew.pass(3000);
    await apartFor(crew, 60_000);
    await isWhole(crew, 'post');
    expect(await crew.list('post')).toMatchObject([{ group: null }]);
    expect(await framesOf(crew, 'post')).toEqual(camera.given);
  });

  test('categories that the user does not receive are fetched only for an emergency', async () => {
    const crew = await pair({ helmet: { tags: ['body'] }, post: { user: { receive: ['drone'] } } });
    crew.ranges = '';
    for (const emergency of [false, true]) {
      crew.shoot('helmet', { count: 60, emergency });
      await crew.pass(5000);
    }
    crew.ranges = 'helmet-post';
    await isWhole(crew, 'post');
    await crew.pass(10_000);
    expect(await crew.list('post')).toMatchObject([{ urgency: 'emergency' }]);
  });
});
