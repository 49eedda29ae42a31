/** Brings the authority up to date with what managers decided in the field. */
import type { Authority } from './authority-file.js';
import { groupTag } from './credential.js';
import type { Decision } from './decision.js';

export interface TakenIn {
  /** The IDs of members who must lose their keys. */
  removed: string[];
  /** The decisions that were news. */
  news: Decision[];
  /** The IDs of the groups whose keys a guest has. */
  guestGroups: string[];
}

/** `marksOf` gives what a removal of that member could name. */
export function takeIn(
  authority: Authority,
  decisions: Decision[],
  marksOf: (id: string) => string[],
): TakenIn {
  const news = decisions.filter(({ id, removal, admission, setting }) => {
    if (removal) return marksOf(removal.user).some((mark) => removal.marks.includes(mark));
    if (admission) return !authority.refused.includes(admission.guest.fingerprint);
    return setting && !authority.settled?.includes(id);
  });
  const guests = news.flatMap(({ admission }) => admission?.guest ?? []);
  const settings = news.filter(({ setting }) => setting).map(({ id }) => id);
  authority.refused.push(...guests.map(({ fingerprint }) => fingerprint));
  if (settings.length > 0) authority.settled = [...(authority.settled ?? []), ...settings];
  const tags = guests.flatMap(({ credential }) => credential.groups);
  return {
    news,
    removed: news.flatMap(({ removal }) => removal?.user ?? []),
    guestGroups: Object.keys(authority.groups).filter((id) => tags.includes(groupTag(id))),
  };
}
