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
  /** Those who transmit beside the sender. */
  transmitters?: ControlFields['transmitters'];
  /** The claim that a release ends was the arbitrator's. */
  arbitrated?: boolean;
  /** The standard's procedure sends nothing here, so only our additions go. */
  isUnsaid?: boolean;
}

export const LIMIT_REACHED = 1;
const OTHER_CAUSE = 255;
const FROM_PARTICIPANT = 0;
const MAX_DURATION_SECONDS = 0xffff;
/** What a datagram has left for the list in a handover. */
const MAX_LIST_BYTES = 500;

/** 7.2.3.5.7 pre-empts with the cause of a rejection, where 9.2.10.2 would have 4. */
const REVOKE_CODES: Record<RevokeCause, number> = {
  'pre-empted': LIMIT_REACHED,
  'over-limit': LIMIT_REACHED,
  'time-limit': 2,
  stopped: 5,
  other: OTHER_CAUSE,
  'source-failed': OTHER_CAUSE,
};

const CAUSE_OF_CODE: Record<number, RevokeCause> = {
  1: 'pre-empted',
  2: 'time-limit',
  4: 'pre-empted',
  5: 'stopped',
};

export const revokeCauseOf = (code = OTHER_CAUSE): RevokeCause => CAUSE_OF_CODE[code] ?? 'other';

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

/** As many as fit, but for the one who takes over. */
function listed({ transmitters = [] }: ControlFacts, next: number): ControlFacts['transmitters'] {
  let bytes = 0;
  return transmitters
    .filter(({ ssrc }) => ssrc !== next)
    .filter(({ user }) => (bytes += Buffer.byteLength(user) + 13) <= MAX_LIST_BYTES);
}

/** Undefined for those that the standard has no message for. */
export function controlPacketOf(
  { sender, sequence, body }: Message<TransmissionBody>,
  facts: ControlFacts,
): ControlPacket | undefined {
  const { callType = 'normal', ownSsrc = sender.instance, targetUser } = facts;
  const { user } = sender;
  const ackRequired = 'ackRequired' in body && body.ackRequired;
  // A claim has its own urgency, and a release or a revoke has none (7.2.3.5.5, 7.2.3.5.7).
  const urgency = 'claim' in body ? body.claim.urgency : 'normal';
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
        transmitters: body.arbitrateNext ? listed(facts, body.claim.ssrc) : undefined,
      });
    case 'transmission-release': {
      // 7.2.3.5.5: only this makes the others forget their arbitrator.
      const type = facts.arbitrated ? 'transmission-arbitration-release' : body.type;
      const sequenceNumber = facts.arbitrated ? sequence % 0x10000 : undefined;
      return packet(type, body.ssrc, { user, sequenceNumber, indicator });
    }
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
        transmitters: listed(facts, body.successorSsrc),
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
