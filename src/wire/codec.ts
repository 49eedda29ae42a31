import type { Body, MediaDescription, Message, Party } from '../protocol/messages.js';
import { keepingLastResult } from '../runtime/last-result.js';
import { type Plain, fromPlain, kebab, schema, toPlain } from './proto-mapping.js';
import { readSdp, writeSdp } from './sdp.js';
import { validMessage } from './validation.js';

/**
 * - `foreign`: not this protocol, or another version of it.
 * - `malformed`: ours by its header, but broken.
 * - `unsupported`: a kind of message from a later release.
 * - `sealed`: protected, where open messages are expected.
 */
export type DecodeFailure = 'foreign' | 'malformed' | 'unsupported' | 'sealed';

const HEADER = Buffer.from('MCV\x01', 'latin1');
const MAX_CONTROL_BYTES = 4096;
/** With the largest credential, a signature and a seal, this fills an IPv6 packet of 1,280 bytes. */
const MAX_SIGNED_BYTES = 700;

const Envelope = schema.lookupType('Envelope');
const Control = schema.lookupType('ControlMessage');
const BODY_FIELDS = Control.oneofs.body!.oneof;
const FIELD_OF_TYPE = new Map(BODY_FIELDS.map((field) => [kebab(field), field]));
const TYPE_OF_FIELD = new Map(BODY_FIELDS.map((field) => [field, kebab(field)]));

function plainOf({ body, ...head }: Message, titled = true): Plain {
  const content: Plain = { ...body };
  if (content.media)
    content.media = writeSdp(content.media as MediaDescription, head.callId, titled);
  return { ...head, [FIELD_OF_TYPE.get(body.type)!]: content };
}

function messageOf(plain: Plain): Message | DecodeFailure {
  const field = BODY_FIELDS.find((name) => name in plain);
  if (!field) return 'unsupported';
  const body = plain[field] as Plain;
  body.type = TYPE_OF_FIELD.get(field);
  if (typeof body.media === 'string') body.media = readSdp(body.media);
  plain.body = body;
  return validMessage(plain) ?? 'malformed';
}

function orMalformed<Result>(decode: () => Result): Result | 'malformed' {
  try {
    return decode();
  } catch {
    return 'malformed';
  }
}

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

/** Texts that travel beside a message, each at the place in it that it may stand for. */
export interface Stated {
  group?: string;
  to?: string;
  sender: { user?: string };
  body: Plain;
}

/** A copy in which `swap` has had each text that `stated` has one for. */
function swapped(
  plain: Plain,
  stated: Plain,
  swap: (own: string, stated: string) => string,
): Plain {
  const copy = { ...plain };
  for (const [key, other] of Object.entries(stated)) {
    const own = plain[key];
    if (typeof own === 'string' && typeof other === 'string') copy[key] = swap(own, other);
    else if (own && typeof other === 'object')
      copy[key] = swapped(own as Plain, other as Plain, swap);
  }
  return copy;
}

/** A message with no envelope, whose SDP and whose texts that are `stated` are left empty. */
export function encodeBeside(message: Message, { body, ...head }: Stated): Uint8Array {
  const plain = plainOf({ ...message, body: { ...message.body, media: undefined } as Body });
  const stated = { ...head, [FIELD_OF_TYPE.get(message.body.type)!]: body };
  const rest = swapped(plain, stated, (own, other) => (own === other ? '' : own));
  return Control.encode(fromPlain(Control, rest)).finish();
}

export function decodeBeside(
  bytes: Uint8Array,
  { body, ...head }: Stated,
): Message | DecodeFailure {
  if (bytes.length > MAX_CONTROL_BYTES) return 'malformed';
  return orMalformed(() => {
    const rest = toPlain(Control, Control.decode(bytes));
    const stated = { ...head, [BODY_FIELDS.find((name) => name in rest) ?? '']: body };
    return messageOf(swapped(rest, stated, (own, other) => own || other));
  });
}
