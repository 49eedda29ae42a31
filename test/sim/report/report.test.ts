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

test('the bar of received video has gaps where no frame came, and ends with the last', async () => {
  const { record } = await simulate({
    duration: '16s',
    timeline: [
      transmit('0s', 'alice', { loop: true }),
      { at: '1s', do: 'partition', sides: ['bob'] },
      { at: '2500ms', do: 'heal' },
      { at: '6s', peer: 'alice', do: 'kill' },
    ],
  });
  const bars = spansOf(record, 'bob').filter(({ lane }) => lane === 'receives');
  // The last frames before each break never get their proof.
  expect(bars.map(({ endMs }) => Math.ceil(endMs / 200))).toEqual([5, 30]);
  expect(bars[1].startMs).toBeGreaterThan(2500);
});

test('a message of an unknown type is still shown', async () => {
  const { record } = await simulate({ duration: '1s' });
  const packet = record.packets.find(({ destination }) => destination.port === 8809);
  record.packets.push({ ...packet, atMs: 900, datagram: Buffer.from('MCV\x01') });
  expect(htmlReport(record)).toContain('<b>unsupported</b> 4 bytes');
});

test('presence chatter takes a row of each kind, and a private message reaches one peer', async () => {
  const { record } = await simulate({
    duration: '90s',
    timeline: [
      { at: '1s', peer: 'alice', do: 'call', user: 'bob' },
      { at: '2s', peer: 'alice', do: 'hangup' },
      { at: '3s', peer: 'carol', do: 'shut-down' },
    ],
  });
  const { rows } = sequenceRows(record);
  const titled = (wanted) => rows.filter(({ title }) => title === wanted);
  for (const title of ['discovery', 'capability-announcement', 'goodbye', 'private-setup']) {
    expect(titled(title), title).toHaveLength(1);
  }
  expect([...titled('private-setup')[0].inRange]).toEqual(['bob']);
  expect(titled('sealed').map(({ inRange }) => [...inRange])).toEqual([
    ['bob'],
    ['alice'],
    ['bob'],
  ]);
  const calls = spansOf(record, 'bob').filter(({ lane }) => lane === 'call');
  expect(calls).toMatchObject([{ label: 'with alice: private call', endMs: 2000 }]);
});

test('the page of a large, long run is bounded and says what it leaves out', async () => {
  const { record } = await simulate({ peers: 70, timeline: [talk('0s', 'peer70', { for: '1s' })] });
  record.events = Array.from({ length: 300 }, () => record.events).flat();
  const page = htmlReport(record);
  expect(page.length).toBeLessThan(4_000_000);
  expect(page).toMatch(/6 more peers, counted.*peer70.*The chart is full/s);
});
