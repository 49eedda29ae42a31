import {
  EncodedPacket,
  EncodedVideoPacketSource,
  Mp4OutputFormat,
  NullTarget,
  Output,
} from 'mediabunny';
import { type Clock, Timer } from '../../runtime/clock.js';
import { causeOf, McvError } from '../../runtime/errors.js';
import { VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../frame.js';
import { toAnnexB } from '../h264/annex-b.js';
import { NalType, nalType } from '../h264/nal.js';
import { parseSps } from '../h264/sps.js';
import { Splicer } from '../sources/splicer.js';
import type { ByteOutput } from './bytes.js';
import type { VideoSink } from './sink.js';

const FRAGMENT_TICKS = VIDEO_TICKS_PER_SECOND;
/** Bounds a fragment whose timestamps stand still. */
const FRAGMENT_BYTES = 16 * 1024 * 1024;
const FRAGMENT_FRAMES = 1024;
const IDLE_FLUSH_MS = 1000;

type TrackDescription = Parameters<EncodedVideoPacketSource['add']>[1];

/** Undefined unless a decoder can start at this frame. */
function describeTrack({ keyframe, nalUnits }: VideoFrame): TrackDescription {
  const sps = nalUnits.find((nal) => nalType(nal) === NalType.sps);
  const size = sps && parseSps(sps);
  if (!keyframe || !size || !nalUnits.some((nal) => nalType(nal) === NalType.pps)) return undefined;
  // avc3 says that parameter sets are in the stream, which lets the resolution change.
  const codec = `avc3.${Buffer.from(sps.subarray(1, 4)).toString('hex')}`;
  return { decoderConfig: { codec, codedWidth: size.width, codedHeight: size.height } };
}

/** Records fragmented MP4, which can be played up to its last whole fragment however we end. */
export class Mp4Sink implements VideoSink {
  readonly #file: ByteOutput;
  readonly #idle: Timer;
  readonly #splicer = new Splicer();
  readonly #track = new EncodedVideoPacketSource('avc');
  readonly #output: Output;
  #description: TrackDescription;
  /** The newest frame waits here, since only the next one tells how long it lasts. */
  #held: VideoFrame | undefined;
  #reordered = false;
  #fragment: { startTicks: number; frames: number; bytes: number } | undefined;
  #boxes: Uint8Array[] = [];
  #work: Promise<void> = Promise.resolve();
  #closed: Promise<void> | undefined;

  constructor(file: ByteOutput, clock: Clock) {
    this.#file = file;
    // If this fails, so does the next write or close.
    this.#idle = new Timer(clock, () => void this.#inTurn(() => this.#flush()).catch(() => {}));
    const keep = (box: Uint8Array): void => void this.#boxes.push(box);
    this.#output = new Output({
      target: new NullTarget(),
      format: new Mp4OutputFormat({
        fastStart: 'fragmented',
        minimumFragmentDuration: 0.5,
        onFtyp: keep,
        onMoov: keep,
        onMoof: keep,
        onMdat: keep,
      }),
    });
    // The frame rate becomes the timescale, so RTP's timestamps are kept exactly.
    this.#output.addVideoTrack(this.#track, { frameRate: VIDEO_TICKS_PER_SECOND });
  }

  write(frame: VideoFrame): Promise<void> {
    this.#idle.start(IDLE_FLUSH_MS);
    return this.#inTurn(() => this.#add(frame));
  }

  close(): Promise<void> {
    this.#idle.stop();
    return (this.#closed ??= this.#inTurn(() => this.#finish()).finally(() => this.#file.close()));
  }

  #inTurn(step: () => Promise<void>): Promise<void> {
    return (this.#work = this.#work.then(step));
  }

  async #add(frame: VideoFrame): Promise<void> {
    if (!this.#description) {
      this.#description = describeTrack(frame);
      if (!this.#description) return;
      await this.#output.start();
    }
    const latest = this.#splicer.latest;
    const timestamp = this.#splicer.place(frame);
    this.#reordered ||= timestamp < latest;
    await this.#release(this.#reordered ? this.#splicer.intervalTicks : timestamp - latest);

    // A fragment must not end amid reordered frames, or the decoding times come out wrong.
    const { startTicks = timestamp, frames = 0, bytes = 0 } = this.#fragment ?? {};
    const due = !frame.keyframe && timestamp > latest && timestamp - startTicks >= FRAGMENT_TICKS;
    if (due || frames >= FRAGMENT_FRAMES || bytes >= FRAGMENT_BYTES) await this.#flush();
    this.#held = { ...frame, timestamp };
  }

  async #release(durationTicks: number): Promise<void> {
    if (!this.#held) return;
    const { nalUnits, keyframe, timestamp } = this.#held;
    this.#held = undefined;
    const packet = new EncodedPacket(
      toAnnexB(nalUnits),
      keyframe ? 'key' : 'delta',
      timestamp / VIDEO_TICKS_PER_SECOND,
      durationTicks / VIDEO_TICKS_PER_SECOND,
    );
    await this.#track.add(packet, this.#description).catch((error: unknown) => {
      throw new McvError('failed', `cannot record this video as MP4: ${causeOf(error)}`);
    });
    // The muxer may have ended a fragment ahead of this frame. Alone, ftyp is not worth writing.
    if (this.#fragment && this.#boxes.length > 1) await this.#writeFragment();
    this.#fragment ??= { startTicks: timestamp, frames: 0, bytes: 0 };
    this.#fragment.frames++;
    this.#fragment.bytes += packet.byteLength;
  }

  async #flush(): Promise<void> {
    await this.#release(this.#splicer.intervalTicks);
    if (!this.#fragment) return;
    // By itself mediabunny ends a fragment only at a keyframe, which may be 10 s away or never
    // come. This method is not in its published types, so we allow for its going away.
    const { _muxer } = this.#output as unknown as {
      _muxer?: { forceFragmentFinalization?(): Promise<void> };
    };
    if (!_muxer?.forceFragmentFinalization) return;
    await _muxer.forceFragmentFinalization();
    await this.#writeFragment();
  }

  async #finish(): Promise<void> {
    await this.#release(this.#splicer.intervalTicks);
    if (!this.#fragment) return;
    await this.#output.finalize();
    await this.#writeFragment();
  }

  async #writeFragment(): Promise<void> {
    this.#fragment = undefined;
    await this.#file.write(Buffer.concat(this.#boxes.splice(0)));
  }
}
