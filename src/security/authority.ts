/** The team's authority: it keeps every key, and works out each member's keyring. */
import type { KeyObject } from 'node:crypto';
import type { Right } from '../protocol/messages.js';
import { McvError } from '../runtime/errors.js';
import { type Random, randomBytes } from '../runtime/random.js';
import type { Authority } from './authority-file.js';
import { aliasTag, fingerprint, groupTag, issueCredential } from './credential.js';
import type { Decision } from './decision.js';
import {
  type Keyring,
  type RosterEntry,
  type SharedKeys,
  bytesOf,
  writeKeyring,
} from './keyring.js';
import { SECRET_BYTES, type Verifier, rawPublicOf, secretKey, verifierOf } from './primitives.js';
import { catchUp } from './rollback.js';
import { takeIn } from './take-in.js';

/** Each one keeps another old key alive, and discovery is sent under them all. */
const MAX_OPEN_CHANGEOVERS = 4;

export interface Member {
  id: string;
  name: string;
  priority: number;
  may: Right[];
  /** The IDs of its protected groups. */
  groups: string[];
  aliases?: string[];
}

export interface Issued {
  authority: Authority;
  /** The `keys` of each member's file, by its ID. */
  keys: Map<string, string>;
  /** The IDs of those who were members and are no longer. */
  removed: string[];
  /** Those of the decisions that were news. */
  takenIn: Decision[];
  /** The IDs of those who were managers, and whose credentials are replaced. */
  changedManagers: string[];
  /** Old keys or old credentials still count, until a run with `finish`. */
  changeover: boolean;
}

interface IssueOptions {
  random: Random;
  previous?: Authority;
  /** Every gateway has its latest file: drop the old keys, and refuse the old credentials. */
  finish?: boolean;
  /** Replace every shared key and key pair. These keyrings may know more than `previous` does. */
  rekey?: { found: Keyring[] };
  /** What managers have decided, and the IDs of those who stay all the same, with a new key pair. */
  decisions?: Decision[];
  reinstate?: string[];
}

const signerOf = ({ secret }: Authority): KeyObject => secretKey('ed25519', bytesOf(secret));

export const verifierFor = (authority: Authority): Verifier =>
  verifierOf(rawPublicOf(signerOf(authority)));

const publicKeyOf = ({ secret }: { secret: string }): Buffer =>
  rawPublicOf(secretKey('ed25519', bytesOf(secret)));

/** The `teamId` of the keyrings that it issues. */
export const teamIdOf = (authority: Authority): string => fingerprint(verifierFor(authority).raw);

function credentialFor(
  signer: KeyObject,
  { id: user, name, priority, may, groups, aliases = [] }: Member,
  record: { secret: string },
): Buffer {
  const publicKey = publicKeyOf(record);
  return issueCredential(signer, {
    user,
    name,
    priority,
    may,
    publicKey,
    groups: groups.map(groupTag).sort(),
    aliases: aliases.map(aliasTag).sort(),
  });
}

function replaceKeys(
  authority: Authority,
  members: Member[],
  newSecret: () => string,
  all: boolean,
  guestGroups: string[],
): string[] {
  const byId = new Map(members.map((member) => [member.id, member]));
  const removed = Object.keys(authority.members).filter((id) => !byId.has(id));
  const leftGroups = new Set([
    ...Object.entries(authority.members).flatMap(([id, { groups }]) =>
      groups.filter((group) => !byId.get(id)?.groups.includes(group)),
    ),
    ...guestGroups,
  ]);
  const exposed = [
    ...(all || removed.length + guestGroups.length > 0 ? [authority.team] : []),
    ...(all ? Object.keys(authority.groups) : [...leftGroups]).map((id) => authority.groups[id]!),
  ];
  if (exposed.length > 0) authority.generation++;
  for (const keys of exposed) keys.push({ generation: authority.generation, key: newSecret() });
  for (const id of removed) {
    authority.refused.push(...authority.members[id]!.credentials);
    delete authority.members[id];
  }
  if (all) for (const record of Object.values(authority.members)) record.secret = newSecret();
  return removed;
}

/** Keeps every key that no one has lost the right to, so that other gateways need not be touched. */
export function issueKeys(
  listed: Member[],
  { random, previous, finish, rekey, decisions = [], reinstate = [] }: IssueOptions,
): Issued {
  const newSecret = (): string => randomBytes(random, SECRET_BYTES).toString('base64url');
  const newKeys = (): SharedKeys => [{ generation: 0, key: newSecret() }];
  const authority: Authority = structuredClone(previous) ?? {
    version: 1,
    secret: newSecret(),
    generation: 0,
    team: newKeys(),
    groups: {},
    members: {},
    refused: [],
  };
  for (const keyring of rekey?.found ?? []) catchUp(authority, keyring, newSecret);
  const recordOf = (id: string): Authority['members'][string] | undefined =>
    Object.hasOwn(authority.members, id) ? authority.members[id] : undefined;
  const taken = takeIn(authority, decisions, (id) => {
    const record = recordOf(id);
    return record ? [fingerprint(publicKeyOf(record)), ...record.credentials] : [];
  });
  const out = [...(authority.withheld ?? []), ...taken.removed];
  const staying = listed.filter(({ id }) => !out.includes(id));
  const members = listed.filter((one) => staying.includes(one) || reinstate.includes(one.id));
  authority.withheld = listed.filter((one) => !members.includes(one)).map(({ id }) => id);
  if (authority.withheld.length === 0) delete authority.withheld;
  const signer = signerOf(authority);
  // Their guests will be refused with the old credential, and must then not go on reading.
  const changedManagers = staying.filter((member) => {
    const record = recordOf(member.id);
    return (
      record?.manages &&
      record.credentials.at(-1) !== fingerprint(credentialFor(signer, member, record))
    );
  });
  const guestGroups = [
    ...taken.guestGroups,
    ...changedManagers.flatMap(({ id }) => authority.members[id]!.groups),
  ];
  const removed = replaceKeys(
    authority,
    staying,
    newSecret,
    Boolean(previous && rekey),
    guestGroups,
  );

  const credentials = members.map((member) => {
    const { id, may, groups } = member;
    const record = (authority.members[id] ??= { secret: newSecret(), groups, credentials: [] });
    let issued = credentialFor(signer, member, record);
    // A member that is given back what it once had would get the very credential that was refused.
    if (authority.refused.includes(fingerprint(issued))) {
      record.secret = newSecret();
      issued = credentialFor(signer, member, record);
    }
    record.groups = groups;
    if (may.includes('manage')) record.manages = true;
    else delete record.manages;
    record.credentials = [
      ...record.credentials.filter((old) => old !== fingerprint(issued)),
      fingerprint(issued),
    ];
    if (finish)
      authority.refused.push(...record.credentials.splice(0, record.credentials.length - 1));
    for (const group of groups) authority.groups[group] ??= newKeys();
    return issued;
  });

  const shared = [authority.team, ...Object.values(authority.groups)];
  if (finish) for (const keys of shared) keys.splice(0, keys.length - 1);
  if (shared.some(({ length }) => length > 1 + MAX_OPEN_CHANGEOVERS)) {
    throw new McvError(
      'invalid',
      `${MAX_OPEN_CHANGEOVERS} changeovers are still open; run with --finish`,
    );
  }
  const { generation, team, refused, settled } = authority;
  const roster = members.some(({ may }) => may.includes('manage'))
    ? members.map(({ id, name }): RosterEntry => {
        const record = authority.members[id]!;
        return [id, name, fingerprint(publicKeyOf(record)), record.credentials];
      })
    : undefined;
  const common = {
    generation,
    team,
    refused,
    settled,
    authority: rawPublicOf(signer).toString('base64url'),
  };
  const keys = members.map(({ id, groups, may }, index): [string, string] => [
    id,
    writeKeyring({
      ...common,
      secret: authority.members[id]!.secret,
      credential: credentials[index]!.toString('base64url'),
      groups: Object.fromEntries(groups.map((group) => [group, authority.groups[group]!])),
      roster: may.includes('manage') ? roster : undefined,
    }),
  ]);
  const pending = [
    ...shared,
    ...Object.values(authority.members).map((member) => member.credentials),
  ];
  return {
    authority,
    keys: new Map(keys),
    removed,
    takenIn: taken.news,
    changedManagers: changedManagers.map(({ id }) => id),
    changeover: pending.some(({ length }) => length > 1),
  };
}
