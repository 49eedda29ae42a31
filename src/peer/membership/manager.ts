/** What a user with the right `manage` can decide. */
import { checked } from '../../config/document.js';
import { section } from '../../config/fields.js';
import type { GroupConfig } from '../../config/schema.js';
import { type Party, isGroup, isParty, partyOf } from '../../protocol/parties.js';
import { McvError } from '../../runtime/errors.js';
import { printable, suggest } from '../../runtime/text.js';
import { type Decision, readDecision, signDecision } from '../../security/decision.js';
import type { Sealer } from '../../security/sealer.js';
import { type Keying, MAX_KEPT_GUESTS, MAX_MARKS } from '../../wire/keying.js';
import type { LocalUser } from '../local-user.js';
import { type FieldSettings, type Settable, settableKeys, textOf } from './field-settings.js';
import type { KnownMember, Members } from './members.js';

export interface RevokeOptions {
  /** The guests of that manager who stay, by name or ID. */
  keep?: string[];
  /** Even if that user has an alert that is on or lost, or a gateway of the first release would be cut off. */
  force?: boolean;
}

export interface Revoked extends Party {
  /** Those who were removed with it. */
  guests: Party[];
}

export interface Desk {
  sealer: Sealer;
  members: Members;
  decide(decision: Decision): void;
}

/** Signs it, and has it taken and spread. */
export function decide(desk: Desk, what: Keying['Content']): Decision {
  const { keyring, field } = desk.sealer;
  const decision = readDecision(keyring.authority, signDecision(keyring, what))!;
  if (!field.decisions.hasRoomFor(decision))
    throw new McvError(
      'refused',
      'this manager has made as many such decisions as a gateway stores; change the team file instead',
    );
  desk.decide(decision);
  return decision;
}

export function protectedGroup(user: LocalUser, name: string): GroupConfig {
  const { groups } = user.config;
  const group = groups.find((one) => isGroup(one, name));
  if (!group) {
    const choices = suggest(
      name,
      groups.map((one) => one.name),
    );
    throw new McvError('invalid', `this manager is in no group "${printable(name)}"; ${choices}`);
  }
  if (group.security !== 'none') return group;
  throw new McvError('refused', `${group.name} is open, so a manager has no say in it`);
}

function only<One extends Party>(all: One[], name: string, what: string): One {
  const named = all.filter((one) => isParty(one, name));
  if (named.length === 1) return named[0]!;
  if (named.length > 1) {
    const ids = named.map(({ user }) => user).join(', ');
    throw new McvError(
      'invalid',
      `several users are named "${printable(name)}"; use one of: ${ids}`,
    );
  }
  const choices = suggest(
    name,
    all.map((one) => one.name),
  );
  throw new McvError('invalid', `"${printable(name)}" is no ${what}; ${choices}`);
}

function requireSafe({ sealer }: Desk, target: KnownMember, alerter: Party | undefined): void {
  if (alerter)
    throw new McvError(
      'refused',
      `${alerter.name} has an emergency alert that is not cancelled, and would no longer be heard; to go on all the same, use --force`,
    );
  const old = sealer.firstReleaseMembers.filter(({ user }) => user !== target.user);
  if (old.length === 0) return;
  const names = old.map(({ name }) => name).join(', ');
  throw new McvError(
    'refused',
    `the first release cannot take new keys, so ${names} would get nothing but alerts; upgrade, or use --force`,
  );
}

export function revoke(
  desk: Desk,
  name: string,
  { keep = [], force = false }: RevokeOptions,
  hasAlert: (user: string) => boolean,
): Revoked {
  const { keyring, field } = desk.sealer;
  const { decisions } = field;
  const all = desk.members.all();
  const before = decisions.removals.findLast(({ removal }) => isParty(removal, name));
  if (before && !all.some((one) => isParty(one, name))) {
    if (keep.length === 0) return { ...partyOf(before.removal), guests: [] };
    throw new McvError(
      'refused',
      `${before.removal.name} has already been removed, so it is too late to keep a guest; invite it again`,
    );
  }
  const target = only(all, name, 'member that this gateway knows of');
  if (target.user === keyring.credential.user)
    throw new McvError(
      'refused',
      `${target.name} is this gateway's own user, which only another manager can remove`,
    );
  const guests = decisions
    .guests()
    .filter(({ by }) => by.credential.user === target.user)
    .map(({ admission }) => partyOf(admission.guest.credential));
  const keeps = [...new Set(keep.map((one) => only(guests, one, `guest of ${target.name}`).user))];
  if (keeps.length > MAX_KEPT_GUESTS)
    throw new McvError('invalid', `keep at most ${MAX_KEPT_GUESTS} guests`);
  const leaving = guests.filter(({ user }) => !keeps.includes(user));
  if (!force)
    requireSafe(
      desk,
      target,
      [target, ...leaving].find(({ user }) => hasAlert(user)),
    );
  for (let at = 0; at < target.marks.length; at += MAX_MARKS)
    decide(desk, {
      removal: { ...partyOf(target), marks: target.marks.slice(at, at + MAX_MARKS), keeps },
    });
  return { ...partyOf(target), guests: leaving };
}

export function setSettings(desk: Desk, written: GroupConfig, given: FieldSettings): void {
  const entries = Object.entries(checked(section(settableKeys), given, () => written.name));
  const changes = entries.filter(([, value]) => value !== undefined) as [Settable, unknown][];
  if (changes.length === 0) throw new McvError('invalid', 'name a setting and its value');
  const { decisions } = desk.sealer.field;
  for (const [key, value] of changes) {
    const isRival = ({ setting }: Decision): boolean =>
      setting?.group === written.id && setting.key === key;
    const counted = decisions.all().filter((one) => isRival(one) && !decisions.isBarred(one.by));
    const version = Math.min(
      2 ** 32 - 1,
      1 + Math.max(0, ...counted.map(({ setting }) => setting!.version)),
    );
    const values = { value: JSON.stringify(value), was: textOf(written, key) };
    decide(desk, { setting: { group: written.id, key, version, ...values } });
  }
}
