import {
  type AudioPacket,
  type CodecName,
  VIDEO_TICKS_PER_SECOND,
  type VideoFrame,
} from '../codec/frame.js';
import { codecOf, titlesOf } from '../codec/registry.js';
import type { Camera } from '../io/sources/source.js';
import { FIRST_FRAME_MS, STALL_MS } from '../io/sources/supervision.js';
import type { Router } from '../net/router.js';
import type { CameraLimits } from '../protocol/camera.js';
import type { Mark, Urgency } from '../protocol/messages.js';
import { partyOf } from '../protocol/parties.js';
import type { Outcome } from '../protocol/transmission/port.js';
import { limitMs } from '../runtime/clock.js';
import { causeOf } from '../runtime/errors.js';
import { randomBits } from '../runtime/random.js';
import { printable } from '../runtime/text.js';
import { NO_CIPHER, SrtpCipher } from '../security/media-cipher.js';
import { originOf, streamIdOf } from '../transport/marks.js';
import { StreamSender, type TransmissionStats } from '../transport/stream-sender.js';
import { tracksFor } from '../transport/track.js';
import { HOP_OVERHEAD_BYTES } from '../wire/hop.js';
import { type Progress, named } from './events.js';
import { type Claimed, type FloorEvents, FloorRequest } from './floor-request.js';
import { Delivery, type DeliveryDeps } from './media/delivery.js';
import { KeyChange } from './media/key-change.js';
import type { MediaChannel, MediaSettings } from './media/media-channel.js';
import { Signatory } from './media/signatory.js';
import type { OwnStream, OwnStreams } from './own-stream.js';

export interface TransmitOptions {
  /** At the limit, stop a transmitter of lower priority. Needs the `override` right. */
  override?: boolean;
  /** At the limit, transmit all the same. */
  anyway?: boolean;
  /** At the limit, wait for a slot. */
  queue?: boolean;
  /**
   * Ranks above every other transmission, and makes the call an emergency. Needs the
   * `emergency` right. If we already transmit or wait, that transmission is raised in place, and the
   * one that is returned has ended as `raised`.
   */
  emergency?: boolean;
  /** To a user: a one-way call that needs no answer and ends with the video. Needs the `push` right. */
  push?: boolean;
  /** To a user: a push that does not show here. Needs `allowAmbientViewing`, and that user the `ambient` right. */
  ambient?: boolean;
  /** There will be audio. */
  audio?: boolean;
  /** @internal It carries this stream on, and ends it only if a user stops it. */
  continues?: OwnStream;
}

interface TransmissionEvents extends FloorEvents {
  /** The link carries only this much of our video, so an encoder should aim at it. Infinity once it has room again. */
  rate: [kbps: number];
  /** On demand: false once no one has asked for the video, so that none is sent, and true when one does. */
  wanted: [isWanted: boolean];
}

export interface TransmissionDeps extends DeliveryDeps {
  router: Router;
  ownStreams: OwnStreams;
  /** Gives a camera's video in one of these codecs, and within limits that may change. */
  convert?: (camera: Camera, codecs: readonly CodecName[], limits: () => CameraLimits) => Camera;
}

/** A player reads RTCP before RTP, so BYE must not follow the last packet closely. */
export const GOODBYE_DELAY_MS = 120;
const MEASURED_FRAMES = 60;
/** For rounding, and for B-frames at the ends of what is measured. */
const RATE_TOLERANCE = 1.15;

/** Returns a function that says what is wrong with each frame of one stream, if anything. */
function formatCheck({
  codecs,
  resolutions,
  maxFrameRate,
}: MediaSettings): (frame: VideoFrame) => string | undefined {
  let frames = 0;
  let since = 0;
  let first: CodecName | undefined;
  return (frame) => {
    const { nalUnits, timestamp } = frame;
    const codec = codecOf(frame);
    if (!codecs.includes(codec.name))
      return `the video is ${codec.names.title}, and the call allows ${titlesOf(codecs)}`;
    if (codec.name !== (first ??= codec.name))
      return `the video has changed to ${codec.names.title}`;
    for (const { width, height } of resolutions.length > 0 ? codec.formatsIn(nalUnits) : []) {
      const size = `${width}x${height}`;
      if (!resolutions.includes(size))
        return `the video is ${size}, and the group allows ${resolutions.join(', ')}`;
    }
    if (frames++ % MEASURED_FRAMES !== 0) return undefined;
    const rate = (MEASURED_FRAMES * VIDEO_TICKS_PER_SECOND) / (timestamp - since);
    since = timestamp;
    return frames > 1 && maxFrameRate > 0 && rate > maxFrameRate * RATE_TOLERANCE
      ? `the video has ${Math.round(rate)} frames a second, and the group allows ${maxFrameRate}`
      : undefined;
  };
}

export function startVideoStream(
  { clock, user, ownStreams, convert }: TransmissionDeps,
  { target, audience, isPrivate, isProtected, isHidden, settings }: MediaChannel,
  id: Buffer,
): OwnStream {
  const from = partyOf(user.self);
  return ownStreams.start(
    id,
    { kind: 'video', from, target, audience, isPrivate, isProtected, tags: user.config.tags },
    {
      clock,
      urgency: () => (user.sendsEmergencies ? 'emergency' : 'normal'),
      isHidden,
      fit:
        convert &&
        ((camera, codec) =>
          convert(camera, codec ? [codec] : settings.codecs, () => user.cameraLimits)),
    },
  );
}

/** One request to transmit and, once it is granted, its video. */
export class Transmission extends FloorRequest<TransmissionEvents> {
  /** @internal */
  readonly stream: StreamSender;
  /** @internal */
  readonly delivery: Delivery;
  /** @internal */
  readonly keys: KeyChange;
  /** @internal What the arbitrator allows, which may be less than our own settings do. */
  grantedMs = Infinity;
  readonly #deps: TransmissionDeps;
  readonly #channel: MediaChannel;
  readonly #options: TransmitOptions;
  readonly #check: (frame: VideoFrame) => string | undefined;
  readonly #id: Buffer;
  readonly #out = {
    onFrame: (frame: VideoFrame): void => this.#send(frame),
    onAudio: (packet: AudioPacket): void => this.#sendAudio(packet),
  };
  /** From when it is granted or queued. */
  #own: OwnStream | undefined;
  #rates = { linkKbps: Infinity, toldKbps: Infinity };
  #isSteady = false;
  #frameDueAt = Infinity;
  #endsAt = Infinity;
  #codec: CodecName | undefined;

  /** @internal With `raises`, it only made that one an emergency, and has ended. */
  constructor(
    deps: TransmissionDeps,
    channel: MediaChannel,
    options: TransmitOptions,
    urgency: Urgency,
    raises?: Transmission,
  ) {
    super(deps.events, urgency);
    this.#deps = deps;
    this.#channel = channel;
    this.#options = options;
    this.#check = formatCheck(channel.settings);
    const [stream, id, signatory] = raises ? [raises.stream, raises.#id] : this.#newStream();
    [this.stream, this.#id] = [stream, id];
    this.keys = new KeyChange(deps, channel, stream.cipher, signatory);
    this.delivery = new Delivery(deps, channel, {
      stream: this.stream,
      urgency: () => this.urgency,
    });
    if (raises) this.settle({ result: 'raised' });
    else channel.emit({ type: 'transmit-requested' });
  }

  get stats(): TransmissionStats {
    return this.stream.stats;
  }

  /** @internal Its source should give video, and does not. */
  get isStalled(): boolean {
    return !this.stream.hasEnded && this.#deps.clock.now() > this.#frameDueAt;
  }

  /** @internal Until its time limit, if it is on the air and has one. */
  get remainingMs(): number | null {
    const leftMs = Math.max(0, Math.round(this.#endsAt - this.#deps.clock.now()));
    return leftMs < Infinity ? leftMs : null;
  }

  /** @internal What our claim says of the stream. */
  get mark(): Mark | undefined {
    return this.#own?.mark;
  }

  /** Sends a frame now, so call it in real time. Without permission nothing is sent. */
  write(frame: VideoFrame): void {
    if (this.#takesMedia) this.#own!.write(frame, this.#out);
  }

  /** Sends audio now, if the request said that there would be some. */
  writeAudio(packet: AudioPacket): void {
    if (this.#takesMedia) this.#own!.writeAudio(packet, this.#out);
  }

  /** Releases the slot once every frame that was written has left, and receivers ask no more. */
  finish(): void {
    this.#endOnceSent({ result: 'finished' });
  }

  /** As `finish`, for a source that broke. `detail` says how. */
  fail(detail: string): void {
    this.#endOnceSent({ result: 'revoked', cause: 'source-failed', detail });
  }

  /** @internal Runs a camera while there is permission, and a live one that is recorded while we wait too. */
  feed(camera: Camera, onFirstFrame?: () => void): this {
    this.once(
      'queued',
      () => camera.isLive && !this.outcome && this.#own!.keeper && this.#own!.run(camera),
    );
    return this.once('granted', () => {
      if (this.state !== 'transmitting') return;
      if (!camera.mayPause || this.#isSteady) this.expectSteadyVideo();
      const onEnd = (error: unknown): void =>
        error ? this.fail(printable(causeOf(error))) : this.finish();
      const stop = this.#own!.read(camera, {
        onFrame: (frame) => {
          this.#send(frame);
          if (!this.stream.hasEnded) onFirstFrame?.();
          onFirstFrame = undefined;
        },
        onAudio: this.#out.onAudio,
        followRate: (listener) => void this.on('rate', listener),
        onEnd,
      });
      this.once('end', stop);
    });
  }

  /** @internal The source should never pause. While it does, our slot goes to whoever waits. */
  expectSteadyVideo(): void {
    this.#isSteady = true;
    if (this.state === 'transmitting') this.#frameDueAt = this.#deps.clock.now() + FIRST_FRAME_MS;
  }

  /** @internal */
  protected claimed(): Claimed {
    const { override = false, anyway = false, queue = false, audio = false } = this.#options;
    const { ssrc, firstSequence } = this.stream;
    return {
      ...{ ssrc, firstSequence, override, anyway, queue, audio },
      isStalled: () => this.isStalled,
      codec: () => this.#codec,
      streamKey: () => this.keys.streamKey(),
      channelUse: () => {
        this.#tellIfWanted();
        this.#tellRate();
        return this.stream.channelUse();
      },
    };
  }

  /** @internal */
  protected report(progress: Progress): void {
    const own = (this.#own ??=
      this.#options.continues ?? startVideoStream(this.#deps, this.#channel, this.#id));
    const allowedMs = Math.min(limitMs(this.#channel.settings.maxTransmitSeconds), this.grantedMs);
    if (progress.type === 'granted') this.#endsAt = this.#deps.clock.now() + allowedMs;
    own.carriedAs = () => this.urgency;
    own.hasAudio = this.#options.audio ?? false;
    this.#channel.emit(named('transmit', progress));
  }

  /** @internal */
  protected stopMedia(outcome: Outcome): number | undefined {
    this.#channel.emit({ type: 'transmit-ended', frames: this.stats.frames, ...outcome });
    this.settle(outcome);
    this.stream.abort();
    if (this.#own) this.#own.carriedAs = undefined;
    const isStopped = ('cause' in outcome ? outcome.cause : outcome.result) === 'stopped';
    if (!this.#options.continues || isStopped) this.#own?.end();
    this.#deps.clock.setTimeout(() => this.stream.goodbye(), GOODBYE_DELAY_MS);
    return this.stream.video.rtp.lastSequence;
  }

  get #takesMedia(): boolean {
    return this.state === 'transmitting' && !this.stream.hasEnded;
  }

  #send(frame: VideoFrame): void {
    if (this.state !== 'transmitting') return;
    const detail = this.#check(frame);
    if (detail) return this.end({ result: 'revoked', cause: 'not-allowed', detail });
    if (this.#frameDueAt < Infinity) this.#frameDueAt = this.#deps.clock.now() + STALL_MS;
    if (frame.codec !== 'h264') this.#codec = frame.codec;
    this.stream.video.rtp.write(frame);
  }

  #sendAudio(packet: AudioPacket): void {
    if (this.state === 'transmitting') this.stream.audio.rtp.write(packet);
  }

  #newStream(): [StreamSender, Buffer, Signatory | undefined] {
    const { random, user, router } = this.#deps;
    const channel = this.#channel;
    const [ssrc, firstSequence] = [randomBits(random, 32), randomBits(random, 16)];
    const cipher = channel.isProtected
      ? SrtpCipher.forSending(random, ssrc, firstSequence)
      : NO_CIPHER;
    const id = this.#options.continues?.id ?? streamIdOf(randomBits(random, 32), ssrc);
    const tracks = tracksFor(channel.settings.videoMode);
    const signatory = channel.isProtected
      ? new Signatory(this.#deps, channel, id, {
          numbers: this.#options.continues?.proofNumbers,
          deadlineMs: tracks.video.deadlineMs,
        })
      : undefined;
    const sender = new StreamSender({
      ...this.#deps,
      ...{ ssrc, firstSequence, cipher },
      origin: originOf(id),
      self: user.self,
      route: channel,
      urgency: () => this.urgency,
      destinations: (port) => this.delivery.destinations(port),
      tracks,
      sign: signatory?.sign,
      proofsPerSecond: user.config.proofsPerSecond,
      maxDatagramBytes: user.config.maxDatagramBytes - (router.mesh ? HOP_OVERHEAD_BYTES : 0),
      repair: user.config.repair,
      hasOtherPlayers: !channel.isProtected && !channel.isPrivate,
      onRate: (kbps) => {
        channel.emit({ type: 'transmit-overload', limitKbps: this.stats.limitKbps });
        this.#rates.linkKbps = kbps;
        this.#tellRate();
      },
    });
    return [sender, id, signatory];
  }

  /** A recording keeps its quality and the link gets fewer frames, but a mayday must be seen now. */
  #tellRate(): void {
    const keepsQuality = this.#own?.keeper?.keepsQuality() && this.urgency !== 'emergency';
    const kbps = keepsQuality ? Infinity : this.#rates.linkKbps;
    if (kbps === this.#rates.toldKbps) return;
    this.#rates.toldKbps = kbps;
    this.#deps.events.defer(() => this.emit('rate', kbps));
  }

  #tellIfWanted(): void {
    const wanted = this.state === 'transmitting' ? this.delivery.news() : undefined;
    if (wanted === undefined) return;
    this.#channel.emit({ type: 'transmit-wanted', wanted });
    this.#deps.events.defer(() => this.emit('wanted', wanted));
  }

  #endOnceSent(outcome: Outcome): void {
    if (!this.outcome) this.stream.finish(() => this.end(outcome));
  }
}
