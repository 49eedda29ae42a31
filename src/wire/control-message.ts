/** A Message as the `ControlMessage` of the schema, and back. */
import type { Message } from '../protocol/messages.js';
import type { MediaDescription } from '../protocol/parties.js';
import { attempt } from '../runtime/errors.js';
import { type Plain, kebab, schema } from './proto-mapping.js';
import { readSdp, writeSdp } from './sdp.js';
import { validMessage } from './validation.js';

export const MAX_CONTROL_BYTES = 4096;

export const Control = schema.lookupType('ControlMessage');
export const BODY_FIELDS = Control.oneofs.body!.oneof.filter(
  (field) => field !== 'voiceControl' && field !== 'ambientSetup',
);
export const FIELD_OF_TYPE = new Map(BODY_FIELDS.map((field) => [kebab(field), field]));
const TYPE_OF_FIELD = new Map(BODY_FIELDS.map((field) => [field, kebab(field)]));

export function plainOf({ body, voice, ...head }: Message, titled = true): Plain {
  const content: Plain = { ...body };
  if (content.media)
    content.media = writeSdp(content.media as MediaDescription, head.callId, titled);
  const named = { [content.ambient ? 'ambientSetup' : FIELD_OF_TYPE.get(body.type)!]: content };
  return { ...head, ...(voice ? { voiceControl: named } : named) };
}

export function messageOf(plain: Plain): Message | 'unsupported' | 'malformed' {
  if (plain.ambientSetup) plain.privateSetup = { ...(plain.ambientSetup as Plain), ambient: true };
  const holder = (plain.voiceControl as Plain | undefined) ?? plain;
  const field = BODY_FIELDS.find((name) => name in holder);
  if (!field) return 'unsupported';
  if (holder !== plain) plain.voice = true;
  const body = holder[field] as Plain;
  body.type = TYPE_OF_FIELD.get(field);
  if (typeof body.media === 'string') body.media = readSdp(body.media);
  plain.body = body;
  return validMessage(plain) ?? 'malformed';
}

export function orMalformed<Result>(decode: () => Result): Result | 'malformed' {
  return attempt(decode) ?? 'malformed';
}
