import type { VideoCodec } from '../../codec/codec.js';
import type { VideoFrame } from '../../codec/frame.js';
import { USUAL_CODEC, VIDEO_CODECS, codecOf } from '../../codec/registry.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { RtpReceiver } from '../../transport/rtp-receiver.js';
import { parseRtcp } from '../../wire/rtcp.js';
import { parseRtp, rtpSsrc } from '../../wire/rtp.js';
import { LiveTimeline } from './live-timeline.js';
import { isMpegTs, otherFormatIn } from './other-formats.js';
import type { Notify } from './source.js';

/** Another sender takes over only after the present one has been silent for this long. */
const TAKEOVER_MS = 300;
const MAX_WAITING_BYTES = 8 * 1024 * 1024;
const MAX_WAITING_PACKETS = 8192;
const UNDECODABLE_MS = 3000;
const SILENCE_MS = 5000;
const UNDECODABLE =
  'RTP has come, but no keyframe with its SPS and PPS; ' +
  "use the sender's .sdp file as the source, or give ffmpeg -bsf:v h264_mp4toannexb (hevc_mp4toannexb for H.265)";

export interface FollowerOptions {
  clock: Clock;
  notify: Notify;
  payloadType?: number;
  /** Without it, each sender's is told from its packets. */
  codec?: VideoCodec;
  parameterSets?: Uint8Array[];
  timeline?: LiveTimeline;
  onFrame: (frame: VideoFrame) => void;
  /** Gets the datagrams whose payload is MPEG-TS. */
  onMpegTs?: (datagram: Uint8Array) => void;
  /** The sender said goodbye. It is an error if nothing that it sent could be used. */
  onEnd: (error?: McvError) => void;
}

interface Sender {
  ssrc: number;
  codec: VideoCodec;
  receiver: RtpReceiver<VideoFrame>;
}

/** Follows one RTP sender at a time, and joins them into one stream: a camera may come back. */
export class RtpFollower {
  readonly #options: FollowerOptions;
  readonly #timeline: LiveTimeline;
  readonly #takeover: Timer;
  readonly #undecodable: Timer;
  readonly #silence: Timer;
  readonly #parameterSets = new Map<VideoCodec, Uint8Array[] | undefined>();
  #sender: Sender | undefined;
  #mpegTsSender: number | undefined;
  #waiting: { ssrc: number; datagrams: Uint8Array[]; bytes: number } | undefined;
  #hadFrame = false;
  #otherFormat: string | undefined;
  #closed = false;

  constructor(options: FollowerOptions) {
    const { clock, notify } = options;
    this.#options = options;
    this.#parameterSets.set(options.codec ?? USUAL_CODEC, options.parameterSets);
    this.#timeline = options.timeline ?? new LiveTimeline(clock);
    this.#takeover = new Timer(clock, () => this.#takeOver());
    this.#undecodable = new Timer(clock, () => notify(this.#whyUndecodable()));
    this.#silence = new Timer(clock, () => notify('no video is arriving; still listening'));
    this.#silence.start(SILENCE_MS);
  }

  /** Takes RTP and RTCP alike. */
  receive(datagram: Uint8Array): void {
    if (this.#closed) return;
    const ssrc = rtpSsrc(datagram);
    if (ssrc !== undefined && isMpegTs(parseRtp(datagram)?.payload ?? datagram)) {
      this.#mpegTsSender = ssrc;
      this.#silence.stop();
      return this.#options.onMpegTs?.(datagram);
    }
    if (!this.#hadFrame) this.#noteFormat(datagram);
    if (ssrc === undefined) return this.#receiveRtcp(datagram);
    const payloadType = datagram[1]! & 0x7f;
    if (payloadType !== (this.#options.payloadType ?? payloadType)) return;

    this.#silence.start(SILENCE_MS);
    if (ssrc !== (this.#sender ?? this.#follow(ssrc)).ssrc)
      return this.#keepWaiting(ssrc, datagram);
    this.#waiting = undefined;
    this.#takeover.stop();
    this.#pass(datagram);
  }

  close(): void {
    this.#closed = true;
    for (const timer of [this.#takeover, this.#undecodable, this.#silence]) timer.stop();
    this.#sender?.receiver.close();
  }

  #pass(datagram: Uint8Array): void {
    const { ssrc, codec, receiver } = this.#sender!;
    const payload =
      receiver.stats.frames === 0 && !this.#options.codec && parseRtp(datagram)?.payload;
    const shown = payload && VIDEO_CODECS.find((one) => one.isPlainlyOurs(payload));
    if (shown && shown !== codec) this.#follow(ssrc, shown);
    this.#sender!.receiver.receive(datagram);
  }

  #follow(ssrc: number, codec = this.#options.codec ?? USUAL_CODEC): Sender {
    const previous = this.#sender;
    const receiver: RtpReceiver<VideoFrame> = new RtpReceiver({
      clock: this.#options.clock,
      codecFor: () => codec,
      parameterSets: this.#parameterSets.get(codec),
      mayHoldStartCodes: true,
      onFrame: (frame) => this.#deliver(frame, receiver.stats.frames === 1),
    });
    this.#undecodable.start(UNDECODABLE_MS);
    const sender = (this.#sender = { ssrc, codec, receiver });
    previous?.receiver.close();
    return sender;
  }

  #deliver(frame: VideoFrame, firstOfSender: boolean): void {
    if (firstOfSender) this.#timeline.restart();
    this.#hadFrame = true;
    this.#otherFormat = undefined;
    this.#undecodable.stop();
    const codec = codecOf(frame);
    if (frame.keyframe)
      this.#parameterSets.set(
        codec,
        frame.nalUnits.filter((nal) => codec.isParameterSet(nal)),
      );
    this.#options.onFrame(this.#timeline.place(frame));
  }

  #noteFormat(datagram: Uint8Array): void {
    const format = otherFormatIn(datagram);
    if (!format) return;
    if (!this.#otherFormat && !this.#undecodable.running) this.#undecodable.start(UNDECODABLE_MS);
    this.#otherFormat = format;
    this.#silence.start(SILENCE_MS);
  }

  #whyUndecodable(): string {
    return this.#otherFormat ? `what arrives is ${this.#otherFormat}` : UNDECODABLE;
  }

  /** Its packets are kept meanwhile, because they begin with the keyframe. */
  #keepWaiting(ssrc: number, datagram: Uint8Array): void {
    if (!this.#waiting) this.#takeover.start(TAKEOVER_MS);
    const waiting = (this.#waiting ??= { ssrc, datagrams: [], bytes: 0 });
    if (ssrc !== waiting.ssrc) return;
    if (waiting.bytes >= MAX_WAITING_BYTES || waiting.datagrams.length >= MAX_WAITING_PACKETS)
      return;
    waiting.datagrams.push(datagram);
    waiting.bytes += datagram.length;
  }

  #takeOver(): void {
    const { ssrc, datagrams } = this.#waiting!;
    this.#waiting = undefined;
    this.#takeover.stop();
    this.#follow(ssrc);
    for (const datagram of datagrams) this.#pass(datagram);
  }

  #receiveRtcp(datagram: Uint8Array): void {
    const goodbyes = parseRtcp(datagram)?.goodbyes ?? [];
    if (goodbyes.includes(this.#mpegTsSender!)) return this.#options.onEnd();
    if (this.#waiting && goodbyes.includes(this.#waiting.ssrc)) this.#takeOver();
    const sender = this.#sender;
    if (!sender || !goodbyes.includes(sender.ssrc)) return;
    sender.receiver.finish(undefined, () => {
      // A camera that restarts may say goodbye just before its new stream begins.
      if (this.#sender !== sender || this.#waiting) return;
      const failure = new McvError('failed', this.#whyUndecodable());
      this.#options.onEnd(this.#hadFrame ? undefined : failure);
    });
  }
}
