/** What a decoded message must hold before any machine sees it. */
import { z } from 'zod';
import { DIRECTIONS, END_REASONS, PURPOSES } from '../protocol/calls/messages.js';
import { CAMERA_FAILURES, LIMIT_RANGES, isEncodableSize } from '../protocol/camera.js';
import {
  ACKNOWLEDGEABLE,
  MAX_ALIASES,
  MAX_ID_BYTES,
  MAX_NAME_BYTES,
  MAX_QUEUE_REPEAT_MS,
  MAX_TAGS,
  MAX_TAG_BYTES,
  type Message,
  REVOKE_CAUSES,
  URGENCIES,
} from '../protocol/messages.js';
import { MAX_BLOOM_BYTES } from '../protocol/presence/bloom.js';
import type { Advert } from '../protocol/presence/messages.js';
import { PREEMPTIONS, WIRES } from '../protocol/presence/shared-settings.js';
import { MAX_ASKED_STREAMS } from '../protocol/reception/messages.js';
import { isPrintable } from '../runtime/text.js';

/** An IPv6 address at its longest. */
const MAX_ADDRESS_BYTES = 45;

export const text = (maxBytes: number): z.ZodString =>
  z
    .string()
    .min(1)
    .refine((value) => Buffer.byteLength(value) <= maxBytes && isPrintable(value));

export const bits = (count: number): z.ZodNumber =>
  z
    .number()
    .min(0)
    .max(2 ** count - 1);

export const id = text(MAX_ID_BYTES);
const flag = z.boolean();
const ssrc = bits(32);
const ageMs = bits(42);
export const party = z.object({ user: id, name: text(MAX_NAME_BYTES) });
const callType = z.enum([...URGENCIES, 'broadcast']);
export const words = z.array(text(MAX_TAG_BYTES)).max(MAX_TAGS);
const claim = z.object({
  tags: words,
  audio: flag,
  ssrc,
  priority: bits(8),
  urgency: z.enum(URGENCIES),
  ageMs,
  turn: bits(32),
  anyway: flag,
  firstSequence: bits(16).optional(),
  stalled: flag.optional(),
  codec: text(MAX_TAG_BYTES).optional(),
});
const stream = z.custom<Uint8Array>((value) => value instanceof Uint8Array && value.length === 8);
const mark = z
  .object({
    stream,
    ticks: bits(48),
    frames: bits(32),
    audioPackets: bits(32),
    isEnd: flag,
  })
  .optional();
const release = {
  ssrc,
  mark,
  lastSequence: bits(16).optional(),
  revoked: z.enum(REVOKE_CAUSES).optional(),
};

const media = z.object({
  address: z.string(),
  videoPort: bits(16),
  controlPort: bits(16),
  direction: z.enum(['sendrecv', 'sendonly', 'recvonly']).optional(),
});
const stamp = z.object({ version: bits(32), id: bits(32), by: id, ends: bits(32), ageMs });
const location = z.object({
  latitude: z.number().min(-90).max(90),
  longitude: z.number().min(-180).max(180),
});
/** A float of the wire, without the digits that only its rounding gave it. */
const measure = (min: number, max: number): z.ZodOptional<z.ZodType<number>> =>
  z
    .number()
    .min(min)
    .max(max)
    .transform((value) => Math.round(100 * value) / 100)
    .optional();
export const position = location.extend({
  ageMs: ageMs.optional(),
  stale: flag.optional(),
  accuracyMetres: measure(0, 1e7),
  altitudeMetres: measure(-1e5, 1e5),
  metresPerSecond: measure(0, 1e4),
  courseDegrees: measure(0, 360),
});
const reason = z.enum(END_REASONS);
const direction = z.enum(DIRECTIONS);
export const bytes = (max: number): z.ZodType<Uint8Array> =>
  z.custom<Uint8Array>((value) => value instanceof Uint8Array && value.length <= max);
const activity = z.object({ receiving: flag, transmitting: flag, recording: flag });
const validMs = bits(26);
const advertKeys = {
  port: bits(16).min(1),
  designated: flag,
  canAsk: flag.optional(),
  heard: bytes(MAX_BLOOM_BYTES),
  validMs,
};
const keyShare = bytes(32).optional();
const masterKey = bytes(28).refine(({ length }) => length === 28);
const streamKey = z
  .object({
    key: masterKey,
    otherKey: masterKey.optional(),
    positions: z.array(z.object({ ssrc, index: bits(47) })).max(8),
    signing: z.object({ stream, video: bits(32), audio: bits(32) }).optional(),
  })
  .optional();
const use = z
  .object({
    neededKbps: bits(32),
    wantedKbps: bits(32),
    sentKbps: bits(32),
    mediaKbps: bits(32),
    finding: z.object({ number: bits(32), kbps: bits(32), probedMs: bits(32) }).optional(),
  })
  .optional();
const sharedSettings = z.object({
  arbitration: z.enum(['single', 'self']),
  maxTransmitters: bits(32),
  maxTransmitSeconds: bits(32),
  inactivitySeconds: bits(32),
  maxCallSeconds: bits(32),
  emergencySeconds: bits(32),
  imminentPerilSeconds: bits(32),
  wire: z.enum(WIRES),
  preemption: z.enum(PREEMPTIONS).optional(),
  codecs: text(MAX_TAG_BYTES).optional(),
});
const within = ([min, max]: readonly [number, number]): z.ZodOptional<z.ZodNumber> =>
  z.number().min(min).max(max).optional();
export const cameraLimits = z.object({
  size: z.string().refine(isEncodableSize).optional(),
  frameRate: within(LIMIT_RANGES.frameRate),
  kbps: within(LIMIT_RANGES.kbps),
});
export const aliases = z
  .array(z.object({ name: text(MAX_TAG_BYTES), turn: bits(32) }))
  .max(MAX_ALIASES);
const sender = party.extend({ instance: bits(32) });

const body = z.discriminatedUnion('type', [
  z.object({ type: z.literal('probe') }),
  z.object({
    type: z.literal('announcement'),
    callType,
    originator: party,
    media,
    push: flag,
    stamp: stamp.optional(),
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
    repeatMs: z.number().min(0).max(MAX_QUEUE_REPEAT_MS).optional(),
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
  z.object({ type: z.literal('transmission-release'), ...release }),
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
    cause: z.enum(REVOKE_CAUSES),
    forEmergency: flag,
    inFavourOf: party.optional(),
    ackRequired: flag,
  }),
  z.object({
    type: z.literal('arbitration-taken'),
    claim,
    streamKey,
    use,
    mark,
    tentative: flag,
    ackRequired: flag,
  }),
  z.object({
    type: z.literal('arbitration-release'),
    ...release,
    successor: id,
    successorSsrc: ssrc,
  }),
  z.object({ type: z.literal('transmitting'), claim, streamKey, use, mark }),
  z.object({ type: z.literal('advert'), ...advertKeys }),
  z.object({ type: z.literal('transmission-ack'), ssrc, acknowledged: z.enum(ACKNOWLEDGEABLE) }),
  z.object({
    type: z.literal('reception-request'),
    arriving: z.array(ssrc).max(MAX_ASKED_STREAMS),
    awaited: z.array(ssrc).max(MAX_ASKED_STREAMS),
    unicast: z.object({ address: text(MAX_ADDRESS_BYTES), port: bits(16).min(1) }).optional(),
  }),
  z.object({ type: z.literal('type-end'), ended: callType, stamp }),
  z.object({
    type: z.literal('alert'),
    alertId: bits(32),
    organization: text(MAX_NAME_BYTES),
    location: position.optional(),
    ageMs,
    recipient: id.optional(),
  }),
  z.object({
    type: z.literal(['alert-ack', 'alert-cancel', 'alert-cancel-ack']),
    alertId: bits(32),
    user: id,
    byPerson: flag.optional(),
  }),
  z.object({
    type: z.literal('private-setup'),
    purpose: z.enum(PURPOSES),
    manual: flag,
    media: media.optional(),
    requestedBy: party.optional(),
    keyShare,
    hearsVoice: flag.optional(),
    emergency: flag.optional(),
    ambient: flag.optional(),
  }),
  z.object({ type: z.literal(['private-ringing', 'private-accept-ack']) }),
  z.object({ type: z.literal('private-keepalive'), emergency: flag.optional() }),
  z.object({
    type: z.literal('private-accept'),
    media: media.optional(),
    keyShare,
    hearsVoice: flag.optional(),
  }),
  z.object({ type: z.literal('private-reject'), reason }),
  z.object({ type: z.literal('private-release'), direction, reason }),
  z.object({ type: z.literal('private-release-ack'), direction }),
  z.object({
    type: z.literal('push-request'),
    source: id,
    recipient: id.optional(),
    challenge: bytes(32).optional(),
    queue: flag.optional(),
    emergency: flag.optional(),
    overridePriority: bits(8).optional(),
    group: id.optional(),
    wantsRelay: flag.optional(),
  }),
  z.object({
    type: z.literal('push-trying'),
    challenge: bytes(32).optional(),
    position: bits(16).optional(),
  }),
  z.object({ type: z.literal('push-result'), failure: reason.optional() }),
  z.object({ type: z.literal('relay-notice'), recipient: id }),
  z.object({
    type: z.literal(['capability-request', 'activity-request']),
    queryId: bits(32),
    criteria: z.object({
      tags: words,
      codec: text(MAX_TAG_BYTES).optional(),
      near: location.extend({ metres: z.number().min(0) }).optional(),
    }),
    spreadMs: bits(12),
    answered: bytes(MAX_BLOOM_BYTES),
  }),
  z.object({
    type: z.literal('capability-announcement'),
    queryId: bits(32).optional(),
    capabilities: z.object({
      codecs: words,
      resolutions: words,
      features: words,
      tags: words,
      camera: flag,
      cameraFailed: flag.optional(),
      location: location.optional(),
    }),
    settings: sharedSettings.optional(),
    revision: bits(32).optional(),
    aliases: aliases.transform((all) => (all.length > 0 ? all : undefined)).optional(),
    activity,
    validMs,
  }),
  z.object({
    type: z.literal('activity-announcement'),
    queryId: bits(32).optional(),
    activity,
    validMs,
  }),
  z.object({ type: z.literal('position-report'), position: position.optional(), validMs }),
  z.object({
    type: z.literal('camera-request'),
    instance: bits(32),
    reset: flag,
    limits: cameraLimits,
  }),
  z.object({
    type: z.literal('camera-result'),
    limits: cameraLimits,
    failure: z.enum(CAMERA_FAILURES).optional(),
  }),
  z.object({ type: z.literal('transfer-open'), askerSession: bits(32), keyShare }),
  z.object({
    type: z.literal('transfer-accept'),
    askerSession: bits(32),
    holderSession: bits(32).optional(),
    keyShare,
  }),
]);

const message: z.ZodType<Message> = z.object({
  sender,
  paced: flag.optional(),
  decided: bits(32).optional(),
  to: id.optional(),
  sequence: bits(53),
  group: id,
  callId: bits(16).optional(),
  onDemand: flag.optional(),
  voice: flag.optional(),
  body,
});

export function validMessage(candidate: unknown): Message | undefined {
  return message.safeParse(candidate).data;
}

const advert: z.ZodType<Advert> = sender.extend({ ...advertKeys, paced: flag.optional() });

export function validAdvert(candidate: unknown): Advert | undefined {
  return advert.safeParse(candidate).data;
}
