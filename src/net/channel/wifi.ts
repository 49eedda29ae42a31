/** What follows from the rates of a Wi-Fi radio, where a user has given them. */
import type { ChannelUse, Urgency } from '../../protocol/messages.js';

export interface WifiSettings {
  wifiRates?: { multicastKbps: number; unicastKbps: number };
  maxDatagramBytes: number;
}

interface Stream extends Pick<ChannelUse, 'mediaKbps' | 'neededKbps'> {
  urgency: Urgency;
  isOwn: boolean;
}

/**
 * What a frame costs besides its bits, in microseconds: the wait for the channel, the mean backoff
 * and the preamble, and for unicast its acknowledgement.
 */
const OVERHEAD_US = {
  wifi: { frame: 122, acknowledgement: 44 },
  halow: { frame: 894, acknowledgement: 600 },
};
/** Any other Wi-Fi in use sends unicast faster. */
const MOST_HALOW_KBPS = 8000;
/** IP, UDP and 802.11. */
const HEADER_BYTES = 64;
/** Shares of the channel's time. What is over goes to control and collisions. */
const AIR = { media: 0.88, emergencies: 0.62, leastRoutine: 0.04 };
/** An emergency's rate, as a multiple of its media: the least that it may send, and what is kept free for it. */
const REPAIRED = { least: 1.3, kept: 1.6 };

/** What the whole channel carries in full packets. */
function throughputOf({
  wifiRates,
  maxDatagramBytes,
}: WifiSettings): { multicastKbps: number; unicastKbps: number } | undefined {
  if (!wifiRates) return undefined;
  const overhead = OVERHEAD_US[wifiRates.unicastKbps < MOST_HALOW_KBPS ? 'halow' : 'wifi'];
  const carried = (kbps: number, extraUs: number): number =>
    (8000 * maxDatagramBytes) /
    (overhead.frame + extraUs + (8000 * (maxDatagramBytes + HEADER_BYTES)) / kbps);
  return {
    multicastKbps: carried(wifiRates.multicastKbps, 0),
    unicastKbps: carried(wifiRates.unicastKbps, overhead.acknowledgement),
  };
}

/** The most receivers for which a copy each takes less airtime than one multicast. */
export function mostByUnicast(settings: WifiSettings): number {
  const throughput = throughputOf(settings);
  return throughput ? Math.floor(throughput.unicastKbps / throughput.multicastKbps) : 1;
}

/**
 * The most that we may send while an emergency is multicast among streams that are unicast. Its bytes
 * then cost several times theirs, which a capacity that is found in bytes does not show in time.
 */
export function kbpsInEmergency(settings: WifiSettings, streams: Stream[]): number {
  const throughput = throughputOf(settings);
  const emergencies = streams.filter(({ urgency }) => urgency === 'emergency');
  const routine = streams.filter((one) => one.urgency !== 'emergency' && one.neededKbps > 0);
  if (!throughput || emergencies.length === 0 || routine.length === 0) return Infinity;
  const evenKbps = (AIR.emergencies * throughput.multicastKbps) / emergencies.length;
  let [ownKbps, keptKbps] = [0, 0];
  for (const { mediaKbps, neededKbps, isOwn } of emergencies) {
    const mostKbps = Math.max(evenKbps, REPAIRED.least * mediaKbps);
    keptKbps += Math.min(mostKbps, Math.max(neededKbps, REPAIRED.kept * mediaKbps));
    if (isOwn) ownKbps += mostKbps;
  }
  const left = Math.max(AIR.leastRoutine, AIR.media - keptKbps / throughput.multicastKbps);
  const ownShare = routine.filter(({ isOwn }) => isOwn).length / routine.length;
  return ownKbps + ownShare * left * throughput.unicastKbps || Infinity;
}
