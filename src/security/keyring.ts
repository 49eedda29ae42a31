/** The `keys` of a peer's file. No error here repeats any part of it. */
import type { KeyObject } from 'node:crypto';
import { z } from 'zod';
import type { PeerConfig } from '../config/schema.js';
import { McvError } from '../runtime/errors.js';
import type { Credential } from '../wire/sealed.js';
import { readCertificate } from './certificate.js';
import { type Member, allowsAlias, fingerprint, groupTag } from './credential.js';
import { type StoredField, fieldSchema } from './field.js';
import { type Verifier, digest, rawPublicOf, secretKey, verifierOf } from './primitives.js';

/** A guest's keys are of version 2, which the first release could not use. */
const WRITTEN = /^mcv-keys-(\d+)\.([^.]*)\.?([^.]*)/;
const VERSIONS = { member: '1', guest: '2' };

export const secretField = z.base64url().length(43);
/** Oldest first. More than one means that a changeover is under way. */
export const sharedKeysField = z
  .array(z.object({ generation: z.uint32(), key: secretField }))
  .min(1);
export type SharedKeys = z.output<typeof sharedKeysField>;

/** A member's ID and name, the fingerprint of its key pair, and those of its credentials that count. */
const rosterEntry = z.tuple([z.string(), z.string(), z.string(), z.array(z.string())]);
export type RosterEntry = z.output<typeof rosterEntry>;

export const keyringSchema = z.object({
  /** Rises whenever a key is replaced. */
  generation: z.uint32(),
  authority: secretField,
  secret: secretField,
  credential: z.base64url(),
  /** For discovery and for one-to-one messages. */
  team: sharedKeysField,
  groups: z.record(z.string(), sharedKeysField),
  /** Fingerprints of credentials. */
  refused: z.array(z.string()),
  /** The IDs of the settings from the field that the authority has taken in. */
  settled: z.array(z.string()).optional(),
  /** Only a manager's. */
  roster: z.array(rosterEntry).optional(),
  /** Only a guest's: the decision that admitted it, and what else had been decided by then. */
  admission: z.base64url().optional(),
  field: fieldSchema.optional(),
});

export type KeyringContent = z.output<typeof keyringSchema>;

export interface Keyring extends Pick<
  KeyringContent,
  'generation' | 'team' | 'groups' | 'refused' | 'roster' | 'field'
> {
  settled: string[];
  /** We, as the others know us. */
  member: Member;
  authority: Verifier;
  /** The authority's fingerprint, which every member of a team has in common. */
  teamId: string;
  secret: KeyObject;
  issued: Uint8Array;
  /** For `readCertificate`. */
  certificate: Uint8Array;
  credential: Credential;
}

export const bytesOf = (text: string): Buffer => Buffer.from(text, 'base64url');
const checksum = (text: string): string =>
  digest('keyring', Buffer.from(text)).toString('hex', 0, 4);

export function writeKeyring(content: KeyringContent): string {
  const text = Buffer.from(JSON.stringify(content)).toString('base64url');
  return `mcv-keys-${VERSIONS[content.admission ? 'guest' : 'member']}.${text}.${checksum(text)}`;
}

function contentOf(text = '', sum = ''): KeyringContent | undefined {
  try {
    return sum === checksum(text)
      ? keyringSchema.parse(JSON.parse(bytesOf(text).toString()))
      : undefined;
  } catch {
    return undefined;
  }
}

/** For keys that `readKeyring` has taken. */
export function withField(keys: string, field: StoredField): string {
  const [, , text, sum] = WRITTEN.exec(keys.replace(/\s/g, ''))!;
  return writeKeyring({ ...contentOf(text, sum)!, field });
}

export function readKeyring(keys: string): Keyring {
  const [, version, text, sum] = WRITTEN.exec(keys.replace(/\s/g, '')) ?? [];
  if (version && !Object.values(VERSIONS).includes(version)) {
    throw new McvError('invalid', 'keys: they are from a later release; upgrade mcvideo-direct');
  }
  const damaged = new McvError(
    'invalid',
    'keys: damaged or cut short; copy the file that "mcv provision" wrote again',
  );
  const content = contentOf(text, sum);
  if (!content) throw damaged;
  const authority = verifierOf(bytesOf(content.authority));
  const issued = bytesOf(content.credential);
  const certificate = content.admission ? bytesOf(content.admission) : issued;
  const member = readCertificate(authority, certificate);
  const secret = secretKey('ed25519', bytesOf(content.secret));
  if (member?.fingerprint !== fingerprint(issued)) throw damaged;
  const { credential } = member;
  if (!rawPublicOf(secret).equals(credential.publicKey)) throw damaged;
  const own = { secret, issued, certificate, credential, member };
  return { settled: [], ...content, ...own, authority, teamId: fingerprint(authority.raw) };
}

export interface Unlocked {
  /** With the user as the credential has it, since that is what every other peer goes by. */
  config: PeerConfig;
  keyring: Keyring | undefined;
  /** Set where the file says something else. */
  warning?: string;
}

export function unlock(config: PeerConfig): Unlocked {
  if (config.keys === undefined) {
    // A program can get past the schema. Such a group would then send its media keys in the open.
    const group = config.groups.find(({ security }) => security !== 'none');
    if (group)
      throw new McvError('invalid', `keys: missing, but the group ${group.name} is protected`);
    return { config, keyring: undefined };
  }
  const keyring = readKeyring(config.keys);
  const { user: id, name, priority, may, groups } = keyring.credential;
  for (const group of config.groups) {
    if (
      group.security === 'none' ||
      (keyring.groups[group.id] && groups.includes(groupTag(group.id)))
    )
      continue;
    throw new McvError(
      'invalid',
      `keys: there is none for the group ${group.name}; add it to this member in the team file and provision again, or say "security: none"`,
    );
  }
  const aliases = config.user.aliases.filter((alias) => allowsAlias(keyring.credential, alias));
  const vouched = { id, name, priority, may, aliases };
  const canonical = (value: unknown): string =>
    JSON.stringify(Array.isArray(value) ? [...new Set(value)].sort() : value);
  const overruled = Object.entries(vouched)
    .filter(
      ([key, value]) => canonical(value) !== canonical(config.user[key as keyof typeof vouched]),
    )
    .map(([key]) => `user.${key}`);
  const warning =
    overruled.length > 0
      ? `the credential overrules ${overruled.join(' and ')}; change the team file and provision again`
      : undefined;
  return { config: { ...config, user: { ...config.user, ...vouched } }, keyring, warning };
}
