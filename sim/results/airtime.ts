/** The summary's account of the air. */
import { hasChannel } from '../scenario/radio.js';
import { PURPOSES, type Purpose, type Selection } from './air-log.js';
import type { Mishap, PacketKind, RunRecord, Traffic } from './record.js';

export interface Usage extends Traffic {
  kbps: number;
  /** Of the shared channel's time, where there is one. */
  share: number | null;
}

export type ByPurpose = Record<Purpose, Usage>;

export interface Airtime extends Record<PacketKind, Traffic>, Record<Mishap, number> {
  kbps: number;
  share: number | null;
  byPurpose: ByPurpose;
  /** Those who sent anything, the heaviest user first. */
  byPeer: (Usage & { peer: string; byPurpose: ByPurpose })[];
}

export function airtimeOf(record: RunRecord): Airtime {
  const { scenario, air, traffic, unsentPackets, retries, collisions } = record;
  const { durationMs, radio } = scenario;
  const usage = (selection: Selection): Usage => {
    const { packets, bytes, airMs } = air.total(selection);
    const kbps = (8 * bytes) / durationMs;
    const exact = radio.channelKbps ? kbps / radio.channelKbps : airMs / durationMs;
    // What was still queued at the end is counted, and so are Wi-Fi frames that overlap.
    return { packets, bytes, kbps, share: hasChannel(radio) ? Math.min(1, exact) : null };
  };
  const byPurpose = (peers?: string[]): ByPurpose =>
    Object.fromEntries(
      PURPOSES.map((purpose) => [purpose, usage({ peers, purposes: [purpose] })]),
    ) as ByPurpose;
  const byPeer = scenario.peers
    .map(({ name }) => ({ peer: name, ...usage({ peers: [name] }), byPurpose: byPurpose([name]) }))
    .filter(({ packets }) => packets > 0)
    .sort((a, b) => (b.share ?? b.kbps) - (a.share ?? a.kbps));
  const { kbps, share } = usage({});
  const mishaps = { unsentPackets, retries, collisions };
  return { ...traffic, kbps, share, ...mishaps, byPurpose: byPurpose(), byPeer };
}
