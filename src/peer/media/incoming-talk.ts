import type { AudioPacket } from '../../codec/frame.js';
import type { Mark, RevokeCause, Urgency } from '../../protocol/messages.js';
import { partyOf } from '../../protocol/parties.js';
import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import { firstMarkOf, streamIdOf } from '../../transport/marks.js';
import { VoiceCheck } from '../../transport/voice-check.js';
import { VoiceReceiver } from '../../transport/voice-receiver.js';
import type { HeardTalk, TalkReader, TalkSummary } from '../heard-talk.js';
import { ClaimedAuthor } from './claimed-author.js';
import type { IncomingDeps } from './incoming.js';
import { type VoiceChannel, mayHoldVideoBack } from './voice-channel.js';

/** A reader that comes this soon after the start gets the talk whole. */
const START_KEPT_MS = 2000;
/** In an open group anyone can send any number of packets in that time. */
const MAX_KEPT = 2048;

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
  readonly #author: ClaimedAuthor | undefined;
  readonly #check: VoiceCheck | undefined;
  /** What the first readers were given. */
  #start: ((reader: TalkReader) => void)[] = [];
  #wasForged = false;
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
    const author = (this.#author = ClaimedAuthor.of(claim, channel, deps.user));
    this.#check =
      author &&
      new VoiceCheck({
        judge: author,
        allowanceMs: deps.user.config.unprovenVoiceMs,
        onLive: (packet) => this.#give((reader) => reader.live && reader.onAudio(packet)),
        onJudged: (packet) => this.#give((reader) => reader.live || reader.onAudio(packet)),
        onProof: (proof) => this.#give((reader) => reader.onProof?.(proof)),
        onForged: () => this.#noteForgery(),
      });
    this.talk = {
      get certificate() {
        return author?.certificate;
      },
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
      onProof: (proof) => this.#check?.prove(proof),
      onConflict: this.#check && (() => this.#check!.noteForgery()),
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

  ownerIsHeard(claim: KnownClaim): void {
    const { user, urgency, streamKey } = claim;
    if (this.#channel.isProtected && user !== this.talk.from.user) return;
    this.#author?.follow(claim);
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
      const { mark } = this.talk;
      this.#check?.end(mark.isEnd ? mark.ticks : Infinity);
      const { packets, lostMs } = this.#receiver.stats;
      const withheld = this.#check?.withheld ?? { packets: 0, ms: 0 };
      const stats = { packets: packets - withheld.packets, lostMs: lostMs + withheld.ms };
      const summary = (this.#summary = { ...stats, ...this.#ending! });
      this.#channel.emit({ type: 'talker-stopped', ...this.talk.from, ...summary });
      for (const reader of this.#readers) reader.onEnd?.(summary);
      this.#readers.clear();
    });
  }

  get #isYoung(): boolean {
    return this.#deps.clock.now() - (this.#startedAt ?? Infinity) < START_KEPT_MS;
  }

  #read(reader: TalkReader): () => void {
    for (const give of this.#isYoung ? this.#start : []) give(reader);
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
    if (this.#check) this.#check.add(packet);
    else this.#give((reader) => reader.onAudio(packet));
  }

  #give(give: (reader: TalkReader) => void): void {
    if (!this.#isYoung) this.#start = [];
    else if (this.#start.length < MAX_KEPT) this.#start.push(give);
    for (const reader of [...this.#readers]) give(reader);
  }

  #noteForgery(): void {
    this.#deps.dropped.forged++;
    if (!this.#wasForged) this.#channel.emit({ type: 'talker-forged', ...this.talk.from });
    this.#wasForged = true;
  }
}
