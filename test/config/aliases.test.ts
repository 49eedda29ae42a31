import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { check } from '../../src/cli/check.js';
import { scratchFolder } from '../support/scratch.js';
import { OPS, idOf } from '../support/team.js';

const file = join(scratchFolder(), 'team.yaml');
const member = (name, more) => ({ name, id: idOf(name), groups: ['ops'], ...more });

test.each([
  [{ aliases: ['Bob'] }, 'aliases[0]: "Bob" is the name of a member or a group'],
  [{ aliases: ['ops'] }, 'aliases[0]: "ops" is the name of a member or a group'],
  [{ aliases: ['medic', 'Medic'] }, 'aliases[1]'],
  [{ aliases: [...'abcde'] }, 'aliases'],
  [{ aliases: ['x'.repeat(33)] }, '32'],
  [{ alertRecipient: 'comander' }, 'no member or alias "comander"; did you mean "commander"?'],
])('a member with %j is refused', async (keys, message) => {
  const members = [member('alice', keys), member('bob', { aliases: ['commander'] })];
  writeFileSync(file, stringify({ version: 1, members, groups: [OPS] }));
  await expect(check(file)).rejects.toThrow(message);
});
