import { expect, test } from 'vitest';
import { SlowCrew } from './backfilling.js';
import { hear, speak } from './talking.js';

/** `source` films at 500 kbit/s for `post`, which fetches from it all that it can. */
async function backfill(options, { ranges = 'source-post-other-source', ...everyone } = {}) {
  const crew = new SlowCrew(ranges, { kbps: 1000, ...options });
  crew.gather({}, { maxHops: 1, ...everyone });
  crew.hold('source');
  await crew.pass(2000);
  const film = crew.film('source', 'post', 500);
  await crew.pass(4000);
  const fetch = crew.fetch('post', 'source', 125_000);
  /** What is fetched, and what live frames are lost, in the time to come. */
  const measure = async (durationMs) => {
    const [from, before] = [crew.clock.now(), fetch.bytes];
    await crew.pass(durationMs);
    const delays = film.between(from - 1500, from + durationMs - 1500);
    const kbps = (8 * (fetch.bytes - before)) / durationMs;
    return { kbps, frames: delays.length, lost: delays.filter((ms) => ms === Infinity).length };
  };
  return { crew, measure };
}

test.each([
  ['a bottleneck', {}, {}, 370],
  ['a shared channel', { shared: true }, {}, 330],
  ['a link whose rate is set', {}, { linkKbps: 1000 }, 340],
  ['a link that loses 10%', { conditions: { loss: 0.1 } }, {}, 150],
  ['a link with jitter', { conditions: { delayMs: 30, jitterMs: 15 } }, {}, 280],
  ['three hops', {}, { ranges: 'source-x-y-post', maxHops: 4 }, 220],
  ['a bottleneck with a short queue', { queueMs: 40 }, {}, 130],
])('a transfer fills what live video leaves of %s', async (_, options, everyone, leastKbps) => {
  const { measure } = await backfill(options, everyone);
  const { kbps, frames, lost } = await measure(16_000);
  expect(kbps).toBeGreaterThan(leastKbps);
  expect([frames > 450, lost]).toEqual([true, 0]);
});

test('linkKbps holds on a faster link', async () => {
  const { measure } = await backfill({ kbps: 50_000 }, { linkKbps: 1000 });
  const { kbps } = await measure(6000);
  expect(kbps).toBeGreaterThan(300);
  expect(kbps).toBeLessThan(470);
});

test('a transfer takes next to nothing of a channel that live video fills', async () => {
  const { measure } = await backfill({ kbps: 500, shared: true });
  expect((await measure(20_000)).kbps).toBeLessThan(10);
});

test('an emergency that starts during a transfer loses no frame', async () => {
  const { crew, measure } = await backfill({ kbps: 1500, shared: true });
  expect((await measure(4000)).kbps).toBeGreaterThan(600);
  const [from, mayday] = [crew.clock.now(), crew.film('other', 'post', 500, { emergency: true })];
  await crew.pass(8000);
  const delays = mayday.between(from, from + 7000);
  expect(delays.length).toBeGreaterThan(190);
  expect(Math.max(...delays)).toBeLessThan(500);
});

test.each([
  [1000, false],
  [20_000, true],
])('on %i kbit/s, a transfer goes on during a talk: %s', async (kbps, goesOn) => {
  const { crew, measure } = await backfill({ kbps, shared: true });
  await measure(2000);
  const talks = hear(crew, 'post');
  speak(crew, 'other', 150);
  await measure(500);
  expect((await measure(2500)).kbps > 0).toBe(goesOn);
  await measure(3000);
  expect(talks[0].numbers).toHaveLength(150);
  expect((await measure(2000)).kbps).toBeGreaterThan(250);
});

test('a transfer regains its rate after a time at the edge of range', async () => {
  const crew = new SlowCrew('source-post', { kbps: 1000 });
  crew.gather({}, { maxHops: 1 });
  crew.hold('source');
  await crew.pass(2000);
  const fetch = crew.fetch('post', 'source', 250_000);
  crew.conditions.loss = 0.5;
  await crew.pass(30_000);
  crew.conditions.loss = 0;
  await crew.pass(20_000);
  const before = fetch.bytes;
  await crew.pass(4000);
  expect((8 * (fetch.bytes - before)) / 4000).toBeGreaterThan(800);
});

test('at a bottleneck with no queue, a transfer does not go on overflowing it', async () => {
  const crew = new SlowCrew('source-post', { kbps: 1000, bucketMs: 50, queueMs: 0 });
  crew.gather({}, { maxHops: 1 });
  crew.hold('source');
  await crew.pass(2000);
  const fetch = crew.fetch('post', 'source', 250_000);
  const { send } = crew.links.source;
  let sentBytes = 0;
  crew.links.source.send = (to, datagram) => ((sentBytes += datagram.length), send(to, datagram));
  await crew.pass(30_000);
  expect((8 * fetch.bytes) / 30_000).toBeGreaterThan(400);
  expect(sentBytes / fetch.bytes).toBeLessThan(1.15);
});
