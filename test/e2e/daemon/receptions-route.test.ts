import { afterAll, expect, test } from 'vitest';
import { Client } from '../../../src/cli/client.js';
import { readRecords } from '../../../src/daemon/api/records.js';
import { Daemons } from '../../support/commands.js';

const team = new Daemons();
afterAll(() => team.stopAll());

test('/v1/receptions tells apart a stream that was running and one that starts', async () => {
  await Promise.all(['alice', 'bob', 'carol'].map((name) => team.start(name)));
  const watch = team.mcv('carol', 'watch', 'ops', '--output', 'alice.h264');
  await team.mcv('alice', 'transmit', 'ops', '--source', 'sample', '--loop', '--detach').done;
  await watch.said(/Receiving/);

  const response = await new Client(team.socket('carol')).stream('GET', 'receptions');
  team.mcv('bob', 'transmit', 'ops', '--source', 'sample');
  const streams = [];
  let current;
  for await (const { frame, notice } of readRecords(response)) {
    if (frame) streams[current].frames.push(frame);
    else if (notice.type === 'started') streams[notice.stream] = { ...notice, frames: [] };
    else if (notice.type === 'frames') current = notice.stream;
    else break;
  }
  const [, alice, bob] = streams;
  expect(alice).toMatchObject({
    target: 'ops',
    isPrivate: false,
    from: { name: 'alice' },
    urgency: 'normal',
  });
  expect(alice.frames[0].keyframe).toBe(true);
  expect([bob.from.name, bob.frames.length]).toEqual(['bob', 120]);
});
