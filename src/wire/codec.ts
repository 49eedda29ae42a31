import type { MediaDescription, Message } from '../protocol/messages.js';
import { keepingLastResult } from '../runtime/last-result.js';
import { type Plain, fromPlain, kebab, schema, toPlain } from './proto-mapping.js';
import { readSdp, writeSdp } from './sdp.js';
import { validMessage } from './validation.js';

/**
 * - `foreign`: not this protocol, or another version of it.
 * - `malformed`: ours by its header, but broken.
 * - `unsupported`: a kind of message from a later release.
 */
export type DecodeFailure = 'foreign' | 'malformed' | 'unsupported';

const HEADER = Buffer.from('MCV\x01', 'latin1');
const MAX_CONTROL_BYTES = 4096;

const Envelope = schema.lookupType('Envelope');
const BODY_FIELDS = schema.lookupType('ControlMessage').oneofs.body!.oneof;
const FIELD_OF_TYPE = new Map(BODY_FIELDS.map((field) => [kebab(field), field]));
const TYPE_OF_FIELD = new Map(BODY_FIELDS.map((field) => [field, kebab(field)]));

export function encodeMessage({ body, ...head }: Message): Uint8Array {
  const content: Plain = { ...body };
  if (content.media) content.media = writeSdp(content.media as MediaDescription, head.callId);
  const open = { ...head, [FIELD_OF_TYPE.get(body.type)!]: content };
  return Buffer.concat([HEADER, Envelope.encode(fromPlain(Envelope, { open })).finish()]);
}

function decode(datagram: Uint8Array): Message | DecodeFailure {
  if (!HEADER.every((octet, index) => datagram[index] === octet)) return 'foreign';
  if (datagram.length > MAX_CONTROL_BYTES) return 'malformed';
  try {
    const envelope = Envelope.decode(datagram.subarray(HEADER.length));
    const open = toPlain(Envelope, envelope).open as Plain | undefined;
    const field = open && BODY_FIELDS.find((name) => name in open);
    if (!field) return 'unsupported';
    const body = open[field] as Plain;
    body.type = TYPE_OF_FIELD.get(field);
    if (typeof body.media === 'string') body.media = readSdp(body.media);
    open.body = body;
    return validMessage(open) ?? 'malformed';
  } catch {
    return 'malformed';
  }
}

/** Never throws, whatever the bytes. The result may be shared, so do not change it. */
export const decodeMessage = keepingLastResult(decode);
