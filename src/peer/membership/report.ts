import { partyOf } from '../../protocol/parties.js';
import type { Decision } from '../../security/decision.js';
import type { LocalUser } from '../local-user.js';
import type { DecisionInfo, DecisionsFile, MembershipStatus } from '../status.js';
import { told } from './describe-decision.js';
import { effectOf } from './field-settings.js';
import type { Membership } from './membership.js';

function decisionsOf({ sealer, members }: Membership, { config }: LocalUser): DecisionInfo[] {
  const { decisions } = sealer.field;
  const applies = (one: Decision): boolean =>
    config.groups.every((group) => group.id !== one.setting!.group || effectOf(one, group));
  const counted = [
    ...decisions.removals,
    ...decisions.guests(),
    ...decisions.settings().filter(applies),
  ];
  const inForce = new Set(counted.map(({ id }) => id));
  const users = new Set(decisions.removals.length > 0 ? members.all().map(({ user }) => user) : []);
  return decisions.all().flatMap((decision) => {
    const info = told(decision, config.groups);
    const replaced = decision.removal &&
      users.has(decision.removal.user) && { isReplaced: true as const };
    return info ? { id: decision.id, ...info, ...replaced, inForce: inForce.has(decision.id) } : [];
  });
}

export function decisionsFileOf(membership: Membership, user: LocalUser): DecisionsFile {
  const { keyring, field } = membership.sealer;
  const signed = field.toStored().decisions;
  return { version: 1, team: keyring.teamId, decisions: decisionsOf(membership, user), signed };
}

export function membershipStatusOf(membership: Membership, user: LocalUser): MembershipStatus {
  const { sealer, members } = membership;
  const { decisions } = sealer.field;
  const { member } = sealer.keyring;
  const removal = decisions.removalOf(member, decisions.admissionOf(member));
  const latest = decisions.digest.readUInt32BE();
  const others = decisions.size > 0 && !removal ? members.all() : [];
  const old = new Set(sealer.firstReleaseMembers.map((one) => one.user));
  return {
    decisions: decisionsOf(membership, user).filter(({ inForce }) => inForce),
    lacking: others
      .filter((one) => one.user !== user.self.user && !one.decided.includes(latest))
      .map((one) => ({ ...partyOf(one), firstRelease: old.has(one.user) }))
      .sort((a, b) => (a.name < b.name ? -1 : 1)),
    changingKeys: sealer.isChangingSecret && !removal,
    removedBy: removal ? partyOf(removal.by.credential) : null,
  };
}
