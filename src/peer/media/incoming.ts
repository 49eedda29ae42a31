import type { AudioPacket, VideoFrame } from '../../codec/frame.js';
import type { Router } from '../../net/router.js';
import type { RevokeCause, Urgency } from '../../protocol/messages.js';
import { partyOf } from '../../protocol/parties.js';
import type { Directory } from '../../protocol/presence/directory.js';
import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { Timer } from '../../runtime/clock.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import { FrameFeed } from '../../transport/frame-feed.js';
import { StreamReceiver } from '../../transport/stream-receiver.js';
import type { Outage, ReceptionStats } from '../../transport/track-receiver.js';
import { tracksFor } from '../../transport/track.js';
import type { ForUser } from '../event-queue.js';
import type { Reader, Reception, ReceptionSummary } from '../reception.js';
import type { DropCounts } from '../status.js';
import { type MediaChannel, reportIntervalMs } from './media-channel.js';

/** Audio that comes before the first frame is kept for it. */
const MAX_EARLY_AUDIO = 150;

export interface IncomingDeps extends ForUser {
  router: Router;
  directory: Directory;
  dropped: DropCounts;
}

/** One transmitter's stream as its readers get it. It is offered at its first frame. */
export class Incoming {
  readonly reception: Reception & { urgency: Urgency };
  readonly cipher: MediaCipher;
  readonly stream: StreamReceiver;
  readonly #deps: IncomingDeps;
  readonly #channel: MediaChannel;
  readonly #onClosed: () => void;
  readonly #feed = new FrameFeed();
  readonly #readers = new Set<Reader>();
  readonly #silence: Timer;
  /** Undefined from the first frame on. */
  #earlyAudio: AudioPacket[] | undefined = [];
  #ending: Pick<ReceptionSummary, 'reason' | 'cause'> | undefined;

  constructor(deps: IncomingDeps, channel: MediaChannel, from: KnownClaim, onClosed: () => void) {
    const { ssrc, firstSequence, since } = from;
    this.#deps = deps;
    this.#channel = channel;
    this.#onClosed = onClosed;
    this.cipher = channel.isProtected
      ? SrtpCipher.forReceiving(deps.random, ssrc, from.streamKey!)
      : NO_CIPHER;
    this.#silence = new Timer(deps.clock, () => this.end('silent'));
    this.stream = new StreamReceiver({
      ...deps,
      ...{ ssrc, firstSequence, since },
      self: deps.user.self,
      route: channel,
      tracks: tracksFor(channel.settings.videoMode),
      cipher: this.cipher,
      reportIntervalMs: () => reportIntervalMs(deps.directory, channel),
      onFrame: (frame, outage) => this.#deliver(frame, outage),
      onAudio: (packet) => this.#deliverAudio(packet),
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
    return this.stream.video.stats;
  }

  get isRecorded(): boolean {
    return [...this.#readers].some(({ recording }) => recording);
  }

  get hasPicture(): boolean {
    return this.#earlyAudio === undefined;
  }

  /** Returns false for a packet that is forged, replayed or malformed. */
  receive(datagram: Uint8Array): boolean {
    const failure = this.stream.receive(datagram);
    if (failure) this.#deps.dropped[failure]++;
    else if (this.#silence.running) this.ownerFellSilent();
    return !failure;
  }

  /** The slot has lapsed. The stream outlasts it, so that a short outage does not end a recording. */
  ownerFellSilent(): void {
    const { streamSilenceMs, leaseMs } = this.#deps.user.config.timers;
    this.#silence.start(Math.max(0, streamSilenceMs - leaseMs));
  }

  ownerIsHeard({ streamKey, urgency }: KnownClaim): void {
    this.reception.urgency = urgency;
    this.cipher.follow(streamKey);
    this.#silence.stop();
  }

  end(reason: ReceptionSummary['reason'], lastSequence?: number, cause?: RevokeCause): void {
    if (this.#ending) return;
    this.#ending = { reason, ...(cause && { cause }) };
    this.#silence.stop();
    this.stream.stopFeedback();
    this.#deps.events.defer(() => {
      this.stream.finish(lastSequence, () => this.#close());
      if (reason !== 'released') this.stream.video.receiver.close();
    });
  }

  #read(reader: Reader): () => void {
    const unsubscribe = this.#feed.subscribe({
      onFrame: (frame) => {
        reader.onFrame(frame);
        if (this.#readers.has(reader)) return;
        this.#readers.add(reader);
        this.#deps.events.noteActivity();
      },
      onEnd: () => reader.onEnd?.(this.#summary()),
    });
    return () => {
      unsubscribe();
      if (this.#readers.delete(reader)) this.#deps.events.noteActivity();
    };
  }

  #deliver(frame: VideoFrame, outage: Outage | undefined): void {
    const { from } = this.reception;
    const early = this.#earlyAudio;
    this.#earlyAudio = undefined;
    if (early) {
      this.#channel.emit({ type: 'reception-started', ...from });
      this.#deps.events.offer(this.reception);
    }
    if (outage) this.#channel.emit({ type: 'reception-gap', ...from, ...outage });
    this.#feed.push(frame);
    for (const packet of early ?? []) this.#deliverAudio(packet, frame.timestamp);
  }

  #deliverAudio(packet: AudioPacket, notBefore = -Infinity): void {
    if (this.#earlyAudio) {
      if (this.#earlyAudio.push(packet) > MAX_EARLY_AUDIO) this.#earlyAudio.shift();
      return;
    }
    const timestamp = this.stream.video.receiver.timeOf(packet.timestamp);
    if (timestamp < notBefore) return;
    for (const reader of this.#readers) reader.onAudio?.({ payload: packet.payload, timestamp });
  }

  #summary(): ReceptionSummary {
    return { ...this.stats, ...this.#ending! };
  }

  #close(): void {
    this.#onClosed();
    if (!this.hasPicture) return;
    this.#channel.emit({ type: 'reception-ended', ...this.reception.from, ...this.#summary() });
    this.#feed.end();
  }
}
