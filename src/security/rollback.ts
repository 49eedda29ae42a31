/** Tells from members' keyrings that the authority was restored from an older copy, and repairs it. */
import type { Authority } from './authority-file.js';
import { fingerprint } from './credential.js';
import type { Keyring, SharedKeys } from './keyring.js';

const newest = (keys: SharedKeys): SharedKeys[number] => keys.at(-1)!;

/** A list gains a key when that is replaced, and loses the old ones when a changeover is finished. */
function isLater(keys: SharedKeys, than: SharedKeys | undefined): boolean {
  if (!than) return true;
  return (newest(keys).generation - newest(than).generation || than.length - keys.length) > 0;
}

function isNews(keys: SharedKeys, known: SharedKeys | undefined): boolean {
  if (!known || isLater(keys, known)) return true;
  const [theirs, ours] = [newest(keys), newest(known)];
  return theirs.generation === ours.generation && theirs.key !== ours.key;
}

function knowsCredential(
  { members, refused }: Authority,
  { credential, issued }: Keyring,
): boolean {
  const known = [refused, members[credential.user]?.credentials ?? []];
  return known.some((list) => list.includes(fingerprint(issued)));
}

/** What a keyring of this team has that the authority lacks, in words that follow the file's name. */
export function signOfRollback(authority: Authority, keyring: Keyring): string | undefined {
  const { generation, team, groups, refused, credential } = keyring;
  if (!knowsCredential(authority, keyring))
    return `has a credential for ${credential.user} that the authority does not know`;
  if (generation > authority.generation)
    return `has keys of generation ${generation}, and the authority is at ${authority.generation}`;
  const hasNews =
    isNews(team, authority.team) ||
    Object.entries(groups).some(([id, keys]) => isNews(keys, authority.groups[id]));
  const known = new Set(authority.refused);
  if (hasNews || refused.some((old) => !known.has(old)))
    return 'is from a run that the authority does not know';
  return undefined;
}

/**
 * Takes back what a keyring shows was issued, so that its credential can be withdrawn and gateways
 * can change over from the keys that they really have. Every key is to be replaced after this.
 */
export function catchUp(authority: Authority, keyring: Keyring, newSecret: () => string): void {
  authority.generation = Math.max(authority.generation, keyring.generation);
  authority.refused = [...new Set([...authority.refused, ...keyring.refused])];
  if (isLater(keyring.team, authority.team)) authority.team = [...keyring.team];
  for (const [id, keys] of Object.entries(keyring.groups))
    if (isLater(keys, authority.groups[id])) authority.groups[id] = [...keys];
  if (knowsCredential(authority, keyring)) return;
  const record = (authority.members[keyring.credential.user] ??= {
    secret: newSecret(),
    groups: [],
    credentials: [],
  });
  record.credentials.unshift(fingerprint(keyring.issued));
}
