import { MAX_AUDIO_BYTES, TICKS_PER_MS } from '../codec/frame.js';
import { audioTicksOf } from '../codec/registry.js';
import { VoiceBacklog } from '../codec/voice-backlog.js';
import type { VoicePacket } from '../codec/voice.js';
import type { VoiceReader } from '../io/sources/voice-reader.js';
import type { Router } from '../net/router.js';
import type { Mark, Urgency } from '../protocol/messages.js';
import { partyOf } from '../protocol/parties.js';
import type { Directory } from '../protocol/presence/directory.js';
import type { TransmissionControl } from '../protocol/transmission/control.js';
import type { Outcome } from '../protocol/transmission/port.js';
import { Timer } from '../runtime/clock.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { randomBits } from '../runtime/random.js';
import { printable } from '../runtime/text.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../security/media-cipher.js';
import { streamIdOf } from '../transport/marks.js';
import { VoiceSender } from '../transport/voice-sender.js';
import { HOP_OVERHEAD_BYTES } from '../wire/hop.js';
import { describeTalkOutcome } from './describe.js';
import type { ForUser } from './event-queue.js';
import { type Progress, named } from './events.js';
import { type Claimed, type FloorEvents, FloorRequest } from './floor-request.js';
import { KeyChange } from './media/key-change.js';
import { Signatory } from './media/signatory.js';
import { type VoiceChannel, mayHoldVideoBack } from './media/voice-channel.js';
import type { OwnStream, OwnStreams } from './own-stream.js';
import type { TalkStats } from './status.js';

export interface TalkOptions {
  /** Stop a talker of lower priority. Needs the `override` right. */
  override?: boolean;
  /** If someone talks, wait for our turn. */
  queue?: boolean;
  /** Stop any talk but an emergency of the same or a higher priority. Needs the `emergency` right, and holds for this talk alone. */
  emergency?: boolean;
  /** @internal Its source may fail to open, so it cuts no one off before its first sound. */
  isUnproven?: boolean;
}

export interface TalkDeps extends ForUser {
  router: Router;
  directory: Directory;
  ownStreams: OwnStreams;
}

const TAIL_GAP_MS = 20;
/** A source that gives nothing for this long has failed, and must not keep the others from talking. */
const SILENT_MS = 5000;
/** A minute, which is longer than a private call rings. */
const MAX_UNKEPT_PACKETS = 3000;

/** One request to talk and, once it is granted, its voice. */
export class Talk extends FloorRequest<FloorEvents> {
  /** @internal */
  readonly ssrc: number;
  /** @internal */
  readonly cipher: MediaCipher;
  /** @internal */
  readonly sender: VoiceSender;
  /** @internal */
  readonly options: TalkOptions;
  readonly #deps: TalkDeps;
  readonly #channel: VoiceChannel;
  readonly #firstSequence: number;
  readonly #keys: KeyChange;
  readonly #drain: Timer;
  readonly #silence: Timer;
  readonly #backlog = new VoiceBacklog();
  /** How it ends, once the backlog has left. */
  #ending: Outcome | undefined;
  #askOnSound: (() => void) | undefined;
  /** From when it is granted or queued, so that a refused talk leaves no recording. */
  #own: OwnStream | undefined;
  readonly #unkept: Uint8Array[] = [];

  /** @internal */
  constructor(deps: TalkDeps, channel: VoiceChannel, options: TalkOptions, urgency: Urgency) {
    const { clock, random, router, user } = deps;
    super(deps.events, urgency);
    const [ssrc, firstSequence] = [randomBits(random, 32), randomBits(random, 16)];
    this.ssrc = ssrc;
    this.options = options;
    this.#deps = deps;
    this.#channel = channel;
    this.#firstSequence = firstSequence;
    this.#drain = new Timer(clock, () => this.#drainNext());
    this.#silence = new Timer(clock, () => this.fail('its source gives no sound'));
    this.cipher = channel.isProtected
      ? SrtpCipher.forSending(random, ssrc, firstSequence)
      : NO_CIPHER;
    const signatory = channel.isProtected
      ? new Signatory(deps, channel, streamIdOf(ssrc, firstSequence))
      : undefined;
    this.#keys = new KeyChange(deps, channel, this.cipher, signatory);
    this.sender = new VoiceSender({
      ...{ clock, random, router, ssrc, firstSequence, self: user.self, cipher: this.cipher },
      sign: signatory?.sign,
      route: {
        endpointOf: () => channel.endpoint(),
        mediaPriority: () => channel.priorityOf(this.urgency),
      },
      maxDatagramBytes: user.config.maxDatagramBytes - (router.mesh ? HOP_OVERHEAD_BYTES : 0),
      channelKbps: () => user.config.linkKbps || router.scheduler.budget.foundKbps,
      onQueue: (excessMs) =>
        mayHoldVideoBack(channel, deps.user) && router.scheduler.budget.noteTalkQueue(excessMs),
    });
    channel.emit({ type: 'talk-requested' });
  }

  get stats(): TalkStats {
    const { packets, listeners } = this.sender;
    const devices = listeners.flatMap((instance) => this.#deps.directory.get(instance) ?? []);
    return { packets, heardBy: devices.map(partyOf).sort((a, b) => (a.name < b.name ? -1 : 1)) };
  }

  /** @internal How long it is for those who hear it all, once it is over. */
  get endMark(): Mark | undefined {
    const mark = this.#own?.mark;
    return mark?.isEnd ? { ...mark, ticks: mark.ticks - this.#backlog.skippedTicks } : undefined;
  }

  /** @internal It takes no more sound. */
  get isEnding(): boolean {
    return this.#ending !== undefined || this.outcome !== undefined;
  }

  /**
   * Takes one Opus packet, so call it in real time. Its timestamp is not used. What is written while
   * permission is asked for is sent afterwards, and packets that are `isQuiet` are left out to catch up.
   */
  write(packet: VoicePacket): void {
    if (packet.payload.length > MAX_AUDIO_BYTES || !audioTicksOf(packet.payload))
      throw new McvError(
        'invalid',
        `voice must be Opus packets of at most ${MAX_AUDIO_BYTES} bytes`,
      );
    if (this.isEnding) return;
    if (this.#own) this.#own.say(packet.payload);
    else if (this.#unkept.push(packet.payload) > MAX_UNKEPT_PACKETS) this.#unkept.shift();
    if (this.state === 'queued') return;
    this.#backlog.push(packet);
    this.#askOnSound?.();
    if (this.state !== 'transmitting') return;
    this.#silence.start(SILENT_MS);
    this.#sendNext();
  }

  /** Gives up our turn once all that was written has left, even if permission is still to come. */
  finish(): void {
    this.#endOnceSent({ result: 'finished' });
  }

  /** As `finish`, for a source that broke. `detail` says how. */
  fail(detail: string): void {
    this.#endOnceSent({ result: 'revoked', cause: 'source-failed', detail });
  }

  /** @internal A microphone is heard from now on, and a recording is played once there is permission. */
  feed(voice: ((reader: VoiceReader) => () => void) & { isLive: boolean }): void {
    const onEnd = (error: unknown): void =>
      error ? this.fail(printable(causeOf(error))) : this.finish();
    const onAudio = (packet: VoicePacket): void => {
      try {
        this.write(packet);
      } catch (error) {
        onEnd(error);
      }
    };
    const attach = (): void => void (this.outcome || this.once('end', voice({ onAudio, onEnd })));
    if (voice.isLive || this.state === 'transmitting') attach();
    else this.once('granted', attach);
  }

  /** @internal */
  override submit(control: TransmissionControl): void {
    const mayCutIn = this.options.override || this.urgency === 'emergency';
    const mustWait = this.options.isUnproven && mayCutIn && this.#backlog.isEmpty;
    if (mustWait) this.#askOnSound = () => super.submit(control);
    else super.submit(control);
  }

  /** @internal */
  protected override describe(outcome: Outcome): string {
    return describeTalkOutcome(outcome);
  }

  /** @internal */
  protected claimed(): Claimed {
    const { override = false, queue = false } = this.options;
    return {
      ...{ ssrc: this.ssrc, firstSequence: this.#firstSequence, override, queue },
      ...{ anyway: false, audio: true },
      isStalled: () => false,
      streamKey: () => this.#keys.streamKey(),
      channelUse: () => undefined,
    };
  }

  /** @internal */
  protected report(progress: Progress): void {
    this.#own ??= this.#startStream();
    this.#channel.emit(named('talk', progress));
    // The user is told to wait, and what was said meanwhile would be old news.
    if (progress.type === 'queued') this.#backlog.clear();
    if (progress.type === 'granted') this.#silence.start(SILENT_MS);
    if (this.#ending && progress.type !== 'warning') this.#drain.start(0);
  }

  /** @internal */
  protected stopMedia(outcome: Outcome): number | undefined {
    this.#drain.stop();
    this.#silence.stop();
    this.sender.prove();
    this.#channel.emit({ type: 'talk-ended', ...this.stats, ...outcome });
    this.settle(outcome);
    this.#own?.end();
    return this.sender.lastSequence;
  }

  #startStream(): OwnStream {
    const { clock, user, ownStreams } = this.#deps;
    const { target, audience, isPrivate, isProtected } = this.#channel;
    const from = partyOf(user.self);
    const own = ownStreams.start(
      streamIdOf(this.ssrc, this.#firstSequence),
      { kind: 'voice', from, target, audience, isPrivate, isProtected, tags: [] },
      { clock, urgency: () => this.urgency },
    );
    for (const payload of this.#unkept.splice(0)) own.say(payload);
    return own;
  }

  /** Returns how long the packet lasts, or undefined if there was none. */
  #sendNext(): number | undefined {
    const next = this.#backlog.next();
    if (next) this.sender.write(next.payload);
    return next && audioTicksOf(next.payload)! / TICKS_PER_MS;
  }

  #endOnceSent(outcome: Outcome): void {
    if (this.isEnding) return;
    this.#ending = outcome;
    if (this.state === 'transmitting') this.#drain.start(TAIL_GAP_MS);
    else if (this.#backlog.isEmpty) this.end(outcome);
  }

  #drainNext(): void {
    const waitMs = this.#sendNext() ?? (this.sender.repeatTail() ? TAIL_GAP_MS : undefined);
    if (waitMs === undefined) this.end(this.#ending!);
    else this.#drain.start(waitMs);
  }
}
