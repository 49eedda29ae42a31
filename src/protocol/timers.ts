interface TimerDefinition {
  /** The name in TS 24.281 or TS 24.581. Absent for our additions. */
  standard?: string;
  default: number;
  purpose: string;
}

/** Every timer and counter of the protocol. A peer's file can set each under `timers`. */
export const TIMER_TABLE = {
  probeWaitMs: { standard: 'TFG1', default: 150, purpose: 'No one answered a probe: start a call' },
  probeRepeatMs: { standard: 'TFG3', default: 40, purpose: 'Repeat a probe' },
  announceMs: {
    standard: 'TFG2',
    default: 10_000,
    purpose: 'Repeat the announcement, at random within a third of this either way',
  },
  answerSpreadMs: {
    standard: 'TFG2',
    default: 83,
    purpose: 'Answer a probe or accept a call, at random within this',
  },
  askUserMs: {
    standard: 'TFG4, TFB3, TFP2',
    default: 30_000,
    purpose: 'The user did not answer a call',
  },
  ignoreCallMs: {
    standard: 'TFG5',
    default: 30_000,
    purpose: 'Forget a call that we left and no longer hear',
  },
  enquiryMs: { default: 500, purpose: 'Stop asking whether a call is running' },
  typeRepeatMs: {
    standard: 'TFG11, TFG12',
    default: 1000,
    purpose: "Repeat a change of the call's type",
  },
  typeEndTries: {
    standard: 'CFG11, CFG12',
    default: 5,
    purpose: 'With `wire: 3gpp`: how often the end of a type is sent',
  },
  broadcastIdleMs: {
    default: 60_000,
    purpose: 'With `wire: protobuf`: release a broadcast with no video',
  },
  broadcastMs: {
    standard: 'TFB1',
    default: 300_000,
    purpose: "With `wire: 3gpp`: leave another's broadcast, until it is next heard",
  },
  broadcastRepeatMs: {
    standard: 'TFB2',
    default: 3000,
    purpose: 'With `wire: 3gpp`: repeat our broadcast',
  },
  alertLifetimeMs: {
    standard: 'TFE1',
    default: 30_000,
    purpose: 'List an alert that is no longer heard as lost',
  },
  alertRepeatMs: { standard: 'TFE2', default: 5000, purpose: 'Repeat our alert' },
  privateRepeatMs: {
    standard: 'TFP1, TFP3, TFP4',
    default: 40,
    purpose: "Repeat a private call's setup, accept or release",
  },
  privateTries: {
    standard: 'CFP1, CFP3, CFP4',
    default: 3,
    purpose: 'How often each of those is sent to a device that has only the standard',
  },
  ignorePrivateMs: {
    standard: 'TFP7',
    default: 1000,
    purpose: 'Forget a private call with such a device',
  },
  privateSilenceMs: { default: 6000, purpose: 'End a private call whose other side is not heard' },
  reachMs: { default: 2000, purpose: 'Give up finding a user, or on its first answer' },
  discoveryMs: { default: 15_000, purpose: 'Repeat our discovery records; longer in a crowd' },
  requestRepeatMs: { standard: 'T201', default: 40, purpose: 'Repeat a request to transmit' },
  requestTries: {
    standard: 'C201',
    default: 3,
    purpose: 'Unanswered requests before taking arbitration',
  },
  requestDeadlineMs: {
    default: 2500,
    purpose: 'Give up on a peer that we hear and that does not answer',
  },
  claimRepeatMs: {
    default: 3,
    purpose: 'Self arbitration: repeat a tentative claim, `requestTries` times in all',
  },
  controlRepeatMs: {
    default: 40,
    purpose: 'Repeat a revoke or release and, with `wire: protobuf`, a grant or handover',
  },
  grantRepeatMs: { standard: 'T205', default: 80, purpose: 'With `wire: 3gpp`: repeat a grant' },
  handoverRepeatMs: {
    standard: 'T208',
    default: 3000,
    purpose: 'With `wire: 3gpp`: repeat a handover',
  },
  controlTries: { standard: 'C205, C208', default: 4, purpose: 'How often each of those is sent' },
  heartbeatMs: { default: 200, purpose: 'A transmitter or arbitrator repeats its claim' },
  leaseMs: { default: 1200, purpose: 'Free the slot of a transmitter that fell silent' },
  takeoverMs: {
    default: 300,
    purpose: 'With no arbitrator, the best transmitter takes over; each next waits a third more',
  },
  streamSilenceMs: {
    standard: 'T203',
    default: 4000,
    purpose: 'Give up a received stream, and the slot of a device that has only the standard',
  },
  warningMs: {
    standard: 'T207',
    default: 3000,
    purpose: 'Warn this long before `maxTransmitSeconds` runs out. T206 is the time until then',
  },
} as const satisfies Record<string, TimerDefinition>;

export type Timers = Record<keyof typeof TIMER_TABLE, number>;

/** The round trips that each timer must allow for. One that repeats a few times shares them out. */
const ROUND_TRIPS: Partial<Timers> = {
  probeWaitMs: 1.5,
  probeRepeatMs: 0.5,
  enquiryMs: 2,
  privateRepeatMs: 0.5,
  reachMs: 3,
  requestRepeatMs: 0.75,
  requestDeadlineMs: 3,
  claimRepeatMs: 0.5,
  controlRepeatMs: 0.25,
  grantRepeatMs: 0.25,
  leaseMs: 1,
  takeoverMs: 2,
  streamSilenceMs: 1,
};

/** Timers that follow the longest way through the relays, from moment to moment. */
export function stretched(timers: Timers, roundTripMs: () => number): Timers {
  const getters = Object.entries(ROUND_TRIPS).map(([name, trips]) => [
    name,
    { get: () => timers[name as keyof Timers] + Math.round(trips * roundTripMs()) },
  ]);
  return Object.defineProperties(
    { ...timers },
    Object.fromEntries(getters) as PropertyDescriptorMap,
  );
}
