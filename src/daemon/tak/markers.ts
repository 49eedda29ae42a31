/** How a member, a camera and an alert are each put into CoT. */
import { createHash } from 'node:crypto';
import type { Marker } from '../../io/tak/announcer.js';
import type { CotEvent, Element, Point } from '../../io/tak/event.js';
import type { Party } from '../../protocol/parties.js';
import { type HostPort, hostPortText } from '../../runtime/host-port.js';
import { type Member, NOWHERE, type Place } from './places.js';

const TYPES = {
  member: 'a-f-G-U-C',
  camera: 'b-m-p-s-p-loc',
  alert: 'b-a-o-tbl',
  cancel: 'b-a-o-can',
  removal: 't-x-d-d',
};

/** Outlasts a few lost repeats, and bounds how long a gateway that died is believed. */
const CURRENT = { ageMs: 0, validMs: 45_000 };

/** Over when it arrives, whether a device goes by its own clock or by the length of the span. */
const overSince = (ageMs: number): CotEvent['life'] => ({
  ageMs: Math.max(ageMs, 1000),
  validMs: 1,
});

/** Of a member in one group. */
export interface Subject extends Party {
  group: { id: string; name: string };
}

export interface Spot {
  place: Place | undefined;
  /** Where it goes if it has no place. */
  standIn: Point;
}

export interface VideoServer extends HostPort {
  hasPassword: boolean;
}

/** From IDs alone, so that every gateway gives the same, and in characters that any reader takes. */
export function uidOf(kind: 'member' | 'video' | 'alert', ...ids: string[]): string {
  const digest = createHash('sha256').update(JSON.stringify(ids)).digest('hex');
  return `mcv-${kind}-${digest.slice(0, 24)}`;
}

export const alertUidOf = ({ user, group }: Subject): string => uidOf('alert', user, group.id);

/** In whole minutes, so that time alone seldom changes a marker. */
const agoText = (ms: number): string =>
  ms < 60_000 ? 'less than a minute ago' : `${Math.floor(ms / 60_000)} min ago`;

const howOf = (place: Place | undefined): string => (place?.isMeasured ? 'm-g' : 'h-e');

/** A short note for the label, and a sentence for the remarks, where the point is not to be trusted. */
function doubtOf({ place, standIn }: Spot): { note?: string; remark?: string } {
  if (place?.isStale)
    return { note: 'stale position', remark: `The position is from ${agoText(place.ageMs)}.` };
  if (place) return {};
  const where = standIn === NOWHERE ? 'means nothing' : 'is that of the gateway that tells TAK';
  return { note: 'POSITION UNKNOWN', remark: `The position is unknown. This point ${where}.` };
}

function labelOf(name: string, ...notes: (string | false | undefined)[]): string {
  const said = notes.filter(Boolean).join(', ');
  return said ? `${name} (${said})` : name;
}

const contact = (callsign: string): Element => ({ name: 'contact', attributes: { callsign } });

function remarks(...sentences: (string | false | undefined)[]): Element[] {
  const content = sentences.filter(Boolean).join(' ');
  return content ? [{ name: 'remarks', content }] : [];
}

const linkTo = (user: string): Element => ({
  name: 'link',
  attributes: { uid: uidOf('member', user), type: TYPES.member, relation: 'p-p' },
});

function removalOf(uid: string, point: Point): CotEvent {
  const link: Element = { name: 'link', attributes: { uid, type: 'none', relation: 'none' } };
  const detail = [link, { name: '__forcedelete' }];
  return { uid, type: TYPES.removal, how: 'm-g', point, detail, life: CURRENT };
}

export function memberMarker({ user, name, place }: Member): Marker {
  const { point, isStale, ageMs, speed, course } = place;
  const uid = uidOf('member', user);
  const { note, remark } = doubtOf({ place, standIn: point });
  const detail = [contact(labelOf(name, note)), ...remarks(remark)];
  if (!isStale && (speed ?? course) !== undefined)
    detail.push({ name: 'track', attributes: { speed, course } });
  const life = isStale ? overSince(ageMs) : CURRENT;
  return {
    event: { uid, type: TYPES.member, how: howOf(place), point, detail, life },
    isUrgent: false,
    withdrawal: [removalOf(uid, point)],
  };
}

/** It stays current at a stale position, since the video is live. */
export function cameraMarker(
  { user, name, group }: Subject,
  spot: Spot,
  server: VideoServer,
  path: string,
): Marker {
  const uid = uidOf('video', user, group.id);
  const { note, remark } = doubtOf(spot);
  const point = spot.place?.point ?? spot.standIn;
  const alias = `${name} video in ${group.name}`;
  const { host: address, port } = server;
  const entry = { uid, alias, protocol: 'rtsp', address, port, path, rtspReliable: 1 };
  const video: Element = {
    name: '__video',
    attributes: { uid, url: `rtsp://${hostPortText(server)}${path}` },
    content: [{ name: 'ConnectionEntry', attributes: entry }],
  };
  const detail = [
    contact(labelOf(alias, note)),
    linkTo(user),
    // We do not know which way the camera looks.
    { name: 'sensor', attributes: { hideFov: 'true' } },
    video,
    ...remarks(remark, server.hasPassword && 'The video needs the user mcv and its password.'),
  ];
  const event = { uid, type: TYPES.camera, how: howOf(spot.place), point, detail, life: CURRENT };
  const unlinked = [contact(alias), { name: '__video', attributes: { uid } }];
  return {
    event,
    isUrgent: false,
    withdrawal: [{ ...event, detail: unlinked, life: overSince(0) }, removalOf(uid, point)],
  };
}

/** `silentMs` is given for a lost alert. It has no withdrawal: to vanish is not to be cancelled. */
export function alertMarker(subject: Subject, spot: Spot, silentMs?: number): Marker {
  const { note, remark } = doubtOf(spot);
  const isLost = silentMs !== undefined;
  const label = labelOf(subject.name, isLost && 'LOST', note);
  const detail = [
    contact(`${label}-Alert`),
    linkTo(subject.user),
    { name: 'emergency', attributes: { type: '911 Alert' }, content: label },
    ...remarks(
      `Emergency alert in ${subject.group.name}.`,
      isLost && `It was last heard ${agoText(silentMs)}, and no one has cancelled it.`,
      remark,
    ),
  ];
  const point = spot.place?.point ?? spot.standIn;
  const uid = alertUidOf(subject);
  return {
    event: { uid, type: TYPES.alert, how: howOf(spot.place), point, detail, life: CURRENT },
    isUrgent: true,
    withdrawal: [],
  };
}

export function alertCancel(subject: Subject, point: Point): CotEvent {
  const detail = [{ name: 'emergency', attributes: { cancel: 'true' }, content: subject.name }];
  return { uid: alertUidOf(subject), type: TYPES.cancel, how: 'h-e', point, detail, life: CURRENT };
}

/** A dismissal says only that this gateway's user has stopped waiting, so it is no cancel. */
export const alertRemoval = (subject: Subject, point: Point): CotEvent =>
  removalOf(alertUidOf(subject), point);
