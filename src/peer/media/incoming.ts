import type { AudioPacket, VideoFrame } from '../../codec/frame.js';
import type { Reader as RelayReader } from '../../net/relay/carried-stream.js';
import type { Router } from '../../net/router.js';
import type { Mark, RevokeCause, Urgency } from '../../protocol/messages.js';
import { partyOf } from '../../protocol/parties.js';
import type { Directory } from '../../protocol/presence/directory.js';
import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { Timer } from '../../runtime/clock.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import { FrameFeed, MAX_CACHED_FRAMES } from '../../transport/frame-feed.js';
import { originOf } from '../../transport/marks.js';
import { StreamReceiver } from '../../transport/stream-receiver.js';
import type { Outage, ReceptionStats } from '../../transport/track-receiver.js';
import { type TrackKind, tracksFor } from '../../transport/track.js';
import type { Proof } from '../../wire/proof.js';
import type { ForUser } from '../event-queue.js';
import type { Offer } from '../interests.js';
import type { Reader, Reception, ReceptionSummary } from '../reception.js';
import type { DropCounts } from '../status.js';
import { ClaimedAuthor } from './claimed-author.js';
import { type MediaChannel, reportIntervalMs } from './media-channel.js';

/** Audio that comes before the first frame is kept for it. */
const MAX_EARLY_AUDIO = 150;
/** Longer than between the frames of a slow camera. */
const SILENT_MS = 1500;

export interface IncomingDeps extends ForUser {
  router: Router;
  directory: Directory;
  dropped: DropCounts;
}

interface Opening {
  claim: KnownClaim;
  /** It was not sent to us before now, so what we missed is for a catch-up and not for repair. */
  isAskedFor: boolean;
  /** Takes what relays bring. */
  onMedia(datagram: Uint8Array): void;
  onUnread(): void;
  onClosed(): void;
}

export function offerOf(channel: MediaChannel, claim: KnownClaim): Offer {
  return {
    target: channel.target,
    from: partyOf(claim),
    urgency: claim.urgency,
    isPrivate: channel.isPrivate,
    ...(channel.isPrivate && { call: channel.call }),
    isProtected: channel.isProtected,
    hasAudio: claim.audio,
    tags: claim.tags,
  };
}

/** One transmitter's stream as its readers get it. It is offered at its first frame. */
export class Incoming {
  readonly reception: Reception & { urgency: Urgency; mark?: Mark };
  readonly cipher: MediaCipher;
  readonly stream: StreamReceiver;
  /** As last heard. */
  claim: KnownClaim;
  readonly #deps: IncomingDeps;
  readonly #channel: MediaChannel;
  readonly #opening: Opening;
  readonly #openedAt: number;
  readonly #feed = new FrameFeed();
  /** Those that have had a frame. */
  readonly #readers = new Set<Reader>();
  /** Those that keep the stream coming. */
  readonly #subscriptions = new Set<() => void>();
  readonly #silence: Timer;
  readonly #author: ClaimedAuthor | undefined;
  /** Those of the frames from the last keyframe on, for a new reader. */
  #proofs: Proof[] = [];
  #wasForged = false;
  /** With its proofs. Undefined from the first frame on. */
  #earlyAudio: (AudioPacket | Proof)[] | undefined = [];
  #ending: Pick<ReceptionSummary, 'reason' | 'cause'> | undefined;
  #heardAt = -Infinity;
  readonly #demand: RelayReader;
  #stopWanting: (() => void) | undefined;

  constructor(deps: IncomingDeps, channel: MediaChannel, opening: Opening) {
    const from = (this.claim = opening.claim);
    const { ssrc } = from;
    const wayMs = deps.router.mesh?.roundTripMs(from.owner?.instance) ?? 0;
    const tracks = tracksFor(channel.settings.videoMode, wayMs);
    const since = opening.isAskedFor ? -Infinity : from.since;
    // A slow camera may still be at its first frame, when that is too old to be repaired.
    const isPastRepair =
      opening.isAskedFor && deps.clock.now() - from.since > tracks.video.deadlineMs;
    const firstSequence = isPastRepair ? undefined : from.firstSequence;
    this.#deps = deps;
    this.#channel = channel;
    this.#opening = opening;
    this.#openedAt = deps.clock.now();
    this.cipher = channel.isProtected
      ? SrtpCipher.forReceiving(deps.random, ssrc, from.streamKey!)
      : NO_CIPHER;
    this.#silence = new Timer(deps.clock, () => this.end('silent'));
    const author = (this.#author = ClaimedAuthor.of(from, channel, deps.user));
    this.stream = new StreamReceiver({
      ...deps,
      ...{ ssrc, firstSequence, since, wayMs },
      self: deps.user.self,
      route: channel,
      tracks,
      cipher: this.cipher,
      checking: author && {
        judge: author,
        origin: originOf(author.stream),
        onProof: (kind, proof) => this.#deliverProof(kind, proof),
        onForged: () => this.#noteForgery(),
      },
      reportIntervalMs: () => reportIntervalMs(deps.directory, channel),
      onFrame: (frame, outage) => this.#deliver(frame, outage),
      onAudio: (packet) => this.#deliverAudio(packet),
    });
    this.reception = {
      ...offerOf(channel, from),
      get certificate() {
        return author?.certificate;
      },
      read: (reader) => this.#read(reader),
    };
    const patienceMs = tracks.video.deadlineMs;
    const isAtStart = this.#openedAt - from.since < patienceMs;
    this.#demand = {
      patienceMs,
      // Its sender may have begun before the claim that we first heard.
      since: isAtStart ? from.since - patienceMs / 2 : this.#openedAt,
      receive: (datagram) => opening.onMedia(datagram),
    };
    this.#want();
  }

  get stats(): ReceptionStats {
    return this.stream.video.stats;
  }

  get isRecorded(): boolean {
    return [...this.#readers].some(({ recording }) => recording);
  }

  get hasReaders(): boolean {
    return this.#subscriptions.size > 0;
  }

  get isEnding(): boolean {
    return this.#ending !== undefined;
  }

  get isArriving(): boolean {
    return this.#deps.clock.now() - this.#heardAt < SILENT_MS;
  }

  /** It has had its time to arrive, and does not. */
  get isSilent(): boolean {
    return !this.isArriving && this.#deps.clock.now() - this.#openedAt >= SILENT_MS;
  }

  get hasPicture(): boolean {
    return this.#earlyAudio === undefined;
  }

  /** Returns false for a packet that is forged, replayed or malformed. */
  receive(datagram: Uint8Array): boolean {
    const failure = this.stream.receive(datagram);
    if (failure) this.#deps.dropped[failure]++;
    else this.#heardAt = this.#deps.clock.now();
    if (!failure && this.#silence.running) this.ownerFellSilent();
    return !failure;
  }

  /** The slot has lapsed. The stream outlasts it, so that a short outage does not end a recording. */
  ownerFellSilent(): void {
    const { streamSilenceMs, leaseMs } = this.#deps.user.timers;
    this.#silence.start(Math.max(0, streamSilenceMs - leaseMs));
  }

  ownerIsHeard(claim: KnownClaim): void {
    // Once its slot has lapsed, another member can claim the same SSRC.
    if (this.#channel.isProtected && claim.user !== this.claim.user) return;
    this.#author?.follow(claim);
    this.claim = claim;
    this.reception.urgency = claim.urgency;
    this.cipher.follow(claim.streamKey);
    this.#silence.stop();
    this.#want();
  }

  noteMark(mark: Mark, from: string): void {
    const known = this.reception.mark;
    if (from !== this.claim.user || known?.isEnd) return;
    if (known && (mark.ticks < known.ticks || Buffer.compare(known.stream, mark.stream))) return;
    this.reception.mark = mark;
    this.stream.video.receiver.keepsTime = true;
    for (const reader of this.#readers) reader.onMark?.(mark);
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

  /** A claim that we know only from its grant does not yet say which gateway sends it. */
  #want(): void {
    const { ssrc, owner } = this.claim;
    if (owner && !this.#ending)
      this.#stopWanting ??= this.#deps.router.want(ssrc, owner.instance, this.#demand);
  }

  #read(reader: Reader): () => void {
    let owed = [...this.#proofs];
    const giveProofs = (): void => {
      if (this.#readers.has(reader)) for (const proof of owed) reader.onProof?.('video', proof);
      owed = [];
    };
    const unsubscribe = this.#feed.subscribe({
      onFrame: (frame) => {
        reader.onFrame(frame);
        if (this.#readers.has(reader)) return;
        this.#readers.add(reader);
        this.#deps.events.noteActivity();
      },
      onEnd: () => {
        giveProofs();
        reader.onEnd?.(this.#summary());
      },
    });
    giveProofs();
    if (!reader.passive) this.#subscriptions.add(unsubscribe);
    return () => {
      unsubscribe();
      if (this.#subscriptions.delete(unsubscribe)) this.#opening.onUnread();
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
    if (frame.keyframe) this.#proofs = [];
    this.#feed.push(frame);
    for (const one of early ?? []) {
      if ('payload' in one) this.#deliverAudio(one, frame.timestamp);
      else this.#deliverProof('audio', one);
    }
  }

  #deliverProof(kind: TrackKind, proof: Proof): void {
    if (this.#earlyAudio) return this.#keepEarly(proof);
    if (kind === 'video' && this.#proofs.length < MAX_CACHED_FRAMES) this.#proofs.push(proof);
    for (const reader of [...this.#readers]) reader.onProof?.(kind, proof);
  }

  #keepEarly(one: AudioPacket | Proof): void {
    if (this.#earlyAudio!.push(one) > MAX_EARLY_AUDIO) this.#earlyAudio!.shift();
  }

  #noteForgery(): void {
    this.#deps.dropped.forged++;
    if (!this.#wasForged) this.#channel.emit({ type: 'reception-forged', ...this.reception.from });
    this.#wasForged = true;
  }

  #deliverAudio(packet: AudioPacket, notBefore = -Infinity): void {
    if (this.#earlyAudio) return this.#keepEarly(packet);
    const timestamp = this.stream.timeOf(packet);
    if (timestamp < notBefore) return;
    for (const reader of this.#readers) reader.onAudio?.({ payload: packet.payload, timestamp });
  }

  #summary(): ReceptionSummary {
    return { ...this.stats, ...this.#ending! };
  }

  #close(): void {
    this.#stopWanting?.();
    this.#opening.onClosed();
    if (!this.hasPicture) return;
    this.#channel.emit({ type: 'reception-ended', ...this.reception.from, ...this.#summary() });
    this.#feed.end();
  }
}
