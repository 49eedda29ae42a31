import { FrameFeed } from '../../media/frame-feed.js';
import type { VideoFrame } from '../../media/frame.js';
import { RtpReceiver } from '../../media/rtp/receiver.js';
import { partyOf } from '../../protocol/messages.js';
import type { Entry } from '../../protocol/transmission/roster.js';
import { Timer } from '../../runtime/clock.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import type { MediaChannel } from './media-channel.js';
import type { Reader, Reception, ReceptionSummary } from '../reception.js';
import type { Surroundings } from '../surroundings.js';

/** How long a missing packet holds up those behind it, by the group's video mode. */
const WAIT_MS = { urgent: 100, 'non-urgent': 1000, 'non-real-time': 2500 };

/** One transmitter's stream, from its RTP to its readers. It is offered at its first frame. */
export class Incoming {
  readonly reception: Reception;
  readonly receiver: RtpReceiver;
  readonly cipher: MediaCipher;
  readonly #around: Surroundings;
  readonly #channel: MediaChannel;
  readonly #onClosed: () => void;
  readonly #feed = new FrameFeed();
  readonly #silence: Timer;
  readonly #recorders = new Set<Reader>();
  #offered = false;
  #reason: ReceptionSummary['reason'] | undefined;

  constructor(around: Surroundings, channel: MediaChannel, from: Entry, onClosed: () => void) {
    const { clock } = around;
    this.#around = around;
    this.#channel = channel;
    this.#onClosed = onClosed;
    this.cipher = channel.isProtected
      ? SrtpCipher.forReceiving(around.random, from.ssrc, from.streamKey!)
      : NO_CIPHER;
    this.#silence = new Timer(clock, () => this.end('silent'));
    this.receiver = new RtpReceiver({
      clock,
      firstSequence: from.firstSequence,
      waitMs: WAIT_MS[channel.settings.videoMode],
      onFrame: (frame) => this.#deliver(frame),
    });
    this.reception = {
      target: channel.target,
      from: partyOf(from),
      urgency: from.urgency,
      isPrivate: channel.isPrivate,
      isProtected: channel.isProtected,
      hasAudio: false,
      read: (reader) => this.#read(reader),
    };
  }

  get isRecorded(): boolean {
    return this.#recorders.size > 0;
  }

  get hasPicture(): boolean {
    return this.#offered;
  }

  /** Returns whether it was sound. */
  receive(datagram: Uint8Array): boolean {
    const packet = this.cipher.unprotectRtp(datagram);
    const isSound = typeof packet !== 'string' && this.receiver.receive(packet);
    if (!isSound) this.#around.drop(typeof packet === 'string' ? packet : 'malformed');
    else if (this.#silence.running) this.ownerFellSilent();
    return isSound;
  }

  /** The slot has lapsed. The stream outlasts it, so that a short outage does not end a recording. */
  ownerFellSilent(): void {
    const { streamSilenceMs, leaseMs } = this.#around.config.timers;
    this.#silence.start(Math.max(0, streamSilenceMs - leaseMs));
  }

  ownerIsHeard({ streamKey }: Entry): void {
    this.cipher.follow(streamKey);
    this.#silence.stop();
  }

  end(reason: ReceptionSummary['reason'], lastSequence?: number): void {
    if (this.#reason) return;
    this.#reason = reason;
    this.#silence.stop();
    this.#around.defer(() => {
      this.receiver.finish(lastSequence, () => this.#close());
      if (reason !== 'released') this.receiver.close();
    });
  }

  #read(reader: Reader): () => void {
    if (reader.recording) this.#recorders.add(reader);
    this.#around.noteActivity();
    const unsubscribe = this.#feed.subscribe({
      onFrame: (frame) => reader.onFrame(frame),
      onEnd: () => reader.onEnd?.(this.#summary()),
    });
    return () => {
      unsubscribe();
      if (this.#recorders.delete(reader)) this.#around.noteActivity();
    };
  }

  #deliver(frame: VideoFrame): void {
    if (!this.#offered) {
      this.#offered = true;
      this.#channel.emit({ type: 'reception-started', ...this.reception.from });
      this.#around.offer(this.reception);
    }
    this.#feed.push(frame);
  }

  #summary(): ReceptionSummary {
    return { ...this.receiver.stats, reason: this.#reason! };
  }

  #close(): void {
    this.#onClosed();
    if (!this.#offered) return;
    this.#channel.emit({ type: 'reception-ended', ...this.reception.from, ...this.#summary() });
    this.#feed.end();
  }
}
