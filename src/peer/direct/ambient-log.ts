import type { Purpose } from '../../protocol/calls/messages.js';
import { type Party, partyOf } from '../../protocol/parties.js';
import type { MediaPlaneDeps } from '../media/media-plane.js';

interface Viewing {
  plan: { purpose: Purpose; ambient?: boolean };
  remote: Party | undefined;
  /** We are the viewed one. */
  isHidden: boolean;
}

/** Both ends log an ambient viewing, but the viewed one tells only its incident log. */
export function logAmbient(
  { user, events }: Pick<MediaPlaneDeps, 'user' | 'events'>,
  { plan, remote, isHidden }: Viewing,
  state: 'started' | 'ended' | 'refused',
): void {
  if (!plan.ambient || !remote) return;
  const [us, them] = [partyOf(user.self), partyOf(remote)];
  const [viewer, viewed] = isHidden ? [them, us] : [us, them];
  const startedBy = plan.purpose === 'pull' ? 'viewer' : 'viewed';
  const event = { type: 'ambient-viewing', state, viewer, viewed, startedBy } as const;
  events.emit(event, isHidden ? 'onAudit' : 'onEvent');
}
