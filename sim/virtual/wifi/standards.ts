/** The rates and timing of each kind of Wi-Fi, and so what a frame costs. Times are in microseconds. */

export interface Rate {
  kbps: number;
  /** How much stronger a signal it needs than the slowest rate does. */
  needsDb: number;
  preambleUs: number;
}

export interface Standard {
  slotUs: number;
  sifsUs: number;
  /** The silence before a back-off may count down: DIFS, or AIFS for best effort. */
  difsUs: number;
  /** Under EDCA, the end of that silence itself counts as a slot. */
  edca: boolean;
  symbolUs: number;
  /** The service and tail bits. */
  extraBits: number;
  /** The MAC and LLC headers, and the checksum. */
  macBytes: number;
  /** Slowest first. */
  rates: Rate[];
  ackKbps: number[];
  multicastKbps: number;
  unicastKbps: number;
}

export const MIN_WINDOW = 15;
export const MAX_WINDOW = 1023;
const ACK_BYTES = 14;

const ratesOf = (preambleUs: number, kbps: number[], needsDb: number[]): Rate[] =>
  kbps.map((kbps, index) => ({ kbps, needsDb: needsDb[index]!, preambleUs }));

const OFDM_KBPS = [6000, 9000, 12_000, 18_000, 24_000, 36_000, 48_000, 54_000];
const HT_KBPS = [6500, 13_000, 19_500, 26_000, 39_000, 52_000, 58_500, 65_000];
const HALOW_KBPS = [650, 1300, 1950, 2600, 3900, 5200, 5850, 6500, 7800];
/** The steps between the receiver sensitivities that 802.11 requires. */
const OFDM_DB = [0, 1, 3, 5, 8, 12, 16, 17];
const MCS_DB = [0, 3, 5, 8, 12, 16, 17, 18, 23];

const A: Standard = {
  slotUs: 9,
  sifsUs: 16,
  difsUs: 34,
  edca: false,
  symbolUs: 4,
  extraBits: 22,
  macBytes: 36,
  rates: ratesOf(20, OFDM_KBPS, OFDM_DB),
  ackKbps: [6000, 12_000, 24_000],
  multicastKbps: 6000,
  unicastKbps: 36_000,
};

export const STANDARDS = {
  '802.11a': A,
  // An ad hoc network has the long slot. The 6 µs of silence after a frame count as preamble.
  '802.11g': { ...A, slotUs: 20, sifsUs: 10, difsUs: 50, rates: ratesOf(26, OFDM_KBPS, OFDM_DB) },
  // 20 MHz at 5 GHz, one stream, the long guard interval and no aggregation.
  '802.11n': {
    ...A,
    difsUs: 43,
    edca: true,
    macBytes: 38,
    rates: [...A.rates, ...ratesOf(36, HT_KBPS, MCS_DB)].sort((a, b) => a.kbps - b.kbps),
    unicastKbps: 65_000,
  },
  // 802.11ah on 2 MHz, with one stream.
  halow: {
    slotUs: 52,
    sifsUs: 160,
    difsUs: 264,
    edca: true,
    symbolUs: 40,
    extraBits: 14,
    macBytes: 36,
    rates: ratesOf(240, HALOW_KBPS, MCS_DB),
    ackKbps: [650],
    multicastKbps: 650,
    unicastKbps: 3900,
  },
} satisfies Record<string, Standard>;

export type Preset = keyof typeof STANDARDS;

export interface WifiSettings {
  preset: Preset;
  /** Each is one of the preset's rates. */
  multicastKbps: number;
  unicastKbps: number;
}

function durationUs({ symbolUs, extraBits }: Standard, rate: Rate, bytes: number): number {
  const bitsPerSymbol = (rate.kbps * symbolUs) / 1000;
  return rate.preambleUs + symbolUs * Math.ceil((extraBits + 8 * bytes) / bitsPerSymbol);
}

export function frameUs(standard: Standard, rate: Rate, ipBytes: number): number {
  return durationUs(standard, rate, standard.macBytes + ipBytes);
}

/** Of the answer to a frame at this rate. */
export function ackUs(standard: Standard, rate: Rate): number {
  const ackKbps = standard.ackKbps.findLast((kbps) => kbps <= rate.kbps);
  return durationUs(
    standard,
    standard.rates.find(({ kbps }) => kbps === ackKbps)!,
    ACK_BYTES,
  );
}
