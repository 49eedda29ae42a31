/**
 * Our messages in the 3GPP encodings, with no state. `decode3gpp` gives our `Message`s for a
 * datagram that carries our additions. One without them needs a `GroupCoder` or a `DirectCoder`.
 */
import { type Body, type Message, familyOf, isOf } from '../../protocol/messages.js';
import { keepingLastResult } from '../../runtime/last-result.js';
import { type DecodeFailure, encodeMessage } from '../codec.js';
import { decodeAdditions, encodeAdditions } from './additions.js';
import {
  type SignallingBody,
  type SignallingFacts,
  monpOf,
  statedInMonp,
} from './call-signalling.js';
import { type MonpMessage, decodeMonp, encodeMonp, isMonp } from './monp.js';
import {
  type ControlPacket,
  decodeTransmissionControl,
  encodeTransmissionControl,
  isTransmissionControl,
} from './rtcp-app.js';
import { type ControlFacts, controlPacketOf, statedInControl } from './transmission-control.js';

/** One message of a datagram. `message` is absent when it is bare: it came without our additions. */
export interface Reading {
  monp?: MonpMessage;
  control?: ControlPacket;
  message?: Message | DecodeFailure;
}

/** False for what the standard has no message for. */
export function has3gppCoding(body: Body): boolean {
  if (body.type === 'private-keepalive' || body.type === 'relay-notice') return false;
  if ('direction' in body) return body.direction === 'both';
  return !['presence', 'position', 'discovery', 'reception', 'camera', 'transfer'].includes(
    familyOf(body),
  );
}

/** Our APP packet alone, which a reader that knows only the standard skips. */
export function encodeAdditionsAlone(message: Message): Uint8Array {
  const { body, sender } = message;
  const ssrc = 'claim' in body ? body.claim.ssrc : sender.instance;
  const additions = encodeAdditions(message, statedInControl());
  return encodeTransmissionControl([{ type: 'additions', ssrc, ackRequired: false, additions }]);
}

export function encode3gpp(
  message: Message,
  facts: SignallingFacts & ControlFacts = {},
): Uint8Array {
  if (isOf('transmission', message)) {
    const packet = !facts.isUnsaid && controlPacketOf(message, facts);
    if (!packet) return encodeAdditionsAlone(message);
    const additions = encodeAdditions(message, statedInControl(packet));
    return encodeTransmissionControl([
      packet,
      { type: 'additions', ssrc: packet.ssrc, ackRequired: false, additions },
    ]);
  }
  const monp = has3gppCoding(message.body) && monpOf(message as Message<SignallingBody>, facts);
  if (!monp) return encodeMessage(message);
  // The first release takes no SDP without a section for transmission control, as a pull's is.
  const additions = encodeAdditions(message, statedInMonp(monp), facts.isPull);
  return encodeMonp({ ...monp, additions });
}

function readSignalling(datagram: Uint8Array): Reading[] | DecodeFailure {
  const monp = decodeMonp(datagram);
  if (!monp) return 'malformed';
  return [{ monp, message: monp.additions && decodeAdditions(monp.additions, statedInMonp(monp)) }];
}

function readControl(datagram: Uint8Array): Reading[] | DecodeFailure {
  const packets = decodeTransmissionControl(datagram);
  if (!packets) return 'malformed';
  const readings: Reading[] = [];
  for (const packet of packets) {
    if (packet.type !== 'additions') {
      readings.push({ control: packet });
      continue;
    }
    const last = readings.at(-1);
    const control = last && !last.message ? readings.pop()!.control : undefined;
    readings.push({
      control,
      message: decodeAdditions(packet.additions, statedInControl(control)),
    });
  }
  return readings.length > 0 ? readings : 'unsupported';
}

/** `foreign` for what is in neither 3GPP encoding. Never throws. The result may be shared. */
export const read3gpp = keepingLastResult((datagram: Uint8Array): Reading[] | DecodeFailure => {
  if (isTransmissionControl(datagram)) return readControl(datagram);
  return isMonp(datagram) ? readSignalling(datagram) : 'foreign';
});

/** Empty unless the datagram is in a 3GPP encoding and carries valid additions. Never throws. */
export function decode3gpp(datagram: Uint8Array): Message[] {
  const readings = read3gpp(datagram);
  if (typeof readings === 'string') return [];
  return readings.flatMap(({ message }) => (typeof message === 'object' ? [message] : []));
}
