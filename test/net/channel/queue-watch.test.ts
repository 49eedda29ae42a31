import { expect, test } from 'vitest';
import { QueueWatch } from '../../../src/net/channel/queue-watch.js';

/** What is made of 4 s of reports on a stream of 2 Mbit/s whose packets take `delayAt(sentAt)`. */
function overloadsOf(delayAt, lateMs = 0) {
  const watch = new QueueWatch();
  return Array.from({ length: 8 }, (_, report) => {
    const samples = Array.from({ length: 6 }, (_, place) => {
      const sentAt = 500 * report + 80 * place;
      return { sentAt, arrivedAt: 7000 + sentAt + delayAt(sentAt), bytes: 250 * sentAt };
    });
    return watch.note({ samples, loss: 0, lateMs, backMs: -7000 }).overload;
  }).filter(Boolean);
}

test('a growing queue is an overload, at the rate that got through', () => {
  expect(overloadsOf((sentAt) => sentAt / 4)[0].deliveredKbps).toBeCloseTo(1600);
});

test('a long way, and keyframes that wait, are none', () => {
  expect(overloadsOf(() => 900)).toEqual([]);
  expect(overloadsOf((sentAt) => Math.max(0, 200 - (sentAt % 1000)))).toEqual([]);
});

test("a receiver's own lateness is not taken for a queue", () => {
  const starved = (sentAt) => Math.min(300, sentAt / 4);
  expect(overloadsOf(starved)).not.toEqual([]);
  expect(overloadsOf(starved, 300)).toEqual([]);
});

test('keyframes that overflow a short queue do not make the channel seem faster', () => {
  const watch = new QueueWatch();
  const losses = [0, 0, 0.5, 0, 0, 0.5, 0, 0.6, 0.6];
  const news = losses.map((loss, report) => {
    const samples = Array.from({ length: 6 }, (_, place) => {
      const sentAt = 500 * report + 80 * place;
      const arrivedAt = sentAt + (loss > 0.5 ? 50 : 0);
      return { sentAt, arrivedAt, bytes: 500 * sentAt, heardBytes: 250 * arrivedAt };
    });
    return watch.note({ samples, loss, lateMs: 0, backMs: 0 });
  });
  expect(news.at(-1).overload.deliveredKbps / 2000).toBeCloseTo(1, 1);
});
