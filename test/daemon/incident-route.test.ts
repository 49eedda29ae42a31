import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { pino } from 'pino';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { Client, jsonLinesOf } from '../../src/cli/client.js';
import { serveClients } from '../../src/daemon/api/clients.js';
import { listenOnSocket } from '../../src/daemon/api/control-socket.js';
import { ROUTES } from '../../src/daemon/api/routes.js';
import { LANES, laneOf } from '../../src/daemon/incident/entry.js';
import { LogFiles } from '../../src/daemon/incident/files.js';
import { IncidentLog } from '../../src/daemon/incident/log.js';
import { Problems } from '../../src/daemon/problems.js';
import { VirtualClock, seededRandom } from '../../src/index.js';
import { scratchFolder } from '../support/scratch.js';

const scratch = scratchFolder();
const socket = join(scratch, 'mcv.sock');
const files = new LogFiles(join(scratch, 'incident'), 1200);
const TYPES = ['alert-raised', 'call-joined', 'position', 'reception-gap', 'daemon-stopped'];
const [us, them] = ['us', 'them'].map((name) => ({ user: `sip:${name}`, name }));
let server, whole;

async function get(parameters) {
  const entries = [];
  const response = await new Client(socket).stream('GET', 'incident', parameters);
  for await (const entry of jsonLinesOf(response)) entries.push(entry);
  return entries;
}

// Some lanes are trimmed, a file ends in a torn line, and the last entries are not on the disk.
beforeAll(async () => {
  const log = pino({ enabled: false });
  const incident = new IncidentLog(files, new VirtualClock(), new Problems(log));
  const random = seededRandom(1);
  for (let count = 0; count < 400; count++) {
    if (count === 385) vi.spyOn(files, 'append').mockRejectedValue(new Error('no disk'));
    incident.note({ type: TYPES[Math.floor(5 * random())], text: '', ...(count % 3 ? us : them) });
    await incident.settled();
  }
  for (const [viewer, viewed] of [
    [us, them],
    [them, us],
  ])
    incident.note({ type: 'ambient-viewing', text: '', ...us, viewer, viewed });
  appendFileSync(join(files.folder, 'events-000002.jsonl'), '{"version":1,"seq');
  server = await listenOnSocket(socket);
  serveClients({ incident, log, config: { groups: [] } }, { name: 'test', server, routes: ROUTES });
  whole = await get();
});
afterAll(() => void server.close());

test('any part of the log is that part of the whole', async () => {
  expect(whole.filter(({ type }) => type === 'log-trimmed')).toHaveLength(3);
  expect(whole.at(-1).sequence).toBe(402);
  const part = fc.record(
    {
      after: fc.nat(410),
      before: fc.nat(410),
      last: fc.integer({ min: 1, max: 400 }),
      lanes: fc.subarray(LANES, { minLength: 1 }),
      user: fc.constant('them'),
    },
    { requiredKeys: [] },
  );
  const property = fc.asyncProperty(part, async (asked) => {
    const { after = 0, before = Infinity, last = Infinity, lanes = LANES, user } = asked;
    const expected = whole
      .filter(({ sequence }) => sequence > after && sequence < before)
      .filter((entry) => lanes.includes(entry.lane ?? laneOf(entry)))
      .filter(({ type, name }) => !user || name === user || /^(daemon|log|ambient)-/.test(type));
    expect(await get({ ...asked, lanes: asked.lanes?.join() })).toEqual(expected.slice(-last));
  });
  await fc.assert(property, { numRuns: 100 });
});

test.each([{ after: 380 }, { last: 5 }, { last: 5, before: 100 }])(
  '%j reads few of the files',
  async (parameters) => {
    const read = vi.spyOn(files, 'read').mockClear();
    await get({ ...parameters, lanes: 'events' });
    expect((await files.numbers('events')).length).toBeGreaterThan(8);
    expect(read.mock.calls.filter(([lane]) => lane === 'events').length).toBeLessThan(3);
  },
);

test('audit=false hides only that we were viewed, and that takes no place among the last', async () => {
  expect(await get({ last: 1 })).toMatchObject([{ viewed: us }]);
  expect(await get({ last: 1, audit: false })).toMatchObject([{ viewed: them }]);
  expect(await get({ audit: false })).toEqual(whole.slice(0, -1));
});

test.each([
  [{ last: 2001 }, /last: .*1 to 2000/],
  [{ before: 'x' }, /before: .*sequence number/],
  [{ lanes: 'alerts,event' }, /lanes.*did you mean "events"/],
])('%j is refused', (parameters, cause) => expect(get(parameters)).rejects.toThrow(cause));
