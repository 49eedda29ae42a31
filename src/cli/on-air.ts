/** Hints for a command that is about to wait. */
import type { GroupStatus, PeerInfo } from '../peer/status.js';
import { isParty } from '../protocol/parties.js';
import { nearestTo } from '../runtime/text.js';

/** For a user who was named where a group was probably meant. */
export function groupWhereOnAir(groups: GroupStatus[], user: string): string | undefined {
  return groups.find(({ transmitters }) => transmitters.some((one) => isParty(one, user)))?.name;
}

/** A name that is not in range is no error, since its user may yet come. */
export function typoHint(peers: PeerInfo[], named: string | undefined): string {
  if (named === undefined || peers.some((peer) => isParty(peer, named))) return '';
  // An older daemon gives no aliases.
  const names = peers.flatMap(({ name, aliases = [] }) => [name, ...aliases]);
  const meant = names.includes(named) ? undefined : nearestTo(named, names);
  return meant ? `, who is not in range; did you mean "${meant}"?` : '';
}
