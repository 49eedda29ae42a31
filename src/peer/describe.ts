/** Events and outcomes in words, for terminals and logs. */
import type { Outcome } from '../protocol/transmission/port.js';
import type { CallInfo, GroupEvent, UntimedEvent } from './events.js';
import type { ContenderStatus } from './status.js';

const CAUSES = {
  'limit-reached': 'the limit of transmitters is reached',
  unanswered: 'we hear it, but it does not answer; the link may be one-way',
  'call-ended': 'the call ended',
  'pre-empted': 'overridden',
  'over-limit': 'more were transmitting than the limit allows',
  'time-limit': 'the time allowed for one transmission ran out',
  other: 'no cause was given',
};

const LEAVING = {
  left: 'left',
  rejected: 'rejected',
  unanswered: 'did not answer',
  inactivity: 'released the inactive',
  'max-duration': 'reached the maximum duration of',
};

const RECEPTION_ENDS = {
  released: 'ended',
  silent: 'fell silent',
  'call-ended': 'ended with the call',
};

export function describeOutcome(outcome: Outcome): string {
  if (!('cause' in outcome)) return outcome.result;
  const { result, cause, by } = outcome;
  if (cause === 'unanswered') return `no answer${by ? ` from ${by.name}` : ''}: ${CAUSES[cause]}`;
  const winner = result === 'revoked' ? outcome.inFavourOf : undefined;
  const favour = winner ? `, in favour of ${winner.name}` : '';
  return `${result}${by ? ` by ${by.name}` : ''}: ${CAUSES[cause]}${favour}`;
}

export function describeCall({ id, type, originator }: CallInfo): string {
  return `${type === 'normal' ? '' : `${type} `}call ${id}, started by ${originator.name}`;
}

export function describeRank({ priority, urgency, anyway }: ContenderStatus): string {
  const marks = [`priority ${priority}`, urgency !== 'normal' && urgency, anyway && 'anyway'];
  return marks.filter(Boolean).join(', ');
}

function describeGroupEvent(event: GroupEvent): string {
  switch (event.type) {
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
    case 'transmitter-stopped':
      return `${event.name} ${event.reason === 'released' ? 'stopped transmitting' : 'fell silent'}`;
    case 'transmit-requested':
      return 'asking to transmit';
    case 'transmit-queued':
      return `waiting for a slot, number ${event.position} in the queue`;
    case 'transmit-granted':
      return `permission to transmit, from ${event.by.name}`;
    case 'transmit-warning':
      return `${Math.round(event.remainingMs / 1000)} s of transmit time left`;
    case 'transmit-ended':
      return event.result === 'refused'
        ? `request to transmit: ${describeOutcome(event)}`
        : `transmission ${describeOutcome(event)} (${event.frames} frames sent)`;
    case 'reception-started':
      return `receiving video from ${event.name}`;
    case 'reception-ended':
      return `video from ${event.name} ${RECEPTION_ENDS[event.reason]} (${event.frames} frames, ${event.lostPackets} packets lost)`;
  }
}

export function describeEvent(event: UntimedEvent): string {
  if (event.type === 'link-changed') {
    return event.up ? `link ${event.interface} is up` : `link is down: ${event.reason}`;
  }
  return `${event.group}: ${describeGroupEvent(event)}`;
}
