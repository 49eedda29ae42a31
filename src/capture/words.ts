/** Messages in words, for `mcv decode` and for the simulator's report. */
import type { Body } from '../protocol/messages.js';

const MAX_FIELDS_LENGTH = 240;

const KEYS = ['streamKey', 'keyShare', 'challenge'];
const SSRC_LISTS = ['arriving', 'awaited'];

/** Fields that change with each repeat, or that say nothing about the course of a call. */
const UNSHOWN = new Set([
  ...['type', 'ageMs', 'idleMs', 'turn', 'firstSequence', 'refreshMs', 'media'],
  ...['queryId', 'spreadMs', 'answered', 'validMs', 'alertId', 'mark'],
  ...KEYS,
]);

/** A message's body as it may be shown: without its keys, or any other bare bytes. */
export type ShownBody = Pick<Body, 'type'> & Record<string, unknown>;

export function shownBody(body: Body): ShownBody {
  const isShown = ([name, value]: [string, unknown]): boolean =>
    !KEYS.includes(name) && !(value instanceof Uint8Array);
  const { mark } = 'mark' in body ? body : {};
  return {
    type: body.type,
    ...Object.fromEntries(Object.entries(body).filter(isShown)),
    ...(mark && { mark: { ...mark, stream: Buffer.from(mark.stream).toString('hex') } }),
  };
}

export const hex32 = (ssrc: number): string => `0x${ssrc.toString(16).padStart(8, '0')}`;

function fieldText([key, value]: [string, unknown]): string {
  if (value === false || value == null) return '';
  if (value === true) return key;
  if (value instanceof Uint8Array) return `${key} ${value.length} bytes`;
  if (typeof value === 'number' && /(ssrc|session)$/i.test(key)) return `${key} ${hex32(value)}`;
  if (typeof value !== 'object') return `${key} ${value as string}`;
  if (Array.isArray(value) && SSRC_LISTS.includes(key))
    return fieldText([key, value.length > 0 && value.map(hex32).join(' ')]);
  if (Array.isArray(value) && value.every((item) => typeof item === 'string'))
    return value.length > 0 ? `${key} ${value.join(' ')}` : '';
  if ('name' in value) return `${key} ${String(value.name)}`;
  const inner = fieldsText(value, Infinity);
  return inner && `${key} (${inner})`;
}

export function fieldsText(fields: object, maxLength = MAX_FIELDS_LENGTH): string {
  const parts = Object.entries(fields).map(fieldText);
  return parts.filter(Boolean).join(', ').slice(0, maxLength);
}

/** Alike for the repeats of one message. */
export function messageDetails(
  { callId, voice, body }: { callId?: number; voice?: boolean; body: Body | ShownBody },
  maxLength?: number,
): string {
  const claim = 'claim' in body && { ...(body.claim as object), claim: null };
  const shown = Object.entries<unknown>({ voice, call: callId, ...body, ...claim }).filter(
    ([key, value]) => !UNSHOWN.has(key) && value !== 'normal' && value !== 0,
  );
  return fieldsText(Object.fromEntries(shown), maxLength);
}
