/** What new settings mean for a running peer. */
import { isDeepStrictEqual } from 'node:util';
import type { GroupConfig } from '../config/schema.js';
import { ipVersionOf } from '../runtime/ip.js';
import type { Unlocked } from '../security/keyring.js';

/** Every call rests on these. */
function identityOf({
  config: { user, discoveryGroup, timers, groups },
  keyring,
}: Unlocked): unknown {
  const ipVersion = ipVersionOf(groups[0]!.address);
  return [user.id, user.name, discoveryGroup, timers, keyring?.teamId, ipVersion];
}

export function isSamePeer(before: Unlocked, after: Unlocked): boolean {
  return isDeepStrictEqual(identityOf(before), identityOf(after));
}

/** New keys count as a change, since whoever had the old ones has those of the running streams. */
export function isGroupKept(group: GroupConfig, before: Unlocked, after: Unlocked): boolean {
  return (
    after.config.groups.some((other) => isDeepStrictEqual(other, group)) &&
    isDeepStrictEqual(before.keyring?.groups[group.id], after.keyring?.groups[group.id])
  );
}
