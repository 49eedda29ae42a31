import type { AudioPacket, VideoFrame } from '../../codec/frame.js';
import type { RevokeCause, Urgency } from '../../protocol/messages.js';
import { partyOf } from '../../protocol/parties.js';
import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { Timer } from '../../runtime/clock.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import { VIDEO_TIME_BITS } from '../../transport/audio.js';
import { FrameFeed } from '../../transport/frame-feed.js';
import { type Need, type Request, readRepair, writeRequest } from '../../wire/repair.js';
import { type SenderReport, buildReceiverReport } from '../../wire/rtcp.js';
import { parseRtp } from '../../wire/rtp.js';
import { ssrcOf, streamOf } from '../../wire/streams.js';
import type { Reader, Reception, ReceptionStats, ReceptionSummary } from '../reception.js';
import type { Surroundings } from '../surroundings.js';
import { IncomingAudio } from './incoming-audio.js';
import { type Gap, IncomingVideo } from './incoming-video.js';
import { type MediaChannel, REPAIR_DEADLINE_MS, reportIntervalMs, sendRtcp } from './media-channel.js';

/** The sender sizes its parity by our reports, so the first goes soon. */
const FIRST_REPORT_MS = 120;
/** Audio that comes before the first frame is kept for it. */
const MAX_EARLY_AUDIO = 150;

/** One transmitter's streams, from their RTP to their readers. It is offered at its first frame. */
export class Incoming {
  readonly reception: Reception & { urgency: Urgency };
  readonly cipher: MediaCipher;
  readonly #around: Surroundings;
  readonly #channel: MediaChannel;
  readonly #ssrc: number;
  readonly #onClosed: () => void;
  readonly #video: IncomingVideo;
  readonly #audio: IncomingAudio;
  readonly #feed = new FrameFeed();
  readonly #readers = new Set<Reader>();
  readonly #silence: Timer;
  readonly #report: Timer;
  /** Undefined from the first frame on. */
  #earlyAudio: AudioPacket[] | undefined = [];
  #reason: ReceptionSummary['reason'] | undefined;
  #cause: RevokeCause | undefined;
  #closed = false;

  constructor(around: Surroundings, channel: MediaChannel, from: KnownClaim, onClosed: () => void) {
    const { clock, random } = around;
    const { ssrc, firstSequence, since } = from;
    this.#around = around;
    this.#channel = channel;
    this.#ssrc = ssrc;
    this.#onClosed = onClosed;
    this.cipher = channel.isProtected
      ? SrtpCipher.forReceiving(random, ssrc, from.streamKey!)
      : NO_CIPHER;
    this.#silence = new Timer(clock, () => this.end('silent'));
    this.#report = new Timer(clock, () => this.#sendReport());
    const common = { clock, random, deadlineMs: REPAIR_DEADLINE_MS[channel.settings.videoMode] };
    this.#video = new IncomingVideo({
      ...common,
      firstSequence,
      since,
      ask: (needs) => this.#ask(ssrc, needs),
      onFrame: (frame, gap) => this.#deliver(frame, gap),
    });
    this.#audio = new IncomingAudio({
      ...common,
      ask: (needs) => this.#ask(ssrcOf('audio', ssrc), needs),
      onPacket: (packet) => this.#deliverAudio(packet),
    });
    this.reception = {
      target: channel.target,
      from: partyOf(from),
      urgency: from.urgency,
      isPrivate: channel.isPrivate,
      isProtected: channel.isProtected,
      hasAudio: from.audio,
      read: (reader) => this.#read(reader),
    };
  }

  get stats(): ReceptionStats {
    return this.#video.stats;
  }

  get isRecorded(): boolean {
    return [...this.#readers].some(({ recording }) => recording);
  }

  get hasPicture(): boolean {
    return this.#earlyAudio === undefined;
  }

  /** Returns false for a packet that is forged, replayed or malformed. */
  receive(datagram: Uint8Array): boolean {
    const packet = this.cipher.unprotectRtp(datagram);
    if (typeof packet === 'string' || !this.#take(packet)) {
      this.#around.drop(typeof packet === 'string' ? packet : 'malformed');
      return false;
    }
    if (this.#silence.running) this.ownerFellSilent();
    if (!this.#report.running && !this.#reason)
      this.#report.start(FIRST_REPORT_MS * (1 + this.#around.random()));
    return true;
  }

  /** Another receiver's request. */
  overhear({ ssrc, needs }: Request): void {
    for (const need of needs)
      (ssrc === this.#ssrc ? this.#video : this.#audio).repair.overhear(need);
  }

  noteSenderReport(report: SenderReport): void {
    this.#video.receiver.noteSenderReport(report);
  }

  /** The slot has lapsed. The stream outlasts it, so that a short outage does not end a recording. */
  ownerFellSilent(): void {
    const { streamSilenceMs, leaseMs } = this.#around.config.timers;
    this.#silence.start(Math.max(0, streamSilenceMs - leaseMs));
  }

  ownerIsHeard({ streamKey, urgency }: KnownClaim): void {
    this.reception.urgency = urgency;
    this.cipher.follow(streamKey);
    this.#silence.stop();
  }

  end(reason: ReceptionSummary['reason'], lastSequence?: number, cause?: RevokeCause): void {
    if (this.#reason) return;
    this.#reason = reason;
    this.#cause = cause;
    this.#silence.stop();
    this.#report.stop();
    this.#around.defer(() => {
      this.#video.finish(lastSequence, () => this.#close());
      if (reason !== 'released') this.#video.receiver.close();
    });
  }

  #take(packet: Uint8Array): boolean {
    if (this.#closed) return true;
    const stream = streamOf(packet);
    if (stream === 'video') return this.#video.receive(packet);
    if (stream === 'audio') return this.#audio.receive(packet);
    const payload = parseRtp(packet)?.payload;
    const repair = payload && readRepair(payload);
    if (repair) (stream === 'videoRepair' ? this.#video : this.#audio).receiveRepair(repair);
    return repair !== undefined;
  }

  #ask(ssrc: number, needs: Need[]): void {
    if (this.#reason) return;
    const request = writeRequest(this.#around.self.instance, { ssrc, needs });
    sendRtcp(this.#around.link, this.#channel, 'repair', this.cipher.protectRtcp(request));
  }

  #sendReport(): void {
    const { self, random } = this.#around;
    // Jitter keeps receivers from falling into step (RFC 3550 section 6.2).
    this.#report.start(reportIntervalMs(this.#around, this.#channel) * (0.75 + random() / 2));
    const block = this.#video.reportBlock(this.#ssrc);
    if (!block) return;
    sendRtcp(
      this.#around.link,
      this.#channel,
      'videoRtcp',
      this.cipher.protectRtcp(buildReceiverReport(self.instance, self.user, [block])),
    );
  }

  #read(reader: Reader): () => void {
    const unsubscribe = this.#feed.subscribe({
      onFrame: (frame) => {
        reader.onFrame(frame);
        if (this.#readers.has(reader)) return;
        this.#readers.add(reader);
        this.#around.noteActivity();
      },
      onEnd: () => reader.onEnd?.(this.#summary()),
    });
    return () => {
      unsubscribe();
      if (this.#readers.delete(reader)) this.#around.noteActivity();
    };
  }

  #deliver(frame: VideoFrame, gap: Gap | undefined): void {
    const early = this.#earlyAudio;
    this.#earlyAudio = undefined;
    if (early) {
      this.#channel.emit({ type: 'reception-started', ...this.reception.from });
      this.#around.offer(this.reception);
    }
    if (gap) this.#channel.emit({ type: 'reception-gap', ...this.reception.from, ...gap });
    this.#feed.push(frame);
    for (const packet of early ?? []) this.#deliverAudio(packet, frame.timestamp);
  }

  #deliverAudio(packet: AudioPacket, notBefore = -Infinity): void {
    if (this.#earlyAudio) {
      if (this.#earlyAudio.push(packet) > MAX_EARLY_AUDIO) this.#earlyAudio.shift();
      return;
    }
    const timestamp = this.#video.receiver.timestampNear(packet.timestamp, VIDEO_TIME_BITS);
    if (timestamp < notBefore) return;
    for (const reader of this.#readers) reader.onAudio?.({ payload: packet.payload, timestamp });
  }

  #summary(): ReceptionSummary {
    return { ...this.stats, reason: this.#reason!, ...(this.#cause && { cause: this.#cause }) };
  }

  #close(): void {
    this.#audio.close();
    this.#closed = true;
    this.#onClosed();
    if (!this.hasPicture) return;
    this.#channel.emit({ type: 'reception-ended', ...this.reception.from, ...this.#summary() });
    this.#feed.end();
  }
}
