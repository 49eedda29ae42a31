import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { loadWorkableTeam } from '../config/faults.js';
import { memberFile } from '../config/member-file.js';
import { type Team, groupsOf } from '../config/team.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { replacePrivateFile } from '../runtime/files.js';
import { systemRandom } from '../runtime/random.js';
import { authoritySchema, issueKeys } from '../security/authority.js';
import { fingerprint } from '../security/credential.js';

const AUTHORITY_FILE = 'authority.json';

/** `written` has a fingerprint of each file as we wrote it, to tell one that was edited since. */
const storedSchema = authoritySchema.extend({ written: z.record(z.string(), z.string()) });
type Stored = z.output<typeof storedSchema>;

export interface Provisioned {
  authority: string;
  files: { file: string; state: 'new' | 'changed' | 'unchanged'; editsKeptIn?: string }[];
  removed: string[];
  changeover: boolean;
  warnings: string[];
}

function readStored(file: string): Stored | undefined {
  if (!existsSync(file)) return undefined;
  const text = readFileSync(file, 'utf8');
  try {
    return storedSchema.parse(JSON.parse(text));
  } catch {
    // The parser's own words could quote a key.
    throw new McvError(
      'invalid',
      `${file} is damaged, or from a later release; restore it from a backup`,
    );
  }
}

function provisionInto(team: Team, folder: string, finish: boolean): Omit<Provisioned, 'warnings'> {
  const authorityFile = join(folder, AUTHORITY_FILE);
  const previous = readStored(authorityFile);
  const pathOf = (name: string): string => join(folder, `${name}.yaml`);
  const stray = previous
    ? undefined
    : team.members.map(({ name }) => pathOf(name)).find(existsSync);
  if (stray) {
    throw new McvError(
      'invalid',
      `${stray} exists, but ${AUTHORITY_FILE} does not; restore that, or start a new team in another folder`,
    );
  }
  const members = team.members.map((member) => ({
    ...member,
    groups: groupsOf(team, member)
      .filter(({ security }) => security !== 'none')
      .map(({ id }) => id),
  }));
  const { authority, keys, removed, changeover } = issueKeys(members, {
    random: systemRandom,
    previous,
    finish,
  });
  const texts = team.members.map(
    (member) => [member.name, memberFile(team, member, keys.get(member.id)!)] as const,
  );
  const written = Object.fromEntries(
    texts.map(([name, text]) => [name, fingerprint(Buffer.from(text))]),
  );

  // The authority goes first: a run that is cut short can then be repeated with the same keys.
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  replacePrivateFile(authorityFile, `${JSON.stringify({ ...authority, written }, null, 2)}\n`);
  const files = texts.map(([name, text]): Provisioned['files'][number] => {
    const file = pathOf(name);
    const found = existsSync(file) ? fingerprint(readFileSync(file)) : undefined;
    const last = previous?.written[name];
    const state = last === undefined ? 'new' : last === written[name] ? 'unchanged' : 'changed';
    if (found !== undefined && (found === written[name] || state === 'unchanged'))
      return { file, state };
    const editsKeptIn =
      found !== undefined && found !== last ? `${file}.${found}.edited` : undefined;
    if (editsKeptIn) renameSync(file, editsKeptIn);
    replacePrivateFile(file, text);
    return { file, state, editsKeptIn };
  });
  return { authority: authorityFile, files, removed, changeover };
}

export function provision(teamFile: string, folder: string, finish: boolean): Provisioned {
  const { team, warnings } = loadWorkableTeam(teamFile);
  try {
    return { ...provisionInto(team, folder, finish), warnings };
  } catch (error) {
    throw error instanceof McvError
      ? error
      : new McvError('failed', `cannot provision into ${folder}: ${causeOf(error)}`);
  }
}

export function provisionedText({ authority, files, removed, changeover }: Provisioned): string {
  const toCopy = files.some(({ state }) => state !== 'unchanged');
  return [
    ...files.map(
      ({ file, state, editsKeptIn }) =>
        `${state.padEnd(10)}${file}${editsKeptIn ? ` (your edits are in ${editsKeptIn})` : ''}`,
    ),
    ...removed.map(
      (id) =>
        `${'removed'.padEnd(10)}${id}: its credential is refused, and the keys that it had are replaced`,
    ),
    toCopy &&
      'Copy each new or changed file to its gateway, and run there: mcv daemon --config FILE, or mcv reload',
    changeover &&
      'Old keys and credentials still count, so that gateways can change one at a time. Once all have, provision with --finish.',
    `Keep ${authority} off the gateways, and back it up: it holds every key.`,
  ]
    .filter(Boolean)
    .join('\n');
}
