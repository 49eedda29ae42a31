import { expect, test } from 'vitest';
import { htmlReport } from '../../../sim/report/report.js';
import { sequenceRows } from '../../../sim/report/sequence-rows.js';
import { spansOf } from '../../../sim/report/spans.js';
import { simulate, transmit } from '../support.js';

const talk = (at, peer, keys) => transmit(at, peer, { source: 'none', for: '3s', ...keys });

test('a hostile name stays text, and the page asks for nothing', async () => {
  const [peer, group] = ['"><script>alert(1)</script>', "'><img src=//x onerror=y>"];
  const { record } = await simulate({
    description: '</title></style><iframe>',
    groups: [group],
    peers: [peer, 'bob'],
    links: [{ from: peer, delay: '5ms' }],
    timeline: [transmit('0s', peer, { for: '1s' }), { at: '1s', do: 'partition', sides: [peer] }],
    expect: [{ that: 'arbitrator', is: peer }],
  });
  const page = htmlReport(record);
  expect(page).toContain('&#34;&#62;&#60;script&#62;alert(1)');
  expect(page).toContain('✗ FAILED');
  expect(page).not.toMatch(/<(script|img|iframe|link)|href="[^#]|url\([^#]|@import|NaN|undefined/);
});

test('the chart folds repeats, and starts a new row when other peers come into range', async () => {
  const { record } = await simulate({
    timeline: [
      { at: '0s', do: 'partition', sides: ['carol'] },
      talk('1s', 'alice'),
      { at: '3s', do: 'heal' },
    ],
  });
  const messages = sequenceRows(record).rows.filter(({ kind }) => kind === 'message');
  const counted = messages.reduce((sum, { count }) => sum + count, 0);
  expect(counted).toBe(record.traffic.control.packets);
  const heartbeats = messages.filter(({ title }) => title === 'arbitration-taken');
  expect(heartbeats.map(({ inRange, outOfRange }) => [[...inRange], [...outOfRange]])).toEqual([
    [['bob'], ['carol']],
    [['bob', 'carol'], []],
  ]);
});

test("a kill ends all of a peer's bars, until it starts again", async () => {
  const { record } = await simulate({
    duration: '4s',
    timeline: [
      talk('0s', 'alice', { for: '9s' }),
      { at: '1s', peer: 'bob', do: 'kill' },
      { at: '2s', peer: 'bob', do: 'start' },
    ],
  });
  const ends = (lane) =>
    spansOf(record, 'bob').flatMap((span) => (span.lane === lane ? span.endMs : []));
  expect(['call', 'arbitrator', 'transmitters', 'down'].map(ends)).toEqual([
    [1000, 4000],
    [1000, 4000],
    [1000, 4000],
    [2000],
  ]);
});

test('messages and events of unknown types are still shown', async () => {
  const { record } = await simulate({ duration: '1s' });
  record.packets.push({ ...record.packets[0], atMs: 900, datagram: Buffer.from('MCV\x01') });
  const event = { type: 'alert-raised', group: 'ops', by: { name: 'bob' }, time: '' };
  record.events.push({ atMs: 900, peer: 'alice', event });
  const [timeline, chart] = htmlReport(record).split('id="Messages"');
  expect(chart).toContain('<b>unsupported</b> 4 bytes');
  for (const part of [timeline, chart]) expect(part).toContain('alert-raised: group ops, by bob');
});

test('the page of a large, long run is bounded and says what it leaves out', async () => {
  const { record } = await simulate({ peers: 70, timeline: [talk('0s', 'peer70', { for: '1s' })] });
  record.events = Array.from({ length: 300 }, () => record.events).flat();
  const page = htmlReport(record);
  expect(page.length).toBeLessThan(4_000_000);
  expect(page).toMatch(/6 more peers, counted.*peer70.*The chart is full/s);
});
