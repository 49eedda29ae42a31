import fc from 'fast-check';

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
const port = fc.integer({ min: 1024, max: 65_534 });
const lastSequence = optional(bits(16));
const claim = fc.record({
  ssrc,
  priority: bits(8),
  urgency,
  ageMs,
  turn: bits(32),
  anyway: flag,
  firstSequence: bits(16),
});

export const BODIES = {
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
  },
  accept: { callType },
  'transmission-request': {
    claim,
    override: flag,
    queue: flag,
    queued: flag,
    targetSsrc: optional(ssrc),
  },
  'transmission-granted': {
    grantee: party,
    claim,
    durationMs: bits(31),
    arbitrateNext: flag,
    ackRequired: flag,
  },
  'transmission-release': { ssrc, lastSequence },
  'transmission-rejected': {
    user: id,
    ssrc,
    cause: fc.constantFrom('limit-reached', 'other'),
    ackRequired: flag,
  },
  'transmission-revoked': {
    user: id,
    ssrc,
    cause: fc.constantFrom('pre-empted', 'over-limit', 'time-limit', 'other'),
    inFavourOf: optional(party),
    ackRequired: flag,
  },
  'arbitration-taken': { claim, tentative: flag, ackRequired: flag },
  'arbitration-release': { ssrc, lastSequence, successor: id, successorSsrc: ssrc },
  transmitting: { claim },
  'transmission-ack': {
    ssrc,
    acknowledged: fc.constantFrom('transmission-granted', 'arbitration-taken'),
  },
};

export const messageOf = (type) =>
  fc.record({
    sender: fc.record({ user: id, name: letters(16), instance: bits(32) }),
    sequence: bits(48),
    group: id,
    callId: optional(bits(16)),
    body: fc.record({ type: fc.constant(type), ...BODIES[type] }),
  });

export const anyMessage = fc.oneof(...Object.keys(BODIES).map(messageOf));
