/** What a decoded message must hold before any machine sees it. */
import { z } from 'zod';
import {
  ACKNOWLEDGEABLE,
  MAX_ID_BYTES,
  MAX_NAME_BYTES,
  type Message,
  URGENCIES,
} from '../protocol/messages.js';
import { isPrintable } from '../runtime/text.js';

const text = (maxBytes: number): z.ZodString =>
  z
    .string()
    .min(1)
    .refine((value) => Buffer.byteLength(value) <= maxBytes && isPrintable(value));

const bits = (count: number): z.ZodNumber =>
  z
    .number()
    .min(0)
    .max(2 ** count - 1);

const id = text(MAX_ID_BYTES);
const flag = z.boolean();
const ssrc = bits(32);
const ageMs = bits(42);
const party = z.object({ user: id, name: text(MAX_NAME_BYTES) });
const callType = z.enum([...URGENCIES, 'broadcast']);
const claim = z.object({
  ssrc,
  priority: bits(8),
  urgency: z.enum(URGENCIES),
  ageMs,
  turn: bits(32),
  anyway: flag,
  firstSequence: bits(16),
});
const lastSequence = bits(16).optional();

const body = z.discriminatedUnion('type', [
  z.object({ type: z.literal('probe') }),
  z.object({
    type: z.literal('announcement'),
    callType,
    originator: party,
    media: z.object({ address: z.string(), videoPort: bits(16), controlPort: bits(16) }),
    // Every member adopts the period, so a tiny one would flood the group.
    refreshMs: bits(24).min(100),
    ageMs,
    idleMs: ageMs,
    confirm: flag,
    probeResponse: flag,
  }),
  z.object({ type: z.literal('accept'), callType }),
  z.object({
    type: z.literal('transmission-request'),
    claim,
    override: flag,
    queue: flag,
    queued: flag,
    targetSsrc: ssrc.optional(),
  }),
  z.object({
    type: z.literal('transmission-granted'),
    grantee: party,
    claim,
    durationMs: bits(31),
    arbitrateNext: flag,
    ackRequired: flag,
  }),
  z.object({ type: z.literal('transmission-release'), ssrc, lastSequence }),
  z.object({
    type: z.literal('transmission-rejected'),
    user: id,
    ssrc,
    cause: z.enum(['limit-reached', 'other']),
    ackRequired: flag,
  }),
  z.object({
    type: z.literal('transmission-revoked'),
    user: id,
    ssrc,
    cause: z.enum(['pre-empted', 'over-limit', 'time-limit', 'other']),
    inFavourOf: party.optional(),
    ackRequired: flag,
  }),
  z.object({ type: z.literal('arbitration-taken'), claim, tentative: flag, ackRequired: flag }),
  z.object({
    type: z.literal('arbitration-release'),
    ssrc,
    lastSequence,
    successor: id,
    successorSsrc: ssrc,
  }),
  z.object({ type: z.literal('transmitting'), claim }),
  z.object({ type: z.literal('transmission-ack'), ssrc, acknowledged: z.enum(ACKNOWLEDGEABLE) }),
]);

const message: z.ZodType<Message> = z.object({
  sender: party.extend({ instance: bits(32) }),
  sequence: bits(53),
  group: id,
  callId: bits(16).optional(),
  body,
});

export function validMessage(candidate: unknown): Message | undefined {
  return message.safeParse(candidate).data;
}
