import type { Message } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import { keepingLastResult } from '../runtime/last-result.js';
import { Control, MAX_CONTROL_BYTES, messageOf, orMalformed, plainOf } from './control-message.js';
import { type Plain, fromPlain, schema, toPlain } from './proto-mapping.js';

/**
 * - `foreign`: not this protocol, or another version of it.
 * - `malformed`: ours by its header, but broken.
 * - `unsupported`: a kind of message from a later release.
 * - `sealed`: protected, where open messages are expected.
 */
export type DecodeFailure = 'foreign' | 'malformed' | 'unsupported' | 'sealed';

const HEADER = Buffer.from('MCV\x01', 'latin1');
/** With the largest credential, a signature and a seal, this fills an IPv6 packet of 1,280 bytes. */
const MAX_SIGNED_BYTES = 700;

const Envelope = schema.lookupType('Envelope');

export function withHeader(envelope: Plain): Uint8Array {
  return Buffer.concat([HEADER, Envelope.encode(fromPlain(Envelope, envelope)).finish()]);
}

export function envelopeOf(datagram: Uint8Array): Plain | DecodeFailure {
  if (!HEADER.every((octet, index) => datagram[index] === octet)) return 'foreign';
  if (datagram.length > MAX_CONTROL_BYTES) return 'malformed';
  return orMalformed(() => toPlain(Envelope, Envelope.decode(datagram.subarray(HEADER.length))));
}

export function encodeMessage(message: Message): Uint8Array {
  return withHeader({ open: plainOf(message) });
}

function decode(datagram: Uint8Array): Message | DecodeFailure {
  const envelope = envelopeOf(datagram);
  if (typeof envelope === 'string') return envelope;
  if (!envelope.open) return envelope.sealed ? 'sealed' : 'unsupported';
  return orMalformed(() => messageOf(envelope.open as Plain));
}

/** Never throws, whatever the bytes. The result may be shared, so do not change it. */
export const decodeMessage = keepingLastResult(decode);

/** A message with no header or envelope, for signing. */
export function encodeControl(message: Message): Uint8Array {
  const encode = (titled: boolean): Uint8Array =>
    Control.encode(fromPlain(Control, plainOf(message, titled))).finish();
  const bytes = encode(true);
  return bytes.length > MAX_SIGNED_BYTES ? encode(false) : bytes;
}

/** The sender is the one given, whatever the message says. */
export function decodeControl(bytes: Uint8Array, { user, name }: Party): Message | DecodeFailure {
  return orMalformed(() => {
    const plain = toPlain(Control, Control.decode(bytes));
    return messageOf({ ...plain, sender: { ...(plain.sender as Plain), user, name } });
  });
}
