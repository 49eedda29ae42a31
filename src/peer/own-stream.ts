import {
  type AudioPacket,
  type CodecName,
  KeyframeGate,
  VIDEO_TICKS_PER_SECOND,
  type VideoFrame,
} from '../codec/frame.js';
import { audioTicksOf, codecOf } from '../codec/registry.js';
import type { Camera, CameraReader } from '../io/sources/source.js';
import { Splicer } from '../io/splicer.js';
import type { Mark, Urgency } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import { FrameFeed } from '../transport/frame-feed.js';
import { Marker } from '../transport/marks.js';

/** Audio that comes before the first frame has no place on the timeline yet. */
const MAX_EARLY_AUDIO = 150;
/** Such audio is of use only if it is about as old as that frame. */
const AUDIO_LEAD_TICKS = 3 * VIDEO_TICKS_PER_SECOND;

export interface StreamFacts {
  kind: 'video' | 'voice';
  from: Party;
  /** The name of the group or, in a private call, of the other user. */
  target: string;
  /** Its ID. */
  audience: string;
  isPrivate: boolean;
  isProtected: boolean;
  tags: string[];
}

export interface OwnStreamDeps {
  clock: Clock;
  /** It is asked for each frame that is kept. */
  urgency(): Urgency;
  /** A recording would show it. */
  isHidden?: boolean;
  /** Gives a camera's video in a codec that the call allows, and in that one if there has been one. */
  fit?(camera: Camera, codec: CodecName | undefined): Camera;
}

/** Stores a stream. Timestamps are on the stream's timeline. */
export interface Keeper {
  /** An encoder is not to lower its rate for a slow link, unless in an emergency. */
  keepsQuality(): boolean;
  onFrame(frame: VideoFrame): void;
  onAudio(packet: AudioPacket): void;
  /** Its camera is off from that time on, until it runs again. */
  onPause(ticks: number): void;
  onEnd(): void;
}

interface Run {
  feed: FrameFeed;
  stop?: () => void;
  limitRate?: (kbps: number) => void;
  onAudio?: (packet: AudioPacket) => void;
  failure?: unknown;
}

/**
 * Our own video or talk, with one identity and one timeline. Video can outlast the transmissions
 * that carry it, and can run while none does.
 */
export class OwnStream {
  readonly id: Buffer;
  readonly facts: StreamFacts;
  /** Of its next proofs. They go on rising, so that one transmission cannot be replayed in the next. */
  readonly proofNumbers = { video: 0, audio: 0 };
  hasAudio = false;
  hasEnded = false;
  keeper: Keeper | undefined;
  /** That of the request that carries it now. */
  carriedAs: (() => Urgency) | undefined;
  readonly #deps: OwnStreamDeps;
  readonly #splicer = new Splicer();
  readonly #marker: Marker;
  readonly #onEnd: () => void;
  #gate = new KeyframeGate();
  #complete: ((frame: VideoFrame) => VideoFrame) | undefined;
  #codec: CodecName | undefined;
  #earlyAudio: AudioPacket[] | undefined = [];
  #placedAt = 0;
  #voiceTicks = 0;
  #run: Run | undefined;

  constructor(id: Buffer, facts: StreamFacts, deps: OwnStreamDeps, onEnd: () => void) {
    this.id = id;
    this.facts = facts;
    this.#deps = deps;
    this.#marker = new Marker(id);
    this.#onEnd = onEnd;
  }

  get urgency(): Urgency {
    return this.carriedAs?.() ?? this.#deps.urgency();
  }

  get hasBegun(): boolean {
    return this.#codec !== undefined || this.#voiceTicks > 0;
  }

  /** The latest, for our claim to carry. */
  get mark(): Mark {
    return this.#marker.latest;
  }

  /** Puts a frame on the timeline, keeps it, and gives it to `out` with any audio that came first. */
  write(given: VideoFrame, out: Pick<CameraReader, 'onFrame' | 'onAudio'>): void {
    const { clock } = this.#deps;
    const early = this.#earlyAudio;
    const whole = (this.#complete ??= codecOf(given).completer())(given);
    if (early) this.#splicer.restart(clock.now() - this.#placedAt);
    const frame = { ...whole, timestamp: Math.round(this.#splicer.place(whole)) };
    this.#earlyAudio = undefined;
    this.#placedAt = clock.now();
    this.#codec ??= codecOf(frame).name;
    if (this.#gate.admits(frame)) {
      this.#marker.noteFrame(frame, this.hasAudio);
      this.keeper?.onFrame(frame);
    }
    out.onFrame(frame);
    for (const packet of early ?? []) {
      const leadTicks = packet.timestamp - given.timestamp;
      if (leadTicks >= 0 && leadTicks < AUDIO_LEAD_TICKS) this.writeAudio(packet, out);
    }
  }

  writeAudio({ payload, timestamp }: AudioPacket, out: Pick<CameraReader, 'onAudio'>): void {
    if (this.#earlyAudio) {
      if (this.#earlyAudio.push({ payload, timestamp }) > MAX_EARLY_AUDIO) this.#earlyAudio.shift();
      return;
    }
    const packet = { payload, timestamp: Math.round(timestamp + this.#splicer.offset) };
    out.onAudio(packet);
    if (this.hasAudio && this.#marker.noteAudio(packet)) this.keeper?.onAudio(packet);
  }

  /** For a talk, whose packets follow one another with no gap. */
  say(payload: Uint8Array): void {
    this.keeper?.onAudio({ payload, timestamp: this.#voiceTicks });
    this.#voiceTicks += audioTicksOf(payload)!;
  }

  /** Takes a camera's frames from now until `pause`, unless one is running. */
  run(camera: Camera): void {
    if (!this.#run) this.#start(camera, (this.#run = { feed: new FrameFeed() }));
  }

  /** Reads the running camera from its last keyframe, or else starts this one. Call the result to stop. */
  read(camera: Camera, reader: CameraReader): () => void {
    const isRunning = this.#run !== undefined;
    const run = (this.#run ??= { feed: new FrameFeed() });
    run.onAudio = (packet) => reader.onAudio(packet);
    reader.followRate((kbps) => run.limitRate?.(kbps));
    const stop = run.feed.subscribe({ ...reader, onEnd: () => reader.onEnd(run.failure) });
    if (!isRunning) this.#start(camera, run);
    return () => {
      stop();
      run.onAudio = undefined;
      if (run === this.#run) run.limitRate?.(Infinity);
    };
  }

  /** Lets go of the camera. The timeline has a gap for as long as it is off. */
  pause(): void {
    if (this.#run && this.hasBegun) this.keeper?.onPause(this.#endTicks);
    this.#stopRun();
  }

  #stopRun(): void {
    const run = this.#run;
    this.#run = undefined;
    this.#earlyAudio = [];
    this.#gate = new KeyframeGate();
    run?.stop?.();
  }

  end(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.#stopRun();
    this.#marker.end(this.#endTicks);
    this.#onEnd();
    this.keeper?.onEnd();
  }

  get #endTicks(): number {
    return Math.max(this.#voiceTicks, Math.round(this.#splicer.latest) + 1);
  }

  #start(camera: Camera, run: Run): void {
    const out = {
      onFrame: (frame: VideoFrame) => run.feed.push(frame),
      onAudio: (packet: AudioPacket) => run.onAudio?.(packet),
    };
    let isOver = false;
    const onEnd = (error: unknown): void => {
      isOver = true;
      run.failure ??= error;
      run.feed.end();
    };
    // What we cannot send ends this run, and not a camera that others may share.
    const guarded = (write: () => void): void => {
      try {
        if (run === this.#run && !isOver) write();
      } catch (error) {
        onEnd(error);
      }
    };
    run.stop = (this.#deps.fit?.(camera, this.#codec) ?? camera)({
      onFrame: (frame) => guarded(() => this.write(frame, out)),
      onAudio: (packet) => guarded(() => this.writeAudio(packet, out)),
      followRate: (listener) => (run.limitRate = listener),
      onEnd,
    });
    if (run !== this.#run) run.stop();
  }
}

/** The streams of one Peer that are running, for its recorder. */
export class OwnStreams {
  readonly #running = new Set<OwnStream>();
  #keep: ((stream: OwnStream) => Keeper) | undefined;

  start(id: Buffer, facts: StreamFacts, deps: OwnStreamDeps): OwnStream {
    const stream: OwnStream = new OwnStream(id, facts, deps, () => this.#running.delete(stream));
    if (deps.isHidden) return stream;
    this.#running.add(stream);
    stream.keeper = this.#keep?.(stream);
    return stream;
  }

  /** Has each stream kept, running or to come. Undefined stops that. */
  keepWith(keep: ((stream: OwnStream) => Keeper) | undefined): void {
    this.#keep = keep;
    for (const stream of this.#running) stream.keeper = keep?.(stream);
  }
}
