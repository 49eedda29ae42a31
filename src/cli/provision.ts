import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { MAX_FILE_BYTES } from '../config/document.js';
import { loadWorkableTeam } from '../config/faults.js';
import { memberFile } from '../config/member-file.js';
import { type Team, groupsOf } from '../config/team.js';
import { describeDecision } from '../peer/describe.js';
import { told } from '../peer/membership/describe-decision.js';
import { isParty } from '../protocol/parties.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { replacePrivateFile } from '../runtime/files.js';
import { systemRandom } from '../runtime/random.js';
import { printable, suggest } from '../runtime/text.js';
import { type Member, issueKeys, verifierFor } from '../security/authority.js';
import { fingerprint } from '../security/credential.js';
import { readDecisionsFile } from './decisions-file.js';
import { AUTHORITY_FILE, outdatedAuthority, readKeysFolder } from './keys-folder.js';

interface FileState {
  file: string;
  state: 'new' | 'changed' | 'unchanged';
  editsKeptIn?: string;
}

export interface Provisioned {
  authority: string;
  files: FileState[];
  removed: string[];
  /** Files in the folder with the keys of a user who is no member. */
  leftOver: string[];
  /** The decisions that were news, in words. */
  takenIn: string[];
  /** The names of those in the team file who get no file, because a manager removed them. */
  withheld: string[];
  changeover: boolean;
  warnings: string[];
}

export interface ProvisionOptions {
  finish?: boolean;
  rekey?: boolean;
  /** A file from `mcv decisions --out`. */
  decisions?: string;
  /** Names or IDs. */
  reinstate?: string[];
}

const OUTCOMES = {
  admission: '; that ends with these files',
  setting: '; these files go by the team file again',
};

const fingerprintOf = (text: string): string => fingerprint(Buffer.from(text));

function idOf({ members }: Team, nameOrId: string): string {
  const member = members.find(({ id, name }) => isParty({ user: id, name }, nameOrId));
  if (member) return member.id;
  const choices = suggest(
    nameOrId,
    members.map(({ name }) => name),
  );
  throw new McvError(
    'invalid',
    `--reinstate: the team file has no "${printable(nameOrId)}"; ${choices}`,
  );
}

function membersOf(team: Team): Member[] {
  return team.members.map((member) => ({
    ...member,
    groups: groupsOf(team, member)
      .filter(({ security }) => security !== 'none')
      .map(({ id }) => id),
  }));
}

/** `last` is the fingerprint of what we wrote before. Edits stay only beside the right keys. */
function writeMember(
  file: string,
  text: string,
  last: string | undefined,
  hasItsKeys: boolean,
): FileState {
  const wanted = fingerprintOf(text);
  const found = existsSync(file) ? fingerprint(readFileSync(file)) : undefined;
  const isAsBefore = last === wanted && (found === undefined || hasItsKeys);
  const state = last === undefined ? 'new' : isAsBefore ? 'unchanged' : 'changed';
  if (found !== undefined && (found === wanted || isAsBefore)) return { file, state };
  const editsKeptIn = found !== undefined && found !== last ? `${file}.${found}.edited` : undefined;
  if (editsKeptIn) renameSync(file, editsKeptIn);
  replacePrivateFile(file, text);
  return { file, state, editsKeptIn };
}

function provisionInto(
  listed: Team,
  folder: string,
  { finish, rekey, decisions, reinstate = [] }: ProvisionOptions,
): Provisioned {
  const pathOf = ({ name }: { name: string }): string => join(folder, `${name}.yaml`);
  const { stored, found, signs } = readKeysFolder(folder, listed.members.map(pathOf));
  if (decisions !== undefined && !stored)
    throw new McvError(
      'invalid',
      `${folder} has no ${AUTHORITY_FILE}; name the folder that the team was provisioned into`,
    );
  if (signs.length > 0 && !rekey) throw outdatedAuthority(folder, signs);
  const { authority, keys, removed, takenIn, changedManagers, changeover } = issueKeys(
    membersOf(listed),
    {
      random: systemRandom,
      previous: stored,
      finish,
      rekey: rekey ? { found: found.map(({ keyring }) => keyring) } : undefined,
      decisions: decisions === undefined ? [] : readDecisionsFile(decisions, verifierFor(stored!)),
      reinstate: reinstate.map((name) => idOf(listed, name)),
    },
  );
  const team = { ...listed, members: listed.members.filter(({ id }) => keys.has(id)) };
  const paths = team.members.map(pathOf);
  const texts = team.members.map((member) => memberFile(team, member, keys.get(member.id)!));
  if (texts.some((text) => Buffer.byteLength(text) > MAX_FILE_BYTES)) {
    throw new McvError(
      'invalid',
      "there are so many members or refused credentials that a daemon would not read a member's file; start a new team in another folder",
    );
  }

  const authorityFile = join(folder, AUTHORITY_FILE);
  const store = (written: Record<string, string>): void =>
    replacePrivateFile(authorityFile, `${JSON.stringify({ ...authority, written }, null, 2)}\n`);
  const before = new Map(Object.entries(stored?.written ?? {}));
  const keysIn = new Map(found.map(({ file, keys }) => [file, keys.replace(/\s/g, '')]));
  // The keys go first and the fingerprints last: a run that is cut short can then be repeated with
  // the same keys, and still says which files to copy.
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  store(stored?.written ?? {});
  const files = team.members.map(({ id, name }, index) => {
    const file = paths[index]!;
    return writeMember(file, texts[index]!, before.get(name), keysIn.get(file) === keys.get(id));
  });
  const written = team.members.map(({ name }, at) => [name, fingerprintOf(texts[at]!)] as const);
  // So that a withheld member's old file is not later taken for one with edits.
  const kept = [...before].filter(([name]) => listed.members.some((one) => one.name === name));
  store(Object.fromEntries([...kept, ...written]));
  const leftOver = found
    .filter(({ file, keyring }) => !paths.includes(file) && !keys.has(keyring.credential.user))
    .map(({ file }) => file);
  return {
    ...{ authority: authorityFile, files, leftOver, changeover },
    warnings: team.members
      .filter(({ id }) => changedManagers.includes(id))
      .map(({ name, may }) => {
        const change = may.includes('manage')
          ? 'is a manager, and its credential changes'
          : 'loses the right "manage"';
        return `${name} ${change}, so with these files any guests that it admitted are cut off, and any settings that it made are undone`;
      }),
    removed: removed.filter((id) => !keys.has(id)),
    takenIn: takenIn.map(
      (one) =>
        describeDecision(told(one, listed.groups)!) +
        (one.removal ? '' : OUTCOMES[one.setting ? 'setting' : 'admission']),
    ),
    withheld: listed.members.filter(({ id }) => !keys.has(id)).map(({ name }) => name),
  };
}

export function provision(
  teamFile: string,
  folder: string,
  options: ProvisionOptions = {},
): Provisioned {
  const { team, warnings } = loadWorkableTeam(teamFile);
  try {
    const result = provisionInto(team, folder, options);
    return { ...result, warnings: [...warnings, ...result.warnings] };
  } catch (error) {
    throw error instanceof McvError
      ? error
      : new McvError('failed', `cannot provision into ${folder}: ${causeOf(error)}`);
  }
}

export function provisionedText(result: Provisioned): string {
  const { authority, files, removed, takenIn, withheld, leftOver, changeover } = result;
  const row = (state: string, text: string): string => printable(`${state.padEnd(10)}${text}`);
  return [
    ...files.map(({ file, state, editsKeptIn }) =>
      row(state, `${file}${editsKeptIn ? ` (your edits are in ${editsKeptIn})` : ''}`),
    ),
    ...takenIn.map((words) => row('taken in', words)),
    ...removed.map((id) =>
      row('removed', `${id}: its credential is refused, and the keys that it had are replaced`),
    ),
    ...withheld.map((name) =>
      row(
        'withheld',
        `${name} was removed by a manager; delete its entry from the team file, or use --reinstate`,
      ),
    ),
    ...leftOver.map((file) =>
      row('left over', `${file}: it has a removed member's keys; copy it nowhere, and delete it`),
    ),
    files.some(({ state }) => state !== 'unchanged')
      ? 'Copy each new or changed file to its gateway, and run there: mcv daemon --config FILE, or mcv reload'
      : withheld.length > 0
        ? 'No key was replaced in this run.'
        : `No key was replaced. If you meant to remove a member, ${AUTHORITY_FILE} may be an old copy: provision with --rekey.`,
    changeover &&
      'Old keys and credentials still count, so that gateways can change one at a time. Once all have, provision with --finish.',
    `Keep ${authority} off the gateways, and back it up after each run: it holds every key.`,
  ]
    .filter(Boolean)
    .join('\n');
}
