/** Our additions to a 3GPP message: its protobuf form, less what the 3GPP part already states. */
import type { Body, Message } from '../../protocol/messages.js';
import type { DecodeFailure } from '../codec.js';
import {
  BODY_FIELDS,
  Control,
  FIELD_OF_TYPE,
  MAX_CONTROL_BYTES,
  messageOf,
  orMalformed,
  plainOf,
} from '../control-message.js';
import { type Plain, fromPlain, toPlain } from '../proto-mapping.js';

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

/** A message with no envelope, whose texts that are `stated`, and as a rule whose SDP, are left empty. */
export function encodeAdditions(
  message: Message,
  { body, ...head }: Stated,
  withSdp = false,
): Uint8Array {
  const kept = withSdp ? message.body : ({ ...message.body, media: undefined } as Body);
  const plain = plainOf({ ...message, body: kept }, false);
  const stated = { ...head, [FIELD_OF_TYPE.get(message.body.type)!]: body };
  const rest = swapped(plain, stated, (own, other) => (own === other ? '' : own));
  return Control.encode(fromPlain(Control, rest)).finish();
}

export function decodeAdditions(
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
