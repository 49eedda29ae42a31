import { expect, test } from 'vitest';
import { htmlReport } from '../../../sim/report/report.js';
import { resultLines } from '../../../sim/results/text.js';
import { simulate, transmit } from '../support.js';

const sum = (usages, key) => usages.reduce((total, usage) => total + usage[key], 0);

test.each([
  [{}, 'Sent, in kbit/s'],
  [{ channel: '6Mbit/s' }, 'Channel time'],
  [{ wifi: '802.11g' }, 'Channel time'],
])('with the radio %j, every report says who used the air, and for what', async (radio, head) => {
  const { record, ...result } = await simulate({
    radio,
    links: [{ loss: '10%' }],
    timeline: [transmit('1s', 'bob', { for: '2s' })],
  });
  const { airtime } = result.summary;
  const [heaviest, next] = airtime.byPeer;
  expect(heaviest).toMatchObject({ peer: 'bob', byPurpose: { feedback: { packets: 0 } } });
  expect(next.byPurpose.video.bytes).toBe(0);
  expect(next.byPurpose.feedback.bytes).toBeGreaterThan(0);
  const bytes = sum([airtime.rtp, airtime.rtcp, airtime.control], 'bytes');
  for (const parts of [airtime.byPeer, Object.values(airtime.byPurpose)]) {
    expect(sum(parts, 'bytes')).toBe(bytes);
    expect(sum(parts, 'share')).toBeCloseTo(airtime.share ?? 0, 6);
  }

  const { share, kbps } = heaviest.byPurpose.video;
  const video = share === null ? kbps.toFixed(1) : `${(100 * share).toFixed(2)}%`;
  const lines = resultLines(result).map((line) => line.split(/ {2,}/));
  const purposes = ['video', 'repair', 'feedback', 'reports', 'control'];
  expect(lines).toContainEqual([head, 'all', ...purposes]);
  expect(lines.find(([name]) => name === 'bob')[2]).toBe(video);
  expect(htmlReport(record)).toMatch(new RegExp(`<th>bob</th><td>[^<]*</td><td>${video}</td>`));
});
