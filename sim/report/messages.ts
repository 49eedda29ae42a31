import { decodeMessage } from '../../src/wire/codec.js';
import { fieldsText } from './words.js';

/** Fields that change with each repeat, or that say nothing about the course of a call. */
const UNSHOWN = new Set(['type', 'ageMs', 'idleMs', 'turn', 'firstSequence', 'refreshMs', 'media']);

export interface ReadMessage {
  type: string;
  /** Alike for the repeats of one message. */
  details: string;
  /** The group's ID. */
  group?: string;
}

/** The one place where the report reads a control datagram. */
export function readMessage(datagram: Uint8Array): ReadMessage {
  const message = decodeMessage(datagram);
  if (typeof message === 'string') return { type: message, details: `${datagram.length} bytes` };
  const { body, callId, group } = message;
  const fields = { call: callId, ...body, ...('claim' in body && { ...body.claim, claim: null }) };
  const shown = Object.entries(fields).filter(
    ([key, value]) => !UNSHOWN.has(key) && value !== 'normal' && value !== 0,
  );
  return { type: body.type, details: fieldsText(Object.fromEntries(shown)), group };
}
