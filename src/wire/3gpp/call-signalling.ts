/** Our call, alert, private call and push messages as MONP messages. */
import type {
  AlertBody,
  EndReason,
  PrivateBody,
  PushBody,
  PushRequest,
} from '../../protocol/calls/messages.js';
import type { CallBody, CallType, Message } from '../../protocol/messages.js';
import type { MediaDescription } from '../../protocol/parties.js';
import { writeStandardSdp } from '../sdp.js';
import type { Stated } from './additions.js';
import type { MonpCallType, MonpMessage, MonpReason } from './monp.js';

/** What MONP says and our messages do not. */
export interface SignallingFacts {
  startTime?: number;
  changeTime?: number;
  /** Of the group call. */
  originator?: string;
  /** Of the group call, as we heard it. */
  sdp?: string;
  /** The sender is the one who was called. */
  isCallee?: boolean;
  isPull?: boolean;
  /** The call's offer has a MIKEY message, which we cannot open. */
  isKeyed?: boolean;
  /** The ID of the user that a push is for, whom our message may give by name. */
  recipient?: string;
}

export const MONP_CALL_TYPE = {
  normal: 'basic-group',
  broadcast: 'broadcast-group',
  emergency: 'emergency-group',
  'imminent-peril': 'imminent-peril-group',
} as const satisfies Record<CallType, MonpCallType>;

const MONP_REASON: Partial<Record<EndReason, MonpReason>> = {
  rejected: 'reject',
  'hung-up': 'reject',
  'not-permitted': 'reject',
  busy: 'busy',
  'media-failure': 'media-failure',
  'no-camera': 'media-failure',
};

const MAX_REFRESH_MS = 0xffff;
/** Only the announcement that starts a call asks for confirmation (9.3.2.4.3.1, 9.3.2.4.4.1). */
const SETUP_MS = 100;
/** The element cannot be empty. */
const NO_MEDIA = 'v=0\r\n';

export type SignallingBody = CallBody | AlertBody | PrivateBody | PushBody;

/** Undefined for the few that MONP has no message for. */
export function monpOf(
  { sender: { user: sender }, group, to = sender, callId = 0, body }: Message<SignallingBody>,
  facts: SignallingFacts,
): MonpMessage | undefined {
  const { startTime = 0, changeTime = startTime, originator = sender, isCallee } = facts;
  const call = { callId, caller: isCallee ? to : sender, callee: isCallee ? sender : to };
  const sdpOf = (media?: MediaDescription): string =>
    media ? writeStandardSdp(media, callId, facts.isPull) : NO_MEDIA;
  switch (body.type) {
    case 'probe':
      return { type: 'group-call-probe', group };
    case 'announcement': {
      // 9.3.3.4.8.7: a type that has run out, and so ends itself, is the originator's change.
      const hasLapsed = body.callType === 'normal' && body.stamp?.id === body.stamp?.ends;
      const lastChanger = (!hasLapsed && body.stamp?.by) || body.originator.user;
      const startsCall = sender === body.originator.user && body.ageMs < SETUP_MS;
      const callType = MONP_CALL_TYPE[body.callType];
      const common = { callId, callType, group, sdp: facts.sdp ?? sdpOf(body.media) };
      if (body.callType === 'broadcast')
        return { type: 'group-call-broadcast', ...common, originator: lastChanger };
      return {
        type: 'group-call-announcement',
        ...common,
        startTime,
        changeTime,
        lastChanger,
        refreshMs: Math.min(body.refreshMs, MAX_REFRESH_MS),
        originator: body.originator.user,
        confirm: (body.confirm && startsCall) || undefined,
        probeResponse: body.probeResponse || undefined,
      };
    }
    case 'accept': {
      const callType = MONP_CALL_TYPE[body.callType];
      return { type: 'group-call-accept', callId, callType, group, sender };
    }
    case 'type-end': {
      const lastChanger = body.stamp.by;
      if (body.ended === 'broadcast')
        return { type: 'group-call-broadcast-end', callId, group, originator: lastChanger };
      const ended = body.ended === 'imminent-peril' ? body.ended : 'emergency';
      const type = `group-call-${ended}-end` as const;
      return { type, callId, changeTime, lastChanger, group, originator };
    }
    case 'alert': {
      const { organization } = body;
      return { type: 'group-emergency-alert', group, originator: sender, organization };
    }
    case 'alert-ack':
    case 'alert-cancel':
    case 'alert-cancel-ack':
      return { type: `group-emergency-${body.type}`, group, originator: body.user, sender };
    case 'private-setup':
      return {
        type: 'private-call-setup-request',
        ...call,
        commencement: body.manual ? 'manual' : 'automatic',
        // 17.2.11 has no code for a pull, which its SDP marks.
        callType: body.purpose === 'push' ? 'private-push' : 'private',
        sdp: sdpOf(body.media),
      };
    case 'private-ringing':
      return { type: 'private-call-ringing', ...call };
    case 'private-accept':
      return { type: 'private-call-accept', ...call, sdp: sdpOf(body.media) };
    case 'private-accept-ack':
      return { type: 'private-call-accept-ack', ...call };
    case 'private-reject': {
      const reason = facts.isKeyed ? 'security-failure' : (MONP_REASON[body.reason] ?? 'failed');
      return { type: 'private-call-reject', ...call, reason };
    }
    // MONP can release only the whole call.
    case 'private-release':
      return body.direction === 'both' ? { type: 'private-call-release', ...call } : undefined;
    case 'private-release-ack':
      return body.direction === 'both' ? { type: 'private-call-release-ack', ...call } : undefined;
    case 'push-request': {
      const request = { callId, requester: sender, pushOriginator: body.source };
      const [recipientUser, recipientGroup] = [
        facts.recipient ?? body.recipient,
        body.group ?? group,
      ];
      return recipientUser === undefined
        ? { type: 'group-remote-video-push-request', ...request, recipientGroup }
        : { type: 'private-remote-video-push-request', ...request, recipientUser };
    }
    case 'push-trying':
      return { type: 'video-push-trying-response', callId };
    case 'push-result':
      return {
        type: 'notify-video-push',
        callId,
        notifier: sender,
        notified: to,
        result: body.failure ? 'failure' : 'success',
        recipientUser: facts.recipient,
        recipientGroup: body.group,
        reason: body.failure && (MONP_REASON[body.failure] ?? 'failed'),
      };
    case 'private-keepalive':
    case 'relay-notice':
      return undefined;
  }
}

export function groupOf(monp: MonpMessage): string | undefined {
  if (monp.type === 'group-remote-video-push-request') return monp.recipientGroup;
  return 'group' in monp ? monp.group : undefined;
}

/** For each text of our message, the element that most likely holds the same. */
export function statedInMonp(monp: MonpMessage): Stated {
  const texts = monp as unknown as Record<string, string | undefined>;
  const { originator, pushOriginator } = texts;
  return {
    group: groupOf(monp),
    to: texts.callee ?? texts.notified ?? pushOriginator,
    sender: {
      user: texts.sender ?? texts.caller ?? texts.requester ?? texts.notifier ?? originator,
    },
    body: {
      media: texts.sdp,
      originator: { user: originator },
      stamp: { by: texts.lastChanger ?? originator },
      user: originator,
      organization: texts.organization,
      source: pushOriginator,
      recipient: texts.recipientUser,
    },
  };
}

type PushRequestType = `${'private' | 'group'}-remote-video-push-request`;

/** 13.3.2.2.3: without Video Information, the video is the source's camera. */
export function pushRequestOf(monp: MonpMessage<PushRequestType>): PushRequest {
  const { pushOriginator: source, videoInformation } = monp;
  const wantsRelay = (videoInformation && videoInformation.id !== source) || undefined;
  const to =
    'recipientUser' in monp ? { recipient: monp.recipientUser } : { group: monp.recipientGroup };
  return { type: 'push-request', source, wantsRelay, ...to };
}
