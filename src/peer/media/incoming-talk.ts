import type { AudioPacket } from '../../codec/frame.js';
import type { Mark, RevokeCause, Urgency } from '../../protocol/messages.js';
import { partyOf } from '../../protocol/parties.js';
import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import { firstMarkOf, streamIdOf } from '../../transport/marks.js';
import { VoiceReceiver } from '../../transport/voice-receiver.js';
import type { HeardTalk, TalkReader, TalkSummary } from '../heard-talk.js';
import type { IncomingDeps } from './incoming.js';
import { type VoiceChannel, mayHoldVideoBack } from './voice-channel.js';

/** A reader that comes this soon after the start gets the talk whole. */
const START_KEPT_MS = 2000;
/** In an open group anyone can send any number of packets in that time. */
const MAX_KEPT = 1024;

/** Between one listener's reports, on average. A crowd reports less often. */
const reportIntervalMs = (peers: number): number => Math.max(1000, 100 * peers);

/** Another user's talk as its readers get it. It is offered at its first packet. */
export class IncomingTalk {
  readonly talk: HeardTalk & { urgency: Urgency; mark: Mark };
  readonly #deps: IncomingDeps;
  readonly #channel: VoiceChannel;
  readonly #cipher: MediaCipher;
  readonly #receiver: VoiceReceiver;
  readonly #readers = new Set<TalkReader>();
  #start: AudioPacket[] = [];
  #startedAt: number | undefined;
  #ending: Pick<TalkSummary, 'reason' | 'cause'> | undefined;
  #summary: TalkSummary | undefined;

  constructor(deps: IncomingDeps, channel: VoiceChannel, claim: KnownClaim) {
    const { clock, random, router, directory } = deps;
    const { target, isPrivate, isProtected } = channel;
    const { ssrc, urgency, streamKey, owner, since } = claim;
    this.#deps = deps;
    this.#channel = channel;
    this.#cipher = isProtected ? SrtpCipher.forReceiving(random, ssrc, streamKey!) : NO_CIPHER;
    this.talk = {
      ...{ target, isPrivate, isProtected, urgency, from: partyOf(claim) },
      mark: firstMarkOf(streamIdOf(ssrc, claim.firstSequence ?? 0)),
      read: (reader) => this.#read(reader),
    };
    this.#receiver = new VoiceReceiver({
      ...{ clock, random, router, ssrc, self: deps.user.self, cipher: this.#cipher },
      route: {
        endpointOf: () => channel.endpoint(),
        mediaPriority: () => channel.priorityOf('normal'),
      },
      wayMs: router.mesh?.roundTripMs(owner?.instance) ?? 0,
      isFromStart: clock.now() - since < START_KEPT_MS / 2,
      reportIntervalMs: reportIntervalMs(isPrivate ? 1 : directory.size),
      sendsVideo: () => channel.sendsVideo(claim.user),
      onAudio: (packet) => this.#deliver(packet),
      onQueue: (excessMs) =>
        mayHoldVideoBack(channel, deps.user) && router.scheduler.budget.noteTalkQueue(excessMs),
    });
  }

  get isHeard(): boolean {
    return this.#startedAt !== undefined;
  }

  /** Returns false for a packet that is forged, replayed or malformed. */
  receive(datagram: Uint8Array): boolean {
    const failure = this.#receiver.receive(datagram);
    if (failure) this.#deps.dropped[failure]++;
    return !failure;
  }

  ownerIsHeard({ urgency, streamKey }: KnownClaim): void {
    this.talk.urgency = urgency;
    this.#cipher.follow(streamKey);
  }

  noteMark(mark: Mark, from: string): void {
    if (from === this.talk.from.user) this.talk.mark = { ...mark, stream: this.talk.mark.stream };
  }

  end(
    {
      reason,
      cause,
      lastSequence,
    }: { reason: TalkSummary['reason']; cause?: RevokeCause; lastSequence?: number },
    onClosed: () => void,
  ): void {
    if (this.#ending) return;
    this.#ending = { reason, ...(cause && { cause }) };
    this.#receiver.finish(lastSequence, () => {
      onClosed();
      if (!this.isHeard) return;
      const summary = (this.#summary = { ...this.#receiver.stats, ...this.#ending! });
      this.#channel.emit({ type: 'talker-stopped', ...this.talk.from, ...summary });
      for (const reader of this.#readers) reader.onEnd?.(summary);
      this.#readers.clear();
    });
  }

  get #isYoung(): boolean {
    return this.#deps.clock.now() - (this.#startedAt ?? Infinity) < START_KEPT_MS;
  }

  #read(reader: TalkReader): () => void {
    for (const packet of this.#isYoung ? this.#start : []) reader.onAudio(packet);
    if (this.#summary) reader.onEnd?.(this.#summary);
    else this.#readers.add(reader);
    return () => void this.#readers.delete(reader);
  }

  #deliver(packet: AudioPacket): void {
    const { from, urgency } = this.talk;
    if (!this.isHeard) {
      this.#startedAt = this.#deps.clock.now();
      this.#channel.emit({ type: 'talker-started', ...from, urgency });
      this.#deps.events.offerTalk(this.talk);
    }
    if (!this.#isYoung) this.#start = [];
    else if (this.#start.length < MAX_KEPT) this.#start.push(packet);
    for (const reader of [...this.#readers]) reader.onAudio(packet);
  }
}
