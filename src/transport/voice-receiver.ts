import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';
import { AUDIO_CODEC, audioTicksOf } from '../codec/registry.js';
import { Timer } from '../runtime/clock.js';
import type { SrtpFailure } from '../security/srtp.js';
import { readBlocks } from '../wire/redundancy.js';
import { buildReceiverReport } from '../wire/rtcp.js';
import { parseRtp, sequenceDistance } from '../wire/rtp.js';
import { type StreamOptions, sendRtcp } from './track.js';

/**
 * How long a hole holds up what follows. In one hop its copies would have come first, so only
 * reordering is waited for. Relays send it again, and bring the start of a talk only when asked.
 */
const WAIT_MS = { inRange: 20, relayed: 200, relayedStart: 600 };
const MAX_HELD = 256;
/** The loss that is reported is that of about this many of the newest datagrams. */
const LOSS_WINDOW = 200;
const FIRST_REPORT_SHARE = 0.4;

export interface VoiceStats {
  packets: number;
  /** How much of the talk could not be had in time, between its first packet here and its last. */
  lostMs: number;
}

export interface VoiceReceiverOptions extends Omit<StreamOptions, 'tracks'> {
  /** What relays add to the round trip. */
  wayMs: number;
  /** We have been there from its start. */
  isFromStart: boolean;
  reportIntervalMs: number;
  /** In order. Timestamps count from the start of the talk. */
  onAudio(packet: AudioPacket): void;
}

/** Another peer's talk, from its datagrams to its packets. Each is passed on as soon as it can be. */
export class VoiceReceiver {
  readonly stats: VoiceStats = { packets: 0, lostMs: 0 };
  readonly #options: VoiceReceiverOptions;
  /** By timestamp. */
  readonly #held = new Map<number, { payload: Uint8Array; ticks: number; at: number }>();
  readonly #hole: Timer;
  readonly #report: Timer;
  readonly #ending: Timer;
  #nextTicks = 0;
  #highest: number | undefined;
  #datagrams = { expected: 0, received: 0 };
  #end: { lastSequence: number | undefined; done: () => void } | undefined;

  constructor(options: VoiceReceiverOptions) {
    this.#options = options;
    this.#hole = new Timer(options.clock, () => this.#passOn());
    this.#report = new Timer(options.clock, () => this.#sendReport());
    this.#ending = new Timer(options.clock, () => this.#close());
  }

  /** Returns why not, for a packet that is forged, replayed or malformed. */
  receive(datagram: Uint8Array): SrtpFailure | 'malformed' | undefined {
    const { cipher, clock, random, reportIntervalMs } = this.#options;
    const plain = cipher.unprotectRtp(datagram);
    if (typeof plain === 'string') return plain;
    const packet = parseRtp(plain);
    const blocks = packet && readBlocks(packet.payload);
    if (!blocks?.every(({ payload }) => audioTicksOf(payload))) return 'malformed';
    if (this.#highest === undefined && !this.#end)
      this.#report.start(FIRST_REPORT_SHARE * reportIntervalMs * random());
    this.#count(packet!.sequence);
    for (const { offset, payload } of blocks) {
      const samples = packet!.timestamp - offset;
      const timestamp = Math.round((samples * VIDEO_TICKS_PER_SECOND) / AUDIO_CODEC.clockRate);
      if (timestamp < this.#nextTicks || this.#held.has(timestamp)) continue;
      this.#held.set(timestamp, { payload, ticks: audioTicksOf(payload)!, at: clock.now() });
    }
    this.#passOn();
    return undefined;
  }

  /** Calls back once all up to `lastSequence` is passed on, or is given up. */
  finish(lastSequence: number | undefined, done: () => void): void {
    this.#end = { lastSequence, done };
    this.#report.stop();
    this.#ending.start(lastSequence === undefined ? 0 : this.#waitMs);
    this.#passOn();
  }

  get #waitMs(): number {
    const { router, ssrc, wayMs, isFromStart } = this.#options;
    if (!router.relayed(ssrc)) return WAIT_MS.inRange;
    const isAtStart = isFromStart && this.stats.packets === 0;
    return wayMs + WAIT_MS[isAtStart ? 'relayedStart' : 'relayed'];
  }

  #passOn(waitMs = this.#waitMs): void {
    const now = this.#options.clock.now();
    this.#hole.stop();
    for (const [timestamp, { payload, ticks, at }] of [...this.#held].sort(([a], [b]) => a - b)) {
      const missingTicks = timestamp - this.#nextTicks;
      const leftMs = at + waitMs - now;
      if (missingTicks > 0 && leftMs >= 1 && this.#held.size < MAX_HELD)
        return this.#hole.start(leftMs);
      this.#held.delete(timestamp);
      if (missingTicks < 0) continue;
      if (this.stats.packets++ > 0)
        this.stats.lostMs += (1000 * missingTicks) / VIDEO_TICKS_PER_SECOND;
      this.#nextTicks = timestamp + ticks;
      this.#options.onAudio({ payload, timestamp });
    }
    if (this.#ending.running && this.#end!.lastSequence === this.#highest) this.#ending.start(0);
  }

  #close(): void {
    this.#passOn(0);
    this.#ending.stop();
    this.#end!.done();
  }

  #count(sequence: number): void {
    const ahead = sequenceDistance(this.#highest ?? sequence - 1, sequence);
    const counts = this.#datagrams;
    counts.received++;
    if (ahead <= 0) return;
    this.#highest = sequence;
    counts.expected += ahead;
    if (counts.expected > LOSS_WINDOW * 1.5)
      this.#datagrams = { expected: counts.expected / 2, received: counts.received / 2 };
  }

  #sendReport(): void {
    const { self, ssrc, random, reportIntervalMs } = this.#options;
    const { expected, received } = this.#datagrams;
    this.#report.start(reportIntervalMs * (0.75 + random() / 2));
    const block = {
      ...{ ssrc, highestSequence: this.#highest!, jitter: 0, lsr: 0, dlsr: 0, packetsLost: 0 },
      fractionLost: Math.min(255, Math.max(0, Math.ceil(256 * (1 - received / expected)))),
    };
    sendRtcp(this.#options, 'voice', buildReceiverReport(self.instance, self.user, [block]));
  }
}
