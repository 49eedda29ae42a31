import {
  type Announcement,
  type CallType,
  type MediaDescription,
  type Party,
  URGENCIES,
  type Urgency,
} from '../messages.js';

/** A group call as one peer knows it. Times are on that peer's monotonic clock. */
export interface Call {
  id: number;
  type: CallType;
  originator: Party;
  media: MediaDescription;
  refreshMs: number;
  confirm: boolean;
  startedAt: number;
  lastActiveAt: number;
}

export function callFromAnnouncement(id: number, announcement: Announcement, now: number): Call {
  const { callType, originator, media, refreshMs, confirm, ageMs, idleMs } = announcement;
  return {
    id,
    type: callType,
    originator,
    media,
    refreshMs,
    confirm,
    startedAt: now - ageMs,
    lastActiveAt: now - idleMs,
  };
}

export function announcementOf(call: Call, now: number, probeResponse: boolean): Announcement {
  const { type, originator, media, refreshMs, confirm } = call;
  return {
    type: 'announcement',
    callType: type,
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

export function urgencyOf(type: CallType): Urgency {
  return type === 'broadcast' ? 'normal' : type;
}

/**
 * Whether `rival` wins when two calls of one group meet: by urgency, then age, then the lower ID.
 *
 * Ages arrive late by the link's delay, so close ones count as equal. Two peers can still disagree
 * when the difference lies right at the tolerance. The tolerance grows with age, so that passes.
 */
export function winsMerge(rival: Call, own: Call, now: number): boolean {
  const moreUrgent =
    URGENCIES.indexOf(urgencyOf(rival.type)) - URGENCIES.indexOf(urgencyOf(own.type));
  if (moreUrgent !== 0) return moreUrgent > 0;
  const toleranceMs = 250 + (now - Math.min(rival.startedAt, own.startedAt)) / 100;
  const olderByMs = own.startedAt - rival.startedAt;
  if (Math.abs(olderByMs) > toleranceMs) return olderByMs > 0;
  return rival.id === own.id ? rival.originator.user < own.originator.user : rival.id < own.id;
}
