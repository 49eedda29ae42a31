import type { Clock } from '../runtime/clock.js';
import { sequenceDistance } from '../wire/rtp.js';
import type { ReportBlock } from '../wire/rtcp.js';

export interface Listener {
  /** Before repair, smoothed. */
  loss: number;
  /** After repair, in all. */
  lostPackets: number;
  /** Out and back, with any queue on the way. */
  roundTripMs: number;
  heardAt: number;
}

interface Tracked extends Listener {
  leastRoundTripMs: number;
  /** What we had sent in all when the newest packet that it has left us. */
  bytes: number;
  /** What reached it between its last two reports. */
  kbps: number | undefined;
  highestSequence: number;
  /** Between the same two reports: the packets sent, its loss, and whether repair left any. */
  packets: number;
  latestLoss: number;
  isDamaged: boolean;
}

const HISTORY = 4096;
const MAX_LISTENERS = 256;
const FORGOTTEN_MS = 10_000;
const SMOOTHING = 0.3;
/** More than this is a queue, not distance. */
const MAX_BASE_ROUND_TRIP_MS = 250;
const CONGESTION_NEWS_MS = 1500;

/** How each receiver of one track is doing, from its RTCP reports. */
export class ReceiverReports {
  readonly #clock: Clock;
  readonly #listeners = new Map<number, Tracked>();
  readonly #sentAt = new Float64Array(HISTORY);
  readonly #bytesSent = new Float64Array(HISTORY);
  #lastSequence = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  noteSent(sequence: number, bytesInAll: number): void {
    this.#lastSequence = sequence;
    this.#sentAt[sequence % HISTORY] = this.#clock.now();
    this.#bytesSent[sequence % HISTORY] = bytesInAll;
  }

  noteReport(reporter: number, { fractionLost, packetsLost, highestSequence }: ReportBlock): void {
    const now = this.#clock.now();
    const behind = (this.#lastSequence - highestSequence) & 0xffff;
    const last = this.#listeners.get(reporter);
    if (behind >= HISTORY || (!last && this.listeners().size >= MAX_LISTENERS)) return;
    // The first packet that it lacks has been on its way since it left.
    const roundTripMs =
      behind === 0 ? 0 : Math.max(0, now - this.#sentAt[(highestSequence + 1) % HISTORY]!);
    const loss = fractionLost / 256;
    const bytes = this.#bytesSent[highestSequence % HISTORY]!;
    this.#listeners.set(reporter, {
      loss: last ? last.loss + SMOOTHING * (loss - last.loss) : loss,
      lostPackets: packetsLost,
      roundTripMs,
      leastRoundTripMs: Math.min(roundTripMs, last?.leastRoundTripMs ?? MAX_BASE_ROUND_TRIP_MS),
      heardAt: now,
      bytes,
      highestSequence,
      packets: last ? Math.max(0, sequenceDistance(last.highestSequence, highestSequence)) : 0,
      latestLoss: loss,
      isDamaged: packetsLost > (last?.lostPackets ?? 0),
      kbps:
        last && now - last.heardAt > 100
          ? (8 * (bytes - last.bytes) * (1 - loss)) / (now - last.heardAt)
          : undefined,
    });
  }

  listeners(): ReadonlyMap<number, Listener> {
    for (const [reporter, { heardAt }] of this.#listeners) {
      if (this.#clock.now() - heardAt > FORGOTTEN_MS) this.#listeners.delete(reporter);
    }
    return this.#listeners;
  }

  /** Here or in `other`. Undefined while no receiver is heard. */
  worstLoss(other?: ReceiverReports): number | undefined {
    let worst = other?.worstLoss();
    for (const { loss } of this.listeners().values()) worst = Math.max(worst ?? 0, loss);
    return worst;
  }

  medianRoundTripMs(): number {
    const times = [...this.#listeners.values()]
      .map(({ roundTripMs }) => roundTripMs)
      .sort((a, b) => a - b);
    return times[(times.length - 1) >> 1] ?? 0;
  }

  /** As the best-placed receiver sees it: a queue that it meets too is one that everyone shares. */
  sharedQueue(): { queueMs: number; kbps: number | undefined } | undefined {
    return this.#justHeard()
      .map(({ roundTripMs, leastRoundTripMs, kbps }) => ({
        queueMs: roundTripMs - leastRoundTripMs,
        kbps,
      }))
      .sort((a, b) => a.queueMs - b.queueMs)[0];
  }

  /** What the receiver with the least loss last got: loss that it has too may be shared by all. */
  bestDelivery(): { kbps: number; packets: number; loss: number; isDamaged: boolean } | undefined {
    const [best] = this.#justHeard().sort((a, b) => a.loss - b.loss);
    if (best?.kbps === undefined) return undefined;
    return {
      kbps: best.kbps,
      packets: best.packets,
      loss: best.latestLoss,
      isDamaged: best.isDamaged,
    };
  }

  #justHeard(): Tracked[] {
    const since = this.#clock.now() - CONGESTION_NEWS_MS;
    return [...this.#listeners.values()].filter(({ heardAt }) => heardAt > since);
  }
}
