/** As in RTCP, a crowd shares a fixed part of the channel's time: the more who speak, the less often each. */

export interface CrowdPort {
  /** The other peers in range. */
  size(): number;
  /** An earlier release would time out whoever slowed down. */
  isEveryPeerPaced(): boolean;
  /** How often relays put one message on the air, its sender counted. */
  repeats?(): number;
  /** Undefined while it is not known. */
  channelKbps(): number | undefined;
}

/** With fewer other peers in range, everything keeps its timer. */
export const LEAST_CROWD = 8;

/** As they usually are when sealed, with IP, UDP and 802.11 headers. */
const BYTES = {
  advert: 600,
  capabilities: 390,
  position: 350,
  request: 370,
  heartbeat: 440,
  ack: 350,
};

/** Of the channel's time. News takes the place of a periodic message, so all stays under 5%. */
const SHARES = {
  advert: { periodic: 0.007, news: 0.014 },
  capabilities: { periodic: 0.002, news: 0.006 },
  position: { periodic: 0.001, news: 0.004 },
};
export type Presence = keyof typeof SHARES;
/** The queue gets what the transmitters' heartbeats leave. Its first waiter gets a part of that. */
const TRANSMISSION = { share: 0.025, leastForQueue: 0.006, partForFirst: 1 / 3 };
/** Answers to one event may take this much for a moment. More would collide, and multicast is not retried. */
const BURST_SHARE = 0.15;

/** `frameMs` is what a frame costs besides its bits: the silence, the mean back-off and the preamble. */
const WIFI = { kbps: 6000, frameMs: 0.23 };
/** A channel with a known rate in this range is taken for HaLow on 2 MHz. */
const HALOW = { leastKbps: 650, mostKbps: 7800, frameMs: 0.9 };
/** In adverts' time: enough for a crowd's first few to be heard before the rest speak. */
const START_ADVERTS = 100;
const LONGEST_ROUND_MS = 600_000;

const isSlow = (channelKbps = Infinity): boolean => channelKbps <= HALOW.mostKbps;

/** The time that one multicast frame takes. */
export function airMsOf(bytes: number, channelKbps: number | undefined): number {
  const kbps = Math.max(HALOW.leastKbps, channelKbps ?? WIFI.kbps);
  return (isSlow(channelKbps) ? HALOW : WIFI).frameMs + (8 * bytes) / kbps;
}

/** How long a crowd's messages must be apart. The times are 0 where there is no crowd. */
export class Crowd {
  readonly #port: CrowdPort;

  constructor(port: CrowdPort) {
    this.#port = port;
  }

  get size(): number {
    return this.#port.size();
  }

  get isPresent(): boolean {
    return this.size >= LEAST_CROWD && this.#port.isEveryPeerPaced();
  }

  /**
   * A peer that starts waits at random within this, crowd or none. On a slow channel, those who
   * all spoke at once would collide, and so never learn that they are a crowd.
   */
  get startMs(): number {
    return this.#isSlow ? START_ADVERTS * this.#airMs('advert') : 0;
  }

  /** Between one peer's announcements, each of which takes this many messages. */
  periodMs(kind: Presence, messages = 1): number {
    return this.#roundMs(kind, messages * this.size, SHARES[kind].periodic);
  }

  /** Between one peer's answers and news, while everyone has some. */
  gapMs(kind: Presence, messages = 1): number {
    return this.#roundMs(kind, messages * this.size, SHARES[kind].news);
  }

  /** The time over which all answer one event. */
  spreadMs(kind: Presence | 'ack', messages = 1): number {
    return this.#roundMs(kind, messages * this.size, BURST_SHARE);
  }

  /** Between the requests of the first in a queue, and between those of each of the others. */
  queueMs(waiters: number, heartbeatsPerMs: number): { first: number; others: number } {
    const { share, leastForQueue, partForFirst } = TRANSMISSION;
    const left = Math.max(leastForQueue, share - heartbeatsPerMs * this.#airMs('heartbeat'));
    return {
      first: this.#roundMs('request', 1, left * partForFirst),
      others: this.#roundMs('request', waiters - 1, left * (1 - partForFirst)),
    };
  }

  #roundMs(kind: keyof typeof BYTES, messages: number, share: number): number {
    if (!this.isPresent) return 0;
    return Math.min(LONGEST_ROUND_MS, (messages * this.#airMs(kind)) / share);
  }

  get #isSlow(): boolean {
    return isSlow(this.#port.channelKbps());
  }

  #airMs(kind: keyof typeof BYTES): number {
    return airMsOf(BYTES[kind], this.#port.channelKbps()) * (this.#port.repeats?.() ?? 1);
  }
}
