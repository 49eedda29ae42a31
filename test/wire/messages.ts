import fc from 'fast-check';
import { DIRECTIONS, END_REASONS, PURPOSES } from '../../src/protocol/calls/messages.js';

const bits = (count) => fc.integer({ min: 0, max: 2 ** count - 1 });
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const flag = fc.boolean();
const letters = (maxLength) =>
  fc.string({ unit: fc.constantFrom(...'aZ9 -@.é中🚒<"'), minLength: 1, maxLength });
const id = letters(20).map((text) => `sip:${text}`);
const party = fc.record({ user: id, name: letters(16) });
const ssrc = bits(32);
const ageMs = bits(40);
const urgency = fc.constantFrom('normal', 'imminent-peril', 'emergency');
const callType = fc.oneof(urgency, fc.constant('broadcast'));
const port = fc.integer({ min: 1024, max: 65_530 });
const lastSequence = optional(bits(16));
const words = fc.array(letters(8), { maxLength: 8 });
const claim = fc.record({
  tags: words,
  audio: flag,
  stalled: optional(flag),
  ssrc,
  priority: bits(8),
  urgency,
  ageMs,
  turn: bits(32),
  anyway: flag,
  firstSequence: optional(bits(16)),
});

const degrees = (max) =>
  fc.integer({ min: -max * 1000, max: max * 1000 }).map((value) => value / 1000);
const place = { latitude: degrees(90), longitude: degrees(180) };
const location = optional(fc.record(place));
const position = fc.record({
  ...place,
  ageMs: optional(ageMs),
  stale: optional(flag),
  accuracyMetres: optional(bits(10)),
  altitudeMetres: optional(
    degrees(9000)
      .map(Math.round)
      .map((metres) => metres + 0.25),
  ),
  metresPerSecond: optional(bits(6)),
  courseDegrees: optional(bits(8)),
});
const stamp = fc.record({ version: bits(32), id: bits(32), by: id, ends: bits(32), ageMs });
const offer = fc.record({
  address: fc.ipV4(),
  videoPort: port,
  controlPort: port,
  direction: fc.constantFrom('sendrecv', 'sendonly', 'recvonly'),
});
const reason = fc.constantFrom(...END_REASONS);
const direction = fc.constantFrom(...DIRECTIONS);
const bytes = fc.uint8Array({ maxLength: 16 }).map((value) => Buffer.from(value));
const alertReply = { byPerson: optional(flag), alertId: bits(32), user: id };
const request = {
  queryId: bits(32),
  criteria: fc.record({
    tags: words,
    codec: optional(letters(8)),
    near: optional(fc.record({ ...place, metres: bits(20) })),
  }),
  spreadMs: bits(10),
  answered: bytes,
};
const doing = {
  queryId: optional(bits(32)),
  activity: fc.record({ receiving: flag, transmitting: flag, recording: flag }),
  validMs: bits(20),
};

const octets = (length) =>
  fc.uint8Array({ minLength: length, maxLength: length }).map((value) => Buffer.from(value));
const mark = optional(
  fc.record({
    stream: octets(8),
    ticks: bits(40),
    frames: bits(32),
    audioPackets: bits(32),
    isEnd: flag,
  }),
);
const streamKey = optional(
  fc.record({
    key: octets(28),
    otherKey: optional(octets(28)),
    positions: fc.array(fc.record({ ssrc, index: bits(40) }), { maxLength: 3 }),
  }),
);
const use = optional(
  fc.record({
    neededKbps: bits(20),
    wantedKbps: bits(20),
    sentKbps: bits(20),
    mediaKbps: bits(20),
    finding: optional(fc.record({ number: bits(32), kbps: bits(20), probedMs: bits(16) })),
  }),
);
const revokeCause = fc.constantFrom(
  'pre-empted',
  'over-limit',
  'time-limit',
  'other',
  'source-failed',
  'stopped',
);
const limits = fc.record({
  size: optional(fc.constantFrom('640x360', '64x4096')),
  frameRate: optional(fc.integer({ min: 1, max: 60 })),
  kbps: optional(fc.integer({ min: 50, max: 50_000 })),
});

export const BODIES = {
  advert: { port, designated: flag, canAsk: optional(flag), heard: bytes, validMs: bits(20) },
  'type-end': { ended: callType, stamp },
  alert: {
    alertId: bits(32),
    organization: letters(16),
    location: optional(position),
    ageMs,
    recipient: optional(id),
  },
  'alert-ack': alertReply,
  'alert-cancel': alertReply,
  'alert-cancel-ack': alertReply,
  'private-setup': {
    purpose: fc.constantFrom(...PURPOSES),
    manual: flag,
    media: offer,
    requestedBy: optional(party),
    emergency: optional(flag),
    hearsVoice: optional(flag),
  },
  'private-ringing': {},
  'private-accept': { media: offer, keyShare: optional(bytes), hearsVoice: optional(flag) },
  'private-accept-ack': {},
  'private-keepalive': { emergency: optional(flag) },
  'private-reject': { reason },
  'private-release': { direction, reason },
  'private-release-ack': { direction },
  'push-request': {
    source: id,
    recipient: optional(id),
    challenge: optional(bytes),
    queue: optional(flag),
    emergency: optional(flag),
    overridePriority: optional(bits(8)),
  },
  'push-trying': { challenge: optional(bytes), position: optional(bits(16)) },
  'push-result': { failure: optional(reason) },
  'relay-notice': { recipient: id },
  'camera-request': { instance: bits(32), reset: flag, limits },
  'camera-result': {
    limits,
    failure: optional(fc.constantFrom('cannot-encode', 'size-not-allowed')),
  },
  'capability-request': request,
  'activity-request': request,
  'capability-announcement': {
    ...doing,
    capabilities: fc.record({
      codecs: words,
      resolutions: words,
      features: words,
      tags: words,
      camera: flag,
      cameraFailed: optional(flag),
      location,
    }),
    revision: optional(bits(32)),
    aliases: optional(
      fc.array(fc.record({ name: letters(8), turn: bits(32) }), { minLength: 1, maxLength: 4 }),
    ),
    settings: optional(
      fc.record({
        arbitration: fc.constantFrom('single', 'self'),
        maxTransmitters: bits(6),
        maxTransmitSeconds: bits(20),
        inactivitySeconds: bits(20),
        maxCallSeconds: bits(20),
        emergencySeconds: bits(20),
        imminentPerilSeconds: bits(20),
        wire: fc.constantFrom('protobuf', '3gpp'),
      }),
    ),
  },
  'activity-announcement': doing,
  'position-report': { position: optional(position), validMs: bits(26) },
  'transfer-open': { askerSession: bits(32), keyShare: optional(bytes) },
  'transfer-accept': {
    askerSession: bits(32),
    holderSession: optional(bits(32)),
    keyShare: optional(bytes),
  },
  probe: {},
  announcement: {
    callType,
    originator: party,
    media: fc.record({ address: fc.ipV4(), videoPort: port, controlPort: port }),
    refreshMs: fc.integer({ min: 100, max: 65_535 }),
    ageMs,
    idleMs: ageMs,
    confirm: flag,
    probeResponse: flag,
    push: flag,
    stamp: optional(stamp),
  },
  accept: { callType },
  'transmission-request': {
    claim,
    override: flag,
    queue: flag,
    queued: flag,
    repeatMs: optional(bits(16)),
    targetSsrc: optional(ssrc),
  },
  'transmission-granted': {
    grantee: party,
    claim,
    durationMs: bits(31),
    arbitrateNext: flag,
    ackRequired: flag,
  },
  'transmission-release': { ssrc, mark, lastSequence, revoked: optional(revokeCause) },
  'transmission-rejected': {
    user: id,
    ssrc,
    cause: fc.constantFrom('limit-reached', 'other'),
    ackRequired: flag,
  },
  'transmission-revoked': {
    user: id,
    ssrc,
    cause: revokeCause,
    forEmergency: flag,
    inFavourOf: optional(party),
    ackRequired: flag,
  },
  'arbitration-taken': { claim, streamKey, use, mark, tentative: flag, ackRequired: flag },
  'arbitration-release': {
    mark,
    ssrc,
    lastSequence,
    revoked: optional(revokeCause),
    successor: id,
    successorSsrc: ssrc,
  },
  transmitting: { claim, streamKey, use, mark },
  'reception-request': {
    arriving: fc.array(ssrc, { maxLength: 32 }),
    awaited: fc.array(ssrc, { maxLength: 32 }),
    unicast: optional(fc.record({ address: fc.oneof(fc.ipV4(), fc.ipV6()), port })),
  },
  'transmission-ack': {
    ssrc,
    acknowledged: fc.constantFrom('transmission-granted', 'arbitration-taken'),
  },
};

export const messageOf = (type) =>
  fc.record({
    sender: fc.record({ user: id, name: letters(16), instance: bits(32) }),
    sequence: bits(48),
    paced: optional(flag),
    group: id,
    to: optional(id),
    callId: optional(bits(16)),
    onDemand: optional(flag),
    body: fc.record({ type: fc.constant(type), ...BODIES[type] }),
  });

export const anyMessage = fc.oneof(...Object.keys(BODIES).map(messageOf));
