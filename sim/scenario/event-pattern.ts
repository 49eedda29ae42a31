/** A pattern that no event could match is refused, because it would make `never` pass. */
import { z } from 'zod';
import { depending, isSection, keyword, section } from '../../src/config/fields.js';
import type { PeerEvent } from '../../src/peer/events.js';
import type { Names } from './names.js';
import { type Keys, asWritten, oneOf } from './parsing.js';

type FieldOf<Type, Event = PeerEvent> = Event extends { type: infer Types }
  ? Type extends Types
    ? Exclude<keyof Event, 'type' | 'time'>
    : never
  : never;

/** The compiler keeps this table whole: every type, and every field of each. */
type EventFields = { [Type in PeerEvent['type']]: Record<FieldOf<Type>, z.ZodType> };

const any = z.unknown();
const anyOf = <Key extends string>(...keys: Key[]): Record<Key, z.ZodType> =>
  Object.fromEntries(keys.map((key): [Key, z.ZodType] => [key, any])) as Record<Key, z.ZodType>;
const partOf = (fields: z.ZodRawShape): z.ZodType => section(asWritten(fields));

function eventFields({ user, group }: Names): EventFields {
  const who = { user, name: user };
  const party = depending((value) => (isSection(value) ? partOf(who) : user));
  const call = partOf({ ...anyOf('id', 'type'), originator: party });
  // A call that fails may be with a stranger.
  const direct = anyOf('with', 'withName');
  const media = { group, ...direct };
  const privateCall = { ...direct, purpose: any };
  const transmitter = {
    ...media,
    ...who,
    ...anyOf('priority', 'urgency', 'anyway', 'stalled', 'codec'),
  };
  const ending = {
    ...media,
    ...anyOf('result', 'cause', 'forEmergency', 'detail'),
    by: party,
    inFavourOf: party,
  };
  const pushAnswer = { source: party, ...anyOf('to', 'failure') };
  return {
    'link-changed': anyOf('interface', 'up', 'reason'),
    'peer-found': { ...who, sameUser: any },
    'peer-overdue': { ...who, silentMs: any },
    'peer-back': { ...who, silentMs: any },
    'peer-lost': { ...who, reason: any },
    'member-removed': { ...who, by: party },
    'guest-admitted': { ...anyOf('user', 'name', 'organization'), by: party },
    'setting-decided': { ...who, setting: partOf({ group, ...anyOf('key', 'value') }) },
    'camera-used': { by: party, ...anyOf('purpose', 'to') },
    'camera-limited': { ...who, by: party, limits: partOf(anyOf('size', 'frameRate', 'kbps')) },
    'alias-taken': { ...who, alias: any },
    'alias-dropped': { ...who, alias: any, to: party },
    'ambient-viewing': { viewer: party, viewed: party, ...anyOf('state', 'startedBy') },
    'video-relayed': { by: party, to: any },
    'push-requested': { by: party, source: user, to: any },
    'push-trying': pushAnswer,
    'push-result': pushAnswer,

    'private-call-incoming': { ...privateCall, emergency: any },
    'private-call-ringing': { ...privateCall, emergency: any },
    'private-call-started': { ...privateCall, requestedBy: party, emergency: any },
    'private-call-changed': { ...direct, emergency: any },
    'private-direction-released': { ...direct, direction: any },
    'private-call-ended': { ...privateCall, reason: any, by: keyword(['us', 'them']) },

    affiliated: { group },
    deaffiliated: { group },
    'call-incoming': { group, call },
    'call-joined': { group, call },
    'call-merged': { group, call, previous: call },
    'call-left': { group, call, reason: any },
    'call-type-changed': { group, call, previous: any, by: user },
    'call-accepted': { group, ...who },
    'stop-confirmed': { group, ...who, what: any },
    'alert-widened': { group, recipient: any },
    'alert-raised': {
      recipient: any,
      ageMs: any,
      group,
      ...who,
      organization: any,
      location: partOf(anyOf('latitude', 'longitude')),
    },
    'alert-acknowledged': { group, ...who },
    'alert-acknowledged-by-person': { group, ...who, by: party },
    'alert-ended': { group, ...who, by: party, lost: any },
    'alert-dismissed': { group, ...who },

    'arbitrator-changed': {
      ...media,
      arbitrator: depending((value) => (value === null ? any : party)),
    },
    'transmitter-started': transmitter,
    'transmitter-changed': transmitter,
    'transmitter-stopped': { ...media, ...who, ...anyOf('reason', 'revoked') },
    'transmit-requested': media,
    'transmit-queued': { ...media, position: any },
    'transmit-granted': { ...media, by: party, basis: any },
    'transmit-warning': { ...media, remainingMs: any },
    'transmit-ended': { ...ending, frames: any },
    'transmit-overload': { ...media, ...anyOf('limitKbps') },
    'transmit-wanted': { ...media, wanted: any },
    'talk-requested': media,
    'talk-queued': { ...media, position: any },
    'talk-granted': { ...media, by: party, basis: any },
    'talk-warning': { ...media, remainingMs: any },
    'talk-ended': { ...ending, ...anyOf('packets', 'heardBy') },
    'talker-started': { ...media, ...who, urgency: any },
    'talker-stopped': { ...media, ...who, ...anyOf('reason', 'cause', 'packets', 'lostMs') },
    'reception-gap': { ...media, ...who, ...anyOf('lostFrames', 'durationMs') },
    'reception-forged': { ...media, ...who },
    'talker-forged': { ...media, ...who },
    'reception-started': { ...media, ...who },
    'reception-ended': {
      ...media,
      ...who,
      ...anyOf('reason', 'cause', 'frames', 'bytes', 'packets', 'lostPackets', 'damagedFrames'),
      ...anyOf('repairedPackets', 'repairedFrames', 'lostFrames', 'loss', 'kbps', 'delayMs'),
    },
  };
}

export function eventPattern(names: Names): z.ZodType<Keys> {
  const kinds = Object.entries(eventFields(names)).map(
    ([type, fields]): [string, z.ZodType<Keys>] => [
      type,
      section({ type: any.transform(() => type), ...asWritten({ time: any, ...fields }) }),
    ],
  );
  return oneOf('type', Object.fromEntries(kinds));
}
