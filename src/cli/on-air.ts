import type { GroupStatus } from '../peer/status.js';
import { isParty } from '../protocol/parties.js';

/** For a user who was named where a group was probably meant. */
export function groupWhereOnAir(groups: GroupStatus[], user: string): string | undefined {
  return groups.find(({ transmitters }) => transmitters.some((one) => isParty(one, user)))?.name;
}
