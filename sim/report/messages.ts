import { decode } from 'dns-packet';
import { MDNS_GROUP } from '../../src/link/mdns.js';
import { decodeMessage } from '../../src/wire/codec.js';
import type { Packet } from '../results/record.js';
import { fieldsText } from './words.js';

/** Fields that change with each repeat, or that say nothing about the course of a call. */
const UNSHOWN = new Set([
  ...['type', 'ageMs', 'idleMs', 'turn', 'firstSequence', 'refreshMs', 'media'],
  ...['queryId', 'spreadMs', 'answered', 'validMs', 'alertId'],
]);

export interface ReadMessage {
  type: string;
  /** Alike for the repeats of one message. */
  details: string;
  /** The group's ID. */
  group?: string;
  /** The user's ID, if it is for one peer. */
  to?: string;
  /** Every peer sends it now and then, whatever else goes on. */
  isChatter?: boolean;
}

function readDiscovery(datagram: Uint8Array): ReadMessage {
  const { answers = [] } = decode(Buffer.from(datagram));
  const isGoodbye = answers.some((answer) => 'ttl' in answer && answer.ttl === 0);
  return { type: isGoodbye ? 'goodbye' : 'discovery', details: 'by mDNS', isChatter: !isGoodbye };
}

/** The one place where the report reads a control datagram. */
export function readMessage({ datagram, destination }: Packet): ReadMessage {
  if (destination.address === MDNS_GROUP.address) return readDiscovery(datagram);
  const message = decodeMessage(datagram);
  if (typeof message === 'string') return { type: message, details: `${datagram.length} bytes` };
  const { body, callId, group, to } = message;
  const fields = { call: callId, ...body, ...('claim' in body && { ...body.claim, claim: null }) };
  const shown = Object.entries(fields).filter(
    ([key, value]) => !UNSHOWN.has(key) && value !== 'normal' && value !== 0,
  );
  const isChatter = body.type === 'capability-announcement' && body.queryId === undefined;
  return { type: body.type, details: fieldsText(Object.fromEntries(shown)), group, to, isChatter };
}
