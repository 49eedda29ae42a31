import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';
import { AUDIO_CODEC, audioTicksOf } from '../codec/registry.js';
import { Timer } from '../runtime/clock.js';
import { RecentMap } from '../runtime/recent.js';
import type { SrtpFailure } from '../security/srtp.js';
import { type Proof, readProof } from '../wire/proof.js';
import { readBlocks } from '../wire/redundancy.js';
import { buildQueueWarning, buildReceiverReport } from '../wire/rtcp.js';
import { paddingOf, parseRtp, sequenceDistance } from '../wire/rtp.js';
import { type StreamOptions, sendRtcp } from './track.js';
import { VoiceDelay } from './voice-delay.js';

/**
 * How long a hole holds up what follows. In one hop its copies would have come first, so only
 * reordering is waited for. Relays send it again, and bring the start of a talk only when asked.
 */
const WAIT_MS = { inRange: 20, relayed: 200, relayedStart: 600 };
const MAX_HELD = 256;
const MAX_HELD_PROOFS = 16;
/** The loss that is reported is that of about this many of the newest datagrams. */
const LOSS_WINDOW = 200;
/** Of the time between reports: before the first, and between two that warn of a queue. */
const REPORT_SHARE = { first: 0.4, warning: 0.1 };
/** A talk that crosses relays has longer to arrive, and their repairs hold it up now and then. */
const RELAYED_QUEUE_MS = 80;

const ticksOf = (samples: number): number =>
  Math.round((samples * VIDEO_TICKS_PER_SECOND) / AUDIO_CODEC.clockRate);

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
  /** Whether the talker does. */
  sendsVideo(): boolean;
  /** In order. Timestamps count from the start of the talk. */
  onAudio(packet: AudioPacket): void;
  /** Not yet checked. It comes after the packet that carried it. */
  onProof?(proof: Proof): void;
  /** In a signed talk: two packets differ that are for the same moment. */
  onConflict?: () => void;
  /** It has waited in a queue for this much longer than it may. */
  onQueue: (excessMs: number) => void;
}

/** Another peer's talk, from its datagrams to its packets. Each is passed on as soon as it can be. */
export class VoiceReceiver {
  readonly stats: VoiceStats = { packets: 0, lostMs: 0 };
  readonly #options: VoiceReceiverOptions;
  /** By timestamp. */
  readonly #held = new Map<number, { payload: Uint8Array; ticks: number; at: number }>();
  /** In the order of the packets that carried them. */
  readonly #proofs: { proof: Proof; ticks: number }[] = [];
  readonly #hole: Timer;
  readonly #report: Timer;
  readonly #ending: Timer;
  readonly #delay = new VoiceDelay();
  /** Runs once all that has come is read, or a stall of our own would pass for a queue. */
  readonly #look: Timer;
  /** The latest packets, by their RTP timestamp. */
  readonly #said = new RecentMap<number, Uint8Array>(MAX_HELD);
  #warnedAt = -Infinity;
  #nextTicks = 0;
  #highest: number | undefined;
  #datagrams = { expected: 0, received: 0 };
  #end: { lastSequence: number | undefined; done: () => void } | undefined;

  constructor(options: VoiceReceiverOptions) {
    this.#options = options;
    this.#hole = new Timer(options.clock, () => this.#passOn());
    this.#report = new Timer(options.clock, () => this.#sendReport());
    this.#look = new Timer(options.clock, () => this.#warnOfQueue());
    this.#ending = new Timer(options.clock, () => this.#close());
  }

  /** Returns why not, for a packet that is forged, replayed or malformed. */
  receive(datagram: Uint8Array): SrtpFailure | 'malformed' | undefined {
    const { cipher, clock, random, reportIntervalMs } = this.#options;
    const plain = cipher.unprotectRtp(datagram);
    if (plain === 'replayed' && this.#options.onConflict)
      this.#compare(cipher.unprotectRtp(datagram, true));
    if (typeof plain === 'string') return plain;
    if (this.#options.onConflict) this.#compare(plain);
    const packet = parseRtp(plain);
    const blocks = packet && readBlocks(packet.payload);
    if (!blocks?.every(({ payload }) => audioTicksOf(payload))) return 'malformed';
    if (this.#highest === undefined && !this.#end)
      this.#report.start(REPORT_SHARE.first * reportIntervalMs * random());
    this.#count(packet!.sequence);
    if (packet!.sequence === this.#highest && packet!.streamTime !== undefined) {
      this.#delay.note(packet!.streamTime, clock.now());
      if (this.#excessMs >= 1 && !this.#look.running) this.#look.start(0);
    }
    for (const { offset, payload } of blocks) {
      const timestamp = ticksOf(packet!.timestamp - offset);
      if (timestamp < this.#nextTicks || this.#held.has(timestamp)) continue;
      this.#held.set(timestamp, { payload, ticks: audioTicksOf(payload)!, at: clock.now() });
    }
    this.#holdProof(paddingOf(plain), ticksOf(packet!.timestamp));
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

  /** A talker says one thing at a time. So a forger is found out at once, unless it also keeps the talker from us. */
  #compare(plain: Uint8Array | SrtpFailure): void {
    const packet = typeof plain === 'string' ? undefined : parseRtp(plain);
    for (const { offset, payload } of (packet && readBlocks(packet.payload)) ?? []) {
      const known = this.#said.get(packet!.timestamp - offset);
      if (!known) this.#said.set(packet!.timestamp - offset, payload);
      else if (Buffer.compare(known, payload) !== 0) this.#options.onConflict!();
    }
  }

  #holdProof(padding: Uint8Array | undefined, ticks: number): void {
    const proof = padding && readProof(padding);
    if (!proof || this.#proofs.length === MAX_HELD_PROOFS) return;
    this.#proofs.push({ proof, ticks });
    this.#proofs.sort((a, b) => a.ticks - b.ticks);
    this.#passOnProofs();
  }

  #passOnProofs(): void {
    while ((this.#proofs[0]?.ticks ?? Infinity) < this.#nextTicks) {
      const { proof } = this.#proofs.shift()!;
      this.#options.onProof?.(proof);
    }
  }

  get #excessMs(): number {
    return this.#delay.excessMs - (this.#options.wayMs > 0 ? RELAYED_QUEUE_MS : 0);
  }

  /** The talker is told too, since it may send video and cannot hear itself. */
  #warnOfQueue(): void {
    const { clock, reportIntervalMs, onQueue } = this.#options;
    const excessMs = this.#excessMs;
    if (excessMs < 1 || this.#end) return;
    onQueue(excessMs);
    if (clock.now() - this.#warnedAt < REPORT_SHARE.warning * reportIntervalMs) return;
    this.#warnedAt = clock.now();
    if (this.#options.sendsVideo()) this.#sendReport(excessMs);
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
      this.#passOnProofs();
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

  #sendReport(excessMs?: number): void {
    const { self, ssrc, random, reportIntervalMs } = this.#options;
    const { expected, received } = this.#datagrams;
    this.#report.start(reportIntervalMs * (0.75 + random() / 2));
    const block = {
      ...{ ssrc, highestSequence: this.#highest!, jitter: 0, lsr: 0, dlsr: 0, packetsLost: 0 },
      fractionLost: Math.min(255, Math.max(0, Math.ceil(256 * (1 - received / expected)))),
    };
    const report = buildReceiverReport(self.instance, self.user, [block]);
    const warning = excessMs ? [buildQueueWarning(self.instance, excessMs)] : [];
    sendRtcp(this.#options, 'voice', Buffer.concat([report, ...warning]));
  }
}
