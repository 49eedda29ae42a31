import { isParty, partyOf } from '../../protocol/parties.js';
import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { McvError } from '../../runtime/errors.js';
import { printable, suggest } from '../../runtime/text.js';
import type { MediaPlane } from '../media/media-plane.js';
import type { Stopped } from '../status.js';
import type { GroupSession } from './group-session.js';

const claimsOf = ({ roster }: MediaPlane['floor'], user: string): KnownClaim[] =>
  [...roster.holders(), ...roster.waiters()].filter((claim) => isParty(claim, user));

/** Ends that user's video or request in a group or, with neither, that user's talk. */
export async function stopOther(group: GroupSession, user: string): Promise<Stopped> {
  group.requireAffiliation();
  const isVideo = claimsOf(group.plane.floor, user).length > 0;
  const { floor } = isVideo ? group.plane : group.voice;
  const claims = claimsOf(floor, user);
  const [first] = claims;
  if (!first) {
    const who = `"${printable(user)}"`;
    const { roster } = group.plane.floor;
    const names = [...roster.holders(), ...roster.waiters()].map(({ name }) => name);
    const hint = names.length > 0 ? `; ${suggest(user, names)}` : '';
    throw new McvError(
      'refused',
      `${who} is not transmitting, talking or waiting in ${group.name}${hint}`,
    );
  }
  const ids = [...new Set(claims.map((claim) => claim.user))];
  if (ids.length > 1)
    throw new McvError(
      'invalid',
      `several users are named "${first.name}"; use one of: ${ids.join(', ')}`,
    );
  const refuseEmergency = (): void => {
    if (!claimsOf(floor, user).some(({ urgency }) => urgency === 'emergency')) return;
    throw new McvError(
      'refused',
      `${first.name} is in an emergency, which cannot be stopped; once it is over, cancel any alert and downgrade ${group.name}`,
    );
  };
  refuseEmergency();
  const what = !isVideo ? 'talk' : first.standing === 'transmitting' ? 'video' : 'request';
  const results = await Promise.all(claims.map((claim) => floor.stopOther(claim)));
  if (!results.includes(false)) return { ...partyOf(first), what };
  refuseEmergency();
  throw new McvError(
    'refused',
    `${first.name} has not confirmed that it stopped; it may not hear us, or be of a release that cannot be stopped`,
  );
}
