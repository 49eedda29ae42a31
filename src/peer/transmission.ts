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
import type { Urgency } from '../protocol/messages.js';
import type { Outcome } from '../protocol/transmission/port.js';
import { causeOf } from '../runtime/errors.js';
import { randomBits } from '../runtime/random.js';
import { printable } from '../runtime/text.js';
import { NO_CIPHER, SrtpCipher } from '../security/media-cipher.js';
import { StreamSender, type TransmissionStats } from '../transport/stream-sender.js';
import { tracksFor } from '../transport/track.js';
import { HOP_OVERHEAD_BYTES } from '../wire/hop.js';
import { type Progress, named } from './events.js';
import { type Claimed, type FloorEvents, FloorRequest } from './floor-request.js';
import { Delivery, type DeliveryDeps } from './media/delivery.js';
import type { MediaChannel, MediaSettings } from './media/media-channel.js';

export interface TransmitOptions {
  /** At the limit, stop a transmitter of lower priority. Needs the `override` right. */
  override?: boolean;
  /** At the limit, transmit all the same. */
  anyway?: boolean;
  /** At the limit, wait for a slot. */
  queue?: boolean;
  /**
   * Ranks above every other transmission, and makes the group's call an emergency. Needs the
   * `emergency` right. If we already transmit or wait, that transmission is raised in place, and the
   * one that is returned has ended as `raised`.
   */
  emergency?: boolean;
  /** To a user: a one-way call that needs no answer and ends with the video. Needs the `push` right. */
  push?: boolean;
  /** There will be audio. */
  audio?: boolean;
}

interface TransmissionEvents extends FloorEvents {
  /** The link carries only this much of our video; Infinity once it has room again. */
  rate: [kbps: number];
  /** On demand: false once no one has asked for the video, so that none is sent, and true when one does. */
  wanted: [isWanted: boolean];
}

export interface TransmissionDeps extends DeliveryDeps {
  router: Router;
  /** Gives a camera's video in one of these codecs. */
  convert?: (camera: Camera, codecs: readonly CodecName[]) => Camera;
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

/** One request to transmit and, once it is granted, its video. */
export class Transmission extends FloorRequest<TransmissionEvents> {
  /** @internal */
  readonly stream: StreamSender;
  /** @internal */
  readonly delivery: Delivery;
  readonly #deps: TransmissionDeps;
  readonly #channel: MediaChannel;
  readonly #options: TransmitOptions;
  readonly #check: (frame: VideoFrame) => string | undefined;
  #frameDueAt = Infinity;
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
    this.stream = raises?.stream ?? this.#newStream();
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

  /** Sends a frame now, so call it in real time. Without permission nothing is sent. */
  write(frame: VideoFrame): void {
    if (this.state !== 'transmitting') return;
    const detail = this.#check(frame);
    if (detail) return this.end({ result: 'revoked', cause: 'not-allowed', detail });
    if (this.#frameDueAt < Infinity) this.#frameDueAt = this.#deps.clock.now() + STALL_MS;
    if (frame.codec !== 'h264') this.#codec = frame.codec;
    this.stream.video.rtp.write(frame);
  }

  /** Sends audio now, if the request said that there would be some. */
  writeAudio(packet: AudioPacket): void {
    if (this.state === 'transmitting') this.stream.audio.rtp.write(packet);
  }

  /** Releases the slot once every frame that was written has left, and receivers ask no more. */
  finish(): void {
    this.#endOnceSent({ result: 'finished' });
  }

  /** As `finish`, for a source that broke. `detail` says how. */
  fail(detail: string): void {
    this.#endOnceSent({ result: 'revoked', cause: 'source-failed', detail });
  }

  /** @internal Runs a camera for as long as there is permission, and ends when that does. */
  feed(camera: Camera, onFirstFrame?: () => void): this {
    return this.once('granted', () => {
      if (this.state !== 'transmitting') return;
      if (!camera.mayPause) this.expectSteadyVideo();
      const onEnd = (error: unknown): void =>
        error ? this.fail(printable(causeOf(error))) : this.finish();
      // What we cannot send ends this transmission, and not a camera that others may share.
      const guarded = (write: () => void): void => {
        try {
          write();
        } catch (error) {
          onEnd(error);
        }
      };
      const fitting = this.#deps.convert?.(camera, this.#channel.settings.codecs) ?? camera;
      const stop = fitting({
        onFrame: (frame) => {
          guarded(() => this.write(frame));
          if (!this.stream.hasEnded) onFirstFrame?.();
          onFirstFrame = undefined;
        },
        onAudio: (packet) => guarded(() => this.writeAudio(packet)),
        followRate: (listener) => void this.on('rate', listener),
        onEnd,
      });
      this.once('end', stop);
    });
  }

  /** @internal The source should never pause. While it does, our slot goes to whoever waits. */
  expectSteadyVideo(): void {
    if (this.state === 'transmitting') this.#frameDueAt = this.#deps.clock.now() + FIRST_FRAME_MS;
  }

  /** @internal */
  protected claimed(): Claimed {
    const { override = false, anyway = false, queue = false, audio = false } = this.#options;
    const { ssrc, firstSequence, cipher } = this.stream;
    return {
      ...{ ssrc, firstSequence, override, anyway, queue, audio },
      isStalled: () => this.isStalled,
      codec: () => this.#codec,
      streamKey: () => cipher.streamKey(),
      channelUse: () => {
        this.#tellIfWanted();
        return this.stream.channelUse();
      },
    };
  }

  /** @internal */
  protected report(progress: Progress): void {
    this.#channel.emit(named('transmit', progress));
  }

  /** @internal */
  protected stopMedia(outcome: Outcome): number | undefined {
    this.#channel.emit({ type: 'transmit-ended', frames: this.stats.frames, ...outcome });
    this.settle(outcome);
    this.stream.abort();
    this.#deps.clock.setTimeout(() => this.stream.goodbye(), GOODBYE_DELAY_MS);
    return this.stream.video.rtp.lastSequence;
  }

  #newStream(): StreamSender {
    const { random, user, events, router } = this.#deps;
    const channel = this.#channel;
    const [ssrc, firstSequence] = [randomBits(random, 32), randomBits(random, 16)];
    return new StreamSender({
      ...this.#deps,
      ssrc,
      firstSequence,
      self: user.self,
      route: channel,
      urgency: () => this.urgency,
      destinations: (port) => this.delivery.destinations(port),
      tracks: tracksFor(channel.settings.videoMode),
      cipher: channel.isProtected ? SrtpCipher.forSending(random, ssrc, firstSequence) : NO_CIPHER,
      maxDatagramBytes: user.config.maxDatagramBytes - (router.mesh ? HOP_OVERHEAD_BYTES : 0),
      repair: user.config.repair,
      hasOtherPlayers: !channel.isProtected && !channel.isPrivate,
      onRate: (kbps) => {
        channel.emit({ type: 'transmit-overload', limitKbps: this.stats.limitKbps });
        events.defer(() => this.emit('rate', kbps));
      },
    });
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
