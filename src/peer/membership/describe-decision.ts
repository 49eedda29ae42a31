/** Decisions as users see them. */
import { type Party, partyOf } from '../../protocol/parties.js';
import { attempt } from '../../runtime/errors.js';
import type { Decision } from '../../security/decision.js';
import type { UntimedEvent } from '../events.js';
import type { LocalUser } from '../local-user.js';
import type { DecisionInfo } from '../status.js';

type Told = Omit<DecisionInfo, 'id' | 'inForce'>;

/** Undefined for one of a later release. A group that we lack goes by its ID. */
export function told(
  { by: manager, removal, admission, setting }: Decision,
  groups: { id: string; name: string }[],
): Told | undefined {
  const by: Party = partyOf(manager.credential);
  if (removal) return { kind: 'removal', by, member: partyOf(removal) };
  if (admission) {
    const { guest, organization } = admission;
    return { kind: 'admission', by, member: partyOf(guest.credential), organization };
  }
  if (!setting) return undefined;
  const group = groups.find(({ id }) => id === setting.group)?.name ?? setting.group;
  const value = attempt((): unknown => JSON.parse(setting.value)) ?? null;
  return { kind: 'setting', by, setting: { group, key: setting.key, value } };
}

export function eventOf(decision: Decision, user: LocalUser): UntimedEvent | undefined {
  const { kind, by, member, organization, setting } = told(decision, user.config.groups) ?? {};
  if (!by) return undefined;
  if (setting) return { type: 'setting-decided', ...by, setting };
  if (kind === 'removal') return { type: 'member-removed', by, ...member! };
  return { type: 'guest-admitted', by, ...member!, organization: organization! };
}
