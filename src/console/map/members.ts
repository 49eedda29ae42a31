/** Everyone that the gateway knows of, each once, as the map shows them. */
import type { GatewayStatus } from '../../daemon/gateway.js';
import type { MemberLocation, PeerInfo } from '../../peer/status.js';
import type { Party } from '../../protocol/parties.js';
import type { Position } from '../../protocol/presence/messages.js';
import { clockTime } from '../../runtime/units.js';

/** Below this, a receiver's course is noise. */
const MOVING_METRES_PER_SECOND = 0.3;

export interface MapData {
  status: GatewayStatus;
  peers: PeerInfo[];
}

export interface Place {
  at: [latitude: number, longitude: number];
  accuracyMetres: number;
  courseDegrees: number | null;
  ageMs: number;
  stale: boolean;
}

export interface Member extends Party {
  aliases: string[];
  isUs: boolean;
  isRelay: boolean;
  place?: Place;
  hasAlert: boolean;
  /** Each is the time since it was last heard. */
  lostAlertMs?: number;
  overdueMs?: number;
}

/** The most urgent is first. */
export const CONDITIONS = ['alert', 'lost', 'overdue', 'stale', 'well'] as const;
export type Condition = (typeof CONDITIONS)[number];

export function conditionOf({ hasAlert, lostAlertMs, overdueMs, place }: Member): Condition {
  if (hasAlert) return 'alert';
  if (lostAlertMs !== undefined) return 'lost';
  if (overdueMs !== undefined) return 'overdue';
  return place?.stale ? 'stale' : 'well';
}

export const needsHelp = (member: Member): boolean =>
  !['stale', 'well'].includes(conditionOf(member));

/** What is wrong, a line for each thing. */
export function warningsOf({ hasAlert, lostAlertMs, overdueMs, place }: Member): string[] {
  const silentMs = overdueMs ?? lostAlertMs;
  // A silence says that the position is as old, but not that it is much older.
  const isOlder = place?.stale && (silentMs === undefined || place.ageMs > silentMs + 30_000);
  return [
    hasAlert && 'MAYDAY',
    lostAlertMs !== undefined && `LOST MAYDAY ${clockTime(lostAlertMs)}`,
    overdueMs !== undefined && `OVERDUE ${clockTime(overdueMs)}`,
    isOlder && `Position ${clockTime(place.ageMs)} old`,
  ].filter((line) => typeof line === 'string');
}

/** `silentMs` is given for a position from someone who is no longer heard. */
function placeOf(location: Position | MemberLocation, silentMs?: number): Place {
  const stale = silentMs !== undefined || (location.stale ?? false);
  const isMoving = !stale && (location.metresPerSecond ?? Infinity) >= MOVING_METRES_PER_SECOND;
  return {
    at: [location.latitude, location.longitude],
    accuracyMetres: location.accuracyMetres ?? 0,
    courseDegrees: isMoving ? (location.courseDegrees ?? null) : null,
    ageMs: Math.max(location.ageMs ?? 0, silentMs ?? 0),
    stale,
  };
}

export function membersOf({ status, peers }: MapData): Member[] {
  const members = new Map<string, Member>();
  /** The first position that is live stands, or else the youngest. */
  function sight(
    { user, name, location }: Party & { location?: Position | MemberLocation | null },
    silentMs?: number,
  ): Member {
    const blank = { user, name, aliases: [], isUs: false, isRelay: false, hasAlert: false };
    const member: Member = members.get(user) ?? blank;
    members.set(user, member);
    const [known, place] = [member.place, location && placeOf(location, silentMs)];
    if (place && (!known || (known.stale && (!place.stale || place.ageMs < known.ageMs))))
      member.place = place;
    return member;
  }

  Object.assign(sight(status), { isUs: true, aliases: status.aliases });
  for (const peer of peers) {
    // A second device of our own user is elsewhere, and must not pass for this gateway.
    if (peer.user === status.user) continue;
    const member = sight(peer, peer.overdue ? peer.lastHeardMs : undefined);
    member.aliases = [...new Set([...member.aliases, ...peer.aliases])];
    member.isRelay = peer.onlyRelays;
  }
  const isHeard = (user: string): boolean =>
    user === status.user || peers.some((peer) => peer.user === user && !peer.overdue);
  for (const silent of [...peers.filter(({ overdue }) => overdue), ...status.overdue])
    if (!isHeard(silent.user)) sight(silent, silent.lastHeardMs).overdueMs = silent.lastHeardMs;
  for (const alert of status.alerts)
    sight(alert, members.get(alert.user)?.overdueMs).hasAlert = true;
  for (const lost of status.lostAlerts)
    sight(lost, lost.lastHeardMs).lostAlertMs = lost.lastHeardMs;
  return [...members.values()];
}
