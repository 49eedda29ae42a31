import { mkdtempSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { FileStore } from '../../src/daemon/file-store.js';
import { Problems } from '../../src/daemon/problems.js';
import { eventually } from '../support/commands.js';
import { scratchFolder } from '../support/scratch.js';

const scratch = scratchFolder();
const log = pino({ enabled: false });
const storeIn = (folder, problems = new Problems(log)) => new FileStore(folder, log, problems);

test('each write can be read at once, and the last one ends as state.json alone', async () => {
  const folder = join(scratch, 'quick');
  const store = storeIn(folder);
  for (const count of [1, 2, 3]) {
    store.write({ count });
    expect(storeIn(folder).read()).toEqual({ count });
  }
  await eventually(() => expect(readdirSync(folder)).toEqual(['state.json']));
  expect(readFileSync(join(folder, 'state.json'), 'utf8')).toBe('{"count":3}\n');
});

test.each([
  [{ '': '[1]', '.new': '[2]', '.next': '[3]' }, [3]],
  [{ '': '[1]', '.new': '[2]', '.next': '[3' }, [2]],
  [{ '': '[1]', '.new': '\0\0\0', '.next': '' }, [1]],
  [{ '': '' }, undefined],
])('after a power loss that leaves %j, the state is %j', (files, state) => {
  const folder = mkdtempSync(join(scratch, 'cut-'));
  for (const [ending, text] of Object.entries(files))
    writeFileSync(join(folder, `state.json${ending}`), text);
  expect(storeIn(folder).read()).toEqual(state);
});

test('a disk that cannot be written is a problem, and no more', () => {
  const problems = new Problems(log);
  writeFileSync(join(scratch, 'file'), '');
  storeIn(join(scratch, 'file', 'state'), problems).write({});
  expect(problems.all()).toMatchObject([
    { subject: 'state', message: expect.stringContaining('not a folder') },
  ]);
});
