import type { Announcement } from '../messages.js';
import type { MediaDescription, Party } from '../parties.js';
import { type TypeChange, changeOf, compareTypes, stampOf } from './type-change.js';

/** A group call as one peer knows it. Times are on that peer's monotonic clock. */
export interface Call {
  id: number;
  change: TypeChange;
  originator: Party;
  media: MediaDescription;
  refreshMs: number;
  confirm: boolean;
  push: boolean;
  startedAt: number;
  lastActiveAt: number;
  /** Its broadcaster ended it. */
  over?: boolean;
}

export function neverChanged({
  originator,
  startedAt,
}: Pick<Call, 'originator' | 'startedAt'>): TypeChange {
  return { type: 'normal', version: 0, id: 0, by: originator.user, ends: 0, at: startedAt };
}

export function callFromAnnouncement(id: number, announcement: Announcement, now: number): Call {
  const { callType, originator, media, refreshMs, confirm, push, ageMs, idleMs } = announcement;
  const { stamp } = announcement;
  const startedAt = now - ageMs;
  return {
    id,
    change: stamp
      ? changeOf(callType, stamp, now)
      : { ...neverChanged({ originator, startedAt }), type: callType },
    push,
    originator,
    media,
    refreshMs,
    confirm,
    startedAt,
    lastActiveAt: now - idleMs,
  };
}

export function announcementOf(call: Call, now: number, probeResponse: boolean): Announcement {
  const { change, originator, media, refreshMs, confirm, push } = call;
  return {
    type: 'announcement',
    callType: change.type,
    stamp: change.version > 0 ? stampOf(change, now) : undefined,
    push,
    originator,
    media,
    refreshMs,
    ageMs: Math.round(now - call.startedAt),
    idleMs: Math.round(now - call.lastActiveAt),
    confirm,
    probeResponse,
  };
}

export function isSameCall(a: Call, b: Call): boolean {
  return a.id === b.id && a.originator.user === b.originator.user;
}

/**
 * Whether `rival` wins when two calls of one group meet: by urgency, then age, then the lower ID.
 *
 * Ages arrive late by the link's delay, so close ones count as equal. Two peers can still disagree
 * when the difference lies right at the tolerance. The tolerance grows with age, so that passes.
 */
export function winsMerge(rival: Call, own: Call, now: number): boolean {
  const moreUrgent = compareTypes(rival.change.type, own.change.type);
  if (moreUrgent !== 0) return moreUrgent > 0;
  const toleranceMs = 250 + (now - Math.min(rival.startedAt, own.startedAt)) / 100;
  const olderByMs = own.startedAt - rival.startedAt;
  if (Math.abs(olderByMs) > toleranceMs) return olderByMs > 0;
  return rival.id === own.id ? rival.originator.user < own.originator.user : rival.id < own.id;
}
