/** Who used the air, when, and for what. Unlike the packets themselves, all of it is kept. */
import type { Window } from '../scenario/expectations.js';

export const PURPOSES = ['video', 'audio', 'repair', 'feedback', 'reports', 'control'] as const;
/** `feedback` is the RTCP of receivers, and `reports` that of senders. */
export type Purpose = (typeof PURPOSES)[number];

export const MEDIA: readonly Purpose[] = ['video', 'audio', 'repair'];

/** Packets this close share an entry, which bounds the memory that a fast stream takes. */
const STEP_MS = 10;

export interface AirUse {
  packets: number;
  /** With IP and UDP headers. */
  bytes: number;
  /** The time taken on a shared channel, or 0 where there is none. */
  airMs: number;
}

type Entry = AirUse & { atMs: number };

/** What is left out selects all. */
export interface Selection extends Window {
  peers?: readonly string[];
  purposes?: readonly Purpose[];
}

function addTo(sum: AirUse, { packets, bytes, airMs }: AirUse): AirUse {
  sum.packets += packets;
  sum.bytes += bytes;
  sum.airMs += airMs;
  return sum;
}

export class AirLog {
  readonly #byPeer = new Map<string, Map<Purpose, Entry[]>>();

  add(peer: string, purpose: Purpose, exactMs: number, use: AirUse): void {
    let byPurpose = this.#byPeer.get(peer);
    if (!byPurpose) this.#byPeer.set(peer, (byPurpose = new Map<Purpose, Entry[]>()));
    let entries = byPurpose.get(purpose);
    if (!entries) byPurpose.set(purpose, (entries = []));
    const atMs = Math.floor(exactMs / STEP_MS) * STEP_MS;
    const last = entries.at(-1);
    if (last?.atMs === atMs) addTo(last, use);
    else entries.push({ atMs, ...use });
  }

  total(selection: Selection = {}): AirUse {
    return this.#entries(selection).reduce(addTo, { packets: 0, bytes: 0, airMs: 0 });
  }

  /** The most packets in any one second, wherever that second starts. */
  peakPacketsPerSecond(selection: Selection): number {
    const entries = this.#entries(selection).sort((a, b) => a.atMs - b.atMs);
    let [oldest, packets, peak] = [0, 0, 0];
    for (const entry of entries) {
      packets += entry.packets;
      while (entries[oldest]!.atMs <= entry.atMs - 1000) packets -= entries[oldest++]!.packets;
      peak = Math.max(peak, packets);
    }
    return peak;
  }

  #entries(selection: Selection): Entry[] {
    const { peers = [...this.#byPeer.keys()], purposes = PURPOSES } = selection;
    const { afterMs = -Infinity, beforeMs = Infinity } = selection;
    return peers
      .flatMap((peer) => purposes.flatMap((purpose) => this.#byPeer.get(peer)?.get(purpose) ?? []))
      .filter(({ atMs }) => atMs >= afterMs && atMs < beforeMs);
  }
}
