/** Events and outcomes in words, for terminals and logs. */
import type { EndReason } from '../protocol/calls/messages.js';
import type { Ending } from '../protocol/calls/private-call-machine.js';
import type { CameraLimits } from '../protocol/camera.js';
import type { Party } from '../protocol/parties.js';
import type { Position } from '../protocol/presence/messages.js';
import type { Wire } from '../protocol/presence/shared-settings.js';
import type { Basis, Outcome } from '../protocol/transmission/port.js';
import { printable } from '../runtime/text.js';
import { clockTime } from '../runtime/units.js';
import type { CallInfo, GroupEvent, OwnEvent, PrivateEvent, UntimedEvent } from './events.js';
import type { TalkSummary } from './heard-talk.js';
import type {
  ContenderStatus,
  DecisionInfo,
  MembershipStatus,
  KeyHoldUp,
  LostAlertStatus,
  Mismatch,
  PassedOver,
  TalkStats,
} from './status.js';

export const CAUSES = {
  'limit-reached': 'the limit of transmitters is reached',
  unanswered: 'we hear it, but it does not answer; the link may be one-way',
  'call-ended': 'the call ended',
  'pre-empted': 'overridden',
  'over-limit': 'more were transmitting than the limit allows',
  'time-limit': 'the time allowed for one transmission ran out',
  'receive-only': 'the call is a broadcast',
  'not-allowed': 'the group does not allow this video',
  'source-failed': 'its source failed',
  stopped: 'another member stopped it',
  other: 'no cause was given',
};

const LEAVING = {
  left: 'left',
  rejected: 'rejected',
  unanswered: 'did not answer',
  inactivity: 'released the inactive',
  'max-duration': 'reached the maximum duration of',
  'broadcast-ended': 'the broadcaster ended',
};

/** How a private call ended, where that is the other side's doing. */
const THEIR_ENDINGS: Record<EndReason, string> = {
  'hung-up': 'hung up',
  rejected: 'rejected the call',
  busy: 'is busy',
  'no-answer': 'did not answer',
  cancelled: 'cancelled the call',
  finished: 'has finished',
  'media-failure': 'could not provide or take the video',
  'no-camera': 'has no camera',
  'not-permitted': 'does not permit it',
  unreachable: 'is out of range, or does not hear us',
  lost: 'is no longer heard',
};

export function describeEnding(name: string, { reason, by }: Ending): string {
  const isTheirs = by === 'them' || reason === 'unreachable' || reason === 'lost';
  return isTheirs
    ? `${name} ${THEIR_ENDINGS[reason]}`
    : `we ended it (${reason.replace('-', ' ')})`;
}

export function describeLocation(
  position: Pick<Position, 'latitude' | 'longitude' | 'ageMs' | 'stale'> & {
    accuracyMetres?: number | null;
  },
): string {
  const { latitude, longitude, accuracyMetres, ageMs = 0, stale } = position;
  const accuracy = accuracyMetres ? ` (within ${Math.ceil(accuracyMetres)} m)` : '';
  const age = stale ? `, STALE: ${clockTime(ageMs)} old` : '';
  return `${latitude.toFixed(5)},${longitude.toFixed(5)}${accuracy}${age}`;
}

const RECEPTION_ENDS = {
  released: 'ended',
  silent: 'fell silent',
  'call-ended': 'ended with the call',
  'not-wanted': 'is no longer wanted here',
  displaced: 'gave way to a more important stream',
};

export const PASSED_OVER: Record<PassedOver, string> = {
  'not-wanted': 'nothing here asks for it',
  limit: 'maxReceivedStreams is reached',
  waiting: 'waiting for its video',
};

export function describeOutcome(outcome: Outcome): string {
  if (!('cause' in outcome)) return outcome.result;
  const { result, cause, by, detail } = outcome;
  if (detail) return result === 'refused' ? detail : `ended: ${detail}`;
  if (cause === 'stopped' && by) return `stopped by ${by.name}`;
  if (cause === 'unanswered') return `no answer${by ? ` from ${by.name}` : ''}: ${CAUSES[cause]}`;
  const winner = result === 'revoked' ? outcome.inFavourOf : undefined;
  const favour = winner
    ? `, in favour of ${outcome.forEmergency ? 'an emergency of ' : ''}${winner.name}`
    : '';
  return `${result}${by ? ` by ${by.name}` : ''}: ${CAUSES[cause]}${favour}`;
}

/** A talk has one slot, so the causes read differently than for video. */
export function describeTalkOutcome(outcome: Outcome): string {
  if (!('cause' in outcome) || outcome.detail) return describeOutcome(outcome);
  if (outcome.cause === 'limit-reached')
    return `refused: ${outcome.by?.name ?? 'someone else'} is talking`;
  if (outcome.cause === 'over-limit')
    return `revoked: ${outcome.inFavourOf?.name ?? 'someone else'} began to talk at the same time`;
  return outcome.cause === 'time-limit'
    ? 'revoked: maxTalkSeconds ran out'
    : // The arbitrator is the talker itself, as a rule.
      describeOutcome(outcome.cause === 'pre-empted' ? { ...outcome, by: undefined } : outcome);
}

/** Of packets of the usual 20 ms. */
export const describeTalkLength = (packets: number): string => `${(packets / 50).toFixed(1)} s`;

export function describeHeardBy({ heardBy }: TalkStats): string {
  const names = heardBy.map(({ name }) => name).join(', ');
  return names ? `received by ${names}` : 'NO ONE has reported receiving it';
}

/** A member who is removed from the team is stopped with no cause of its own. */
const because = (cause: keyof typeof CAUSES | undefined): string =>
  cause && cause !== 'other' ? `: ${CAUSES[cause]}` : '';

export const hadToStop = (cause: keyof typeof CAUSES): string => `had to stop${because(cause)}`;

export function describeTalkEnd({ reason, cause, lostMs }: TalkSummary): string {
  const how = cause
    ? hadToStop(cause)
    : reason === 'silent'
      ? 'is no longer heard'
      : 'stopped talking';
  return lostMs > 0 ? `${how} (${Math.round(lostMs)} ms lost)` : how;
}

export function describeGrant({ by, basis }: { by: Party; basis: Basis }): string {
  return {
    granted: `granted by ${by.name}`,
    own: 'in a free slot',
    anyway: 'anyway, over the limit',
    unanswered: 'with no answer from a peer that we hear, so perhaps over the limit',
  }[basis];
}

export function describeCall({ id, type, originator }: CallInfo): string {
  return `call ${id}, started by ${originator.name}${type === 'normal' ? '' : `, now of type ${type}`}`;
}

export function describeRank({
  priority,
  urgency,
  anyway,
  stalled,
  codec,
}: ContenderStatus): string {
  const marks = [
    `priority ${priority}`,
    urgency !== 'normal' && urgency,
    anyway && 'anyway',
    codec,
    stalled && 'NO VIDEO from its source',
  ];
  return marks.filter(Boolean).join(', ');
}

function describeCallEvent(event: GroupEvent | PrivateEvent, withName = ''): string {
  switch (event.type) {
    case 'call-type-changed':
      return `call ${event.call.id} is now ${event.call.type}`;
    case 'alert-raised':
      return `EMERGENCY ALERT from ${event.name} (${event.organization})${event.recipient ? ` for ${event.recipient} alone` : ''}${event.location ? ` at ${describeLocation(event.location)}` : ''}${event.ageMs ? `, raised ${clockTime(event.ageMs)} earlier` : ''}`;
    case 'alert-acknowledged':
      return `the gateway of ${event.name} received our alert`;
    case 'alert-acknowledged-by-person':
      return `${event.by.name} acknowledged the alert of ${event.name}`;
    case 'alert-ended':
      return event.by
        ? `the alert of ${event.name} was cancelled by ${event.by.name}`
        : `LOST ALERT: ${event.name} is no longer heard, and has not cancelled`;
    case 'alert-widened':
      return `${event.recipient} has not received our alert, so it now goes to everyone`;
    case 'stop-confirmed':
      return `we stopped the ${event.what} of ${event.name}`;
    case 'alert-dismissed':
      return `the lost alert of ${event.name} was dismissed`;
    case 'private-call-incoming':
      return `incoming ${event.emergency ? 'EMERGENCY ' : ''}private ${event.purpose}; accept or reject it`;
    case 'private-call-changed':
      return `the private call is ${event.emergency ? 'now an EMERGENCY' : 'no longer an emergency'}`;
    case 'private-call-ringing':
      return 'ringing';
    case 'private-call-started':
      return `${event.emergency ? 'EMERGENCY ' : ''}private ${event.purpose} started${event.requestedBy ? `, at the request of ${event.requestedBy.name}` : ''}`;
    case 'private-direction-released':
      return `no longer ${event.direction} video`;
    case 'private-call-ended':
      return `private ${event.purpose} over: ${describeEnding(withName, event)}`;
    case 'affiliated':
    case 'deaffiliated':
      return event.type;
    case 'call-incoming':
      return `incoming ${describeCall(event.call)}; accept or reject it`;
    case 'call-joined':
      return `in ${describeCall(event.call)}`;
    case 'call-merged':
      return `call ${event.previous.id} merged into ${describeCall(event.call)}`;
    case 'call-left':
      return `${LEAVING[event.reason]} call ${event.call.id}`;
    case 'call-accepted':
      return `${event.name} accepted the call`;
    case 'arbitrator-changed':
      return `${event.arbitrator?.name ?? 'no one'} arbitrates`;
    case 'transmitter-started':
      return `${event.name} transmits (${describeRank(event)})`;
    case 'transmitter-changed':
      return `${event.name} now transmits with ${describeRank(event)}`;
    case 'transmitter-stopped':
      if (event.revoked) return `${event.name} ${hadToStop(event.revoked)}`;
      return `${event.name} ${event.reason === 'released' ? 'stopped transmitting' : 'fell silent'}`;
    case 'transmit-requested':
      return 'asking to transmit';
    case 'transmit-queued':
      return `waiting for a slot, number ${event.position} in the queue`;
    case 'transmit-granted':
      return `free to transmit, ${describeGrant(event)}`;
    case 'transmit-warning':
      return `${Math.round(event.remainingMs / 1000)} s of transmit time left`;
    case 'transmit-ended':
      return event.result === 'refused' || (event.result === 'stopped' && event.frames === 0)
        ? `request to transmit: ${describeOutcome(event)}`
        : `transmission ${describeOutcome(event)} (${event.frames} frames sent)`;
    case 'transmit-overload':
      return event.limitKbps === null
        ? 'the link has room again'
        : `the link is overloaded: it carries about ${event.limitKbps} kbit/s of video`;
    case 'transmit-wanted':
      return event.wanted ? 'our video is being watched' : 'no one is watching our video';
    case 'talk-requested':
      return 'asking to talk';
    case 'talk-queued':
      return `waiting to talk, number ${event.position} in the queue`;
    case 'talk-granted':
      return 'free to talk';
    case 'talk-warning':
      return `${Math.round(event.remainingMs / 1000)} s of talk time left`;
    case 'talk-ended':
      return `our talk ${event.packets === 0 ? 'request: ' : ''}${describeTalkOutcome(event)}${event.packets > 0 ? `; ${describeHeardBy(event)}` : ''}`;
    case 'talker-started':
      return `${event.name} talks${event.urgency === 'emergency' ? ', in an EMERGENCY' : ''}`;
    case 'talker-stopped':
      return `${event.name} ${describeTalkEnd(event)}`;
    case 'talker-forged':
      return `FORGED VOICE: some of what was heard as ${event.name} came from another member`;
    case 'reception-forged':
      return `FORGED VIDEO: another member sent some as ${event.name}, and it was dropped`;
    case 'reception-gap':
      return `video from ${event.name} resumes after ${event.durationMs} ms; ${event.lostFrames} frames were lost`;
    case 'reception-started':
      return `receiving video from ${event.name}`;
    case 'reception-ended':
      return `video from ${event.name} ${RECEPTION_ENDS[event.reason]}${because(event.cause)} (${event.frames} frames, ${event.lostPackets} packets lost)`;
  }
}

const LOSSES = {
  goodbye: 'said goodbye',
  expired: 'is out of range',
  removed: 'is out of the team, and is ignored',
};

export function describeDecision(decision: Omit<DecisionInfo, 'id' | 'inForce'>): string {
  const { kind, by, member, organization, setting } = decision;
  if (setting)
    return `${by.name} set ${setting.key} to ${printable(JSON.stringify(setting.value))} in ${setting.group}`;
  if (decision.isReplaced) return `${by.name} removed an earlier gateway of ${member!.name}`;
  if (kind === 'removal') return `${by.name} removed ${member!.name} from the team`;
  return `${by.name} admitted ${member!.name} (${organization}) as a guest`;
}

export function describeLimits({ size, frameRate, kbps }: CameraLimits): string {
  const limits = [
    size,
    frameRate && `at most ${frameRate} frames a second`,
    kbps && `at most ${kbps} kbit/s`,
  ];
  return limits.filter(Boolean).join(', ') || 'what its camera gives';
}

function describeOwnEvent(event: OwnEvent): string {
  switch (event.type) {
    case 'link-changed':
      return event.up ? `link ${event.interface} is up` : `link is down: ${event.reason}`;
    case 'peer-found':
      return `${event.name} is in range${event.sameUser ? ', with our own user ID: a second device, or a copied file' : ''}`;
    case 'peer-overdue':
      return `${event.name} is OVERDUE: not heard for ${Math.round(event.silentMs / 1000)} s`;
    case 'peer-back':
      return `${event.name} is heard again, after ${Math.round(event.silentMs / 1000)} s`;
    case 'peer-lost':
      return `${event.name} ${LOSSES[event.reason]}`;
    case 'member-removed':
      return describeDecision({ kind: 'removal', by: event.by, member: event });
    case 'guest-admitted':
      return describeDecision({ ...event, kind: 'admission', member: event });
    case 'setting-decided':
      return describeDecision({ ...event, kind: 'setting', by: event });
    case 'camera-used':
      return `${event.by.name} turned on our camera${event.to === event.by.name ? '' : `, for ${event.to}`}`;
    case 'camera-limited':
      return `${event.by.name} set the video of ${event.name} to ${describeLimits(event.limits)}`;
    case 'alias-taken':
      return `${event.name} is now ${event.alias}`;
    case 'alias-dropped':
      return `${event.name} is no longer ${event.alias}${event.to ? `, since ${event.to.name} has taken that over` : ''}`;
    case 'ambient-viewing':
      return `ambient viewing of ${event.viewed.name} by ${event.viewer.name} ${event.state === 'refused' ? 'did not begin' : event.state} (${event[event.startedBy].name} asked for it)`;
    case 'video-relayed':
      return `${event.by.name} passes our video on to ${event.to}`;
    case 'push-requested':
      return `${event.by.name} asks ${event.source} to push its camera to ${event.to}`;
    case 'push-trying':
      return `${event.source.name} is trying to push to ${event.to}`;
    case 'push-result':
      return `${event.source.name} ${event.failure ? 'could not push' : 'is pushing'} to ${event.to}${event.failure ? ` (${event.failure})` : ''}`;
  }
}

export function describeEvent(event: UntimedEvent): string {
  if ('group' in event) return `${event.group}: ${describeCallEvent(event)}`;
  if ('with' in event) return `${event.withName}: ${describeCallEvent(event, event.withName)}`;
  return describeOwnEvent(event);
}

export function describeLostAlert(alert: LostAlertStatus): string {
  const { location, lastHeardMs, estimated } = alert;
  const place = location ? `at ${describeLocation(location)}` : 'with no known location';
  return `the alert was last heard ${estimated ? 'about ' : ''}${clockTime(lastHeardMs)} ago, ${place}, and not cancelled`;
}

export function describeMismatch({ group, name, address, detail }: Mismatch): string {
  return `in ${group}, ${name ?? 'a peer'} at ${address} ${detail}`;
}

/** The default encoding goes without saying. */
export function describeProtection(isProtected: boolean, wire: Wire): string {
  return isProtected ? 'protected' : wire === 'protobuf' ? 'open' : `open, wire ${wire}`;
}

export const describeKeyHoldUp = ({ name, reason }: KeyHoldUp): string =>
  reason === 'old-file'
    ? `${name} has an older file, so a removed member can still read what we send`
    : `${name} runs the first release, so our video keeps a key that a removed member may have`;

export const describeLacking = ({ lacking }: MembershipStatus): string =>
  lacking
    .map(({ name, firstRelease }) => name + (firstRelease ? ' (first release, so never)' : ''))
    .join(', ');
