/** Our transmission control messages as the standard's. */
import type {
  CallType,
  Claim,
  Message,
  RevokeCause,
  TransmissionAck,
  TransmissionBody,
} from '../../protocol/messages.js';
import type { Stated } from './additions.js';
import {
  CONTROL_CODES,
  type ControlFields,
  type ControlPacket,
  type ControlType,
  INDICATOR,
} from './rtcp-app.js';

/** What the standard's messages say and ours do not. */
export interface ControlFacts {
  callType?: CallType;
  /** Of the sender's latest claim. */
  ownSsrc?: number;
  /** Whose transmission a request is aimed at. */
  targetUser?: string;
}

export const LIMIT_REACHED = 1;
const OTHER_CAUSE = 255;
const FROM_PARTICIPANT = 0;
const MAX_DURATION_SECONDS = 0xffff;

export const REVOKE_CODES: Record<RevokeCause, number> = {
  'over-limit': 1,
  'time-limit': 2,
  'pre-empted': 4,
  other: OTHER_CAUSE,
  'source-failed': OTHER_CAUSE,
};

export const ACKNOWLEDGED_TYPES: Record<TransmissionAck['acknowledged'], ControlType> = {
  'transmission-granted': 'transmission-granted',
  'transmission-rejected': 'transmission-rejected',
  'transmission-revoked': 'transmission-revoked',
  'arbitration-taken': 'transmission-arbitration-taken',
};

const streamsOf = ({ ssrc, audio }: Claim): ControlFields => ({
  audioSsrc: audio ? (ssrc + 1) >>> 0 : undefined,
  videoSsrc: ssrc,
});

/** Undefined for those that the standard has no message for. */
export function controlPacketOf(
  { sender, sequence, body }: Message<TransmissionBody>,
  { callType = 'normal', ownSsrc = sender.instance, targetUser }: ControlFacts,
): ControlPacket | undefined {
  const { user } = sender;
  const ackRequired = 'ackRequired' in body && body.ackRequired;
  // A claim has its own urgency: in an emergency call, only the emergency pre-empts.
  const urgency = 'claim' in body ? body.claim.urgency : callType;
  const indicator =
    INDICATOR[callType === 'broadcast' && urgency === 'normal' ? callType : urgency];
  const packet = (type: ControlType, ssrc: number, fields: ControlFields): ControlPacket => ({
    type,
    ssrc,
    ackRequired,
    ...fields,
  });
  switch (body.type) {
    case 'transmission-request':
      return packet('transmission-request', body.claim.ssrc, {
        priority: body.claim.priority,
        user,
        indicator,
        overridingUser: body.override ? user : undefined,
        overriddenUser: targetUser,
      });
    case 'transmission-granted':
      return packet('transmission-granted', ownSsrc, {
        durationSeconds:
          Math.min(Math.ceil(body.durationMs / 1000), MAX_DURATION_SECONDS) || MAX_DURATION_SECONDS,
        ...streamsOf(body.claim),
        priority: body.claim.priority,
        user: body.grantee.user,
        indicator,
        transmittingUser: body.arbitrateNext ? body.grantee.user : undefined,
      });
    case 'transmission-release':
      return packet('transmission-release', body.ssrc, { user, indicator });
    case 'transmission-rejected':
      return packet('transmission-rejected', ownSsrc, {
        rejectCause: { code: body.cause === 'limit-reached' ? LIMIT_REACHED : OTHER_CAUSE },
        user: body.user,
        indicator,
        videoSsrc: body.ssrc,
      });
    case 'transmission-revoked':
      return packet('transmission-revoked', ownSsrc, {
        rejectCause: { code: REVOKE_CODES[body.cause] },
        user: body.user,
        indicator,
        videoSsrc: body.ssrc,
        overridingUser: body.inFavourOf?.user,
      });
    case 'arbitration-taken':
      // A strict reader would take a tentative claim for a transmission.
      if (body.tentative) return undefined;
      return packet('transmission-arbitration-taken', body.claim.ssrc, {
        transmittingUser: user,
        permissionToRequest: callType === 'broadcast' ? 0 : 1,
        user,
        sequenceNumber: sequence % 0x10000,
        indicator,
        ...streamsOf(body.claim),
        priority: body.claim.priority,
      });
    case 'arbitration-release':
      return packet('transmission-arbitration-release', body.ssrc, {
        user,
        sequenceNumber: sequence % 0x10000,
        indicator,
        transmittingUser: body.successor,
        videoSsrc: body.successorSsrc,
      });
    case 'transmission-ack': {
      const { name, code } = CONTROL_CODES[ACKNOWLEDGED_TYPES[body.acknowledged]];
      const fields = { source: FROM_PARTICIPANT, messageName: name, messageType: code };
      return packet('transmission-control-ack', ownSsrc, fields);
    }
    case 'transmitting':
      return undefined;
  }
}

/** For each text of our message, the field that most likely holds the same. */
export function statedInControl(packet: ControlFields = {}): Stated {
  const { user, transmittingUser, overridingUser } = packet;
  return {
    sender: { user },
    body: {
      user,
      grantee: { user },
      successor: transmittingUser,
      inFavourOf: { user: overridingUser },
    },
  };
}

/** A duration of this many seconds or more is none. */
export const durationMsOf = (seconds = 0): number =>
  seconds < MAX_DURATION_SECONDS ? 1000 * seconds : 0;
