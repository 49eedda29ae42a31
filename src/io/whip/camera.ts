import {
  type AudioPacket,
  KeyframeGate,
  MAX_AUDIO_BYTES,
  TICKS_PER_MS,
  type VideoFrame,
} from '../../codec/frame.js';
import { AUDIO_CODEC, USUAL_CODEC, audioTicksOf } from '../../codec/registry.js';
import type { Codec } from '../../codec/codec.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { RtpReceiver } from '../../transport/rtp-receiver.js';
import { type MediaPacket, buildRtp } from '../../wire/rtp.js';
import { Arrivals } from '../sources/arrivals.js';
import { LiveTimeline } from '../sources/live-timeline.js';
import type { Camera, CameraReader } from '../sources/source.js';
import type { Link } from './link.js';

/** A browser makes a keyframe only when asked, and a late viewer waits for one. */
export const KEYFRAME_INTERVAL_MS = 2000;
/** Chromium ignores requests that come closer together than 300 ms. */
export const FEEDBACK_INTERVAL_MS = 400;
/** What a client may send while the channel has room. */
export const MAX_KBPS = 2000;
/** Long enough for a lost packet to be asked for and sent again. */
const REPAIR_WAIT_MS = 150;
const OUT_OF_STEP_TICKS = 60 * TICKS_PER_MS;

export const isCarriedOpus = (payload: Uint8Array): boolean =>
  payload.length <= MAX_AUDIO_BYTES && audioTicksOf(payload) !== undefined;

/** Gives a track's frames in order, until the link closes. */
function receiveTrack<Frame extends { timestamp: number }>(
  link: Link,
  kind: 'audio' | 'video',
  options: { clock: Clock; codec: Codec<Frame>; onFrame: (frame: Frame) => void },
): RtpReceiver<Frame> {
  const { clock, codec, onFrame } = options;
  const waitMs = kind === 'video' ? REPAIR_WAIT_MS : undefined;
  const receiver = new RtpReceiver({ clock, codecFor: () => codec, waitMs, onFrame });
  link.on(kind, (packet: MediaPacket) => receiver.receive(buildRtp(codec.payloadType, packet)));
  link.once('closed', () => receiver.close());
  return receiver;
}

/** A WebRTC client's H.264 and Opus, unchanged. It has one reader at a time. */
export class LinkCamera {
  readonly camera: Camera;
  readonly #link: Link;
  readonly #clock: Clock;
  readonly #timeline: LiveTimeline;
  readonly #video: RtpReceiver<VideoFrame>;
  readonly #feedback: Timer;
  readonly #arrivals = { video: new Arrivals(), audio: new Arrivals() };
  #reader: CameraReader | undefined;
  #gate = new KeyframeGate();
  #keyframe = { at: -Infinity, faults: 0 };
  #audio = { offset: Infinity, last: -Infinity };
  #kbps = Infinity;

  constructor(link: Link, clock: Clock, hasAudio: boolean) {
    this.#link = link;
    this.#clock = clock;
    this.#timeline = new LiveTimeline(clock);
    this.#feedback = new Timer(clock, () => this.#giveFeedback());
    this.#video = receiveTrack(link, 'video', {
      ...{ clock, codec: USUAL_CODEC },
      onFrame: (frame) => this.#onFrame(frame),
    });
    receiveTrack(link, 'audio', {
      ...{ clock, codec: AUDIO_CODEC },
      onFrame: (packet) => this.#onAudio(packet),
    });
    link.once('connected', () => this.#giveFeedback());
    link.once('closed', () => this.#feedback.stop());
    const read = (reader: CameraReader): (() => void) => this.#read(reader);
    this.camera = Object.assign(read, { hasAudio, isLive: true });
  }

  #read(reader: CameraReader): () => void {
    this.#reader = reader;
    this.#gate = new KeyframeGate();
    reader.followRate((kbps) => (this.#kbps = kbps));
    this.#link.askForKeyframe();
    return () => {
      if (this.#reader === reader) this.#reader = undefined;
    };
  }

  /** Both are said again and again, since either may be lost. */
  #giveFeedback(): void {
    const { at, faults } = this.#keyframe;
    const isDue = this.#clock.now() - at > KEYFRAME_INTERVAL_MS - FEEDBACK_INTERVAL_MS;
    if (this.#reader && (isDue || !this.#gate.isOpen || this.#video.faults > faults))
      this.#link.askForKeyframe();
    this.#link.limitRate(Math.min(this.#kbps, MAX_KBPS));
    this.#feedback.start(FEEDBACK_INTERVAL_MS);
  }

  #onFrame(given: VideoFrame): void {
    const [frame, now] = [this.#timeline.place(given), this.#clock.now()];
    this.#arrivals.video.note(frame.timestamp, now);
    if (frame.keyframe) this.#keyframe = { at: now, faults: this.#video.faults };
    if (this.#gate.admits(frame)) this.#reader?.onFrame(frame);
  }

  /** The two tracks have clocks of their own, so they are lined up by when they arrive. */
  #onAudio({ payload, timestamp: own }: AudioPacket): void {
    const { video, audio } = this.#arrivals;
    audio.note(own, this.#clock.now());
    if (!this.#gate.isOpen || !isCarriedOpus(payload)) return;
    const offset = Math.round((audio.originMs - video.originMs) * TICKS_PER_MS);
    if (Math.abs(offset - this.#audio.offset) > OUT_OF_STEP_TICKS) this.#audio.offset = offset;
    const timestamp = own + this.#audio.offset;
    if (timestamp <= this.#audio.last) return;
    this.#audio.last = timestamp + audioTicksOf(payload)! / 2;
    this.#reader?.onAudio({ payload, timestamp });
  }
}
