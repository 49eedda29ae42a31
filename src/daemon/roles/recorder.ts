import type { RecordConfig } from '../../config/roles.js';
import type { AudioPacket, VideoFrame } from '../../codec/frame.js';
import type { PeerEvent } from '../../peer/events.js';
import type { HeardTalk } from '../../peer/heard-talk.js';
import type { Reception } from '../../peer/reception.js';
import { URGENCIES, type Urgency } from '../../protocol/messages.js';
import { systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { onEachReception } from '../each-reception.js';
import { Archive } from '../recordings/archive.js';
import type { RecordingInfo } from '../recordings/info.js';
import { Segment } from '../recordings/segment.js';
import { Upkeep } from '../upkeep.js';
import type { Role, RoleContext } from './role.js';

const SUBJECT = 'record';
const RETRY_MS = 5000;
/** Room is made a file at a time, so no file is more than this share of the quota. */
const SEGMENT_SHARE = 0.1;

const RANK_EVENTS: PeerEvent['type'][] = [
  'call-type-changed',
  'call-merged',
  'transmitter-changed',
];

type Rank = Pick<RecordingInfo, 'callType' | 'urgency'>;

const isAbove = (one: Urgency, other: Urgency): boolean =>
  URGENCIES.indexOf(one) > URGENCIES.indexOf(other);

type Stream = Reception | HeardTalk;

interface Track {
  /** Starts at the last keyframe, or at the start of a talk that is still young. */
  read(): () => void;
  isVoice: boolean;
  part: number;
  segment?: Segment;
  /** Until it is written again. */
  failure?: { cause: string; urgency: Urgency };
  retryAt: number;
  stopReading?: () => void;
}

/** Records every stream that is received, and every talk. A disk that fails stops this, and nothing else. */
export class Recorder implements Role {
  readonly archive: Archive;
  readonly #context: RoleContext;
  readonly #tracks = new Map<Stream, Track>();
  readonly #closing = new Set<Promise<void>>();
  readonly #stopListening: () => void;
  readonly #upkeep = new Upkeep(() => this.#keep());
  #segmentMs = 0;
  /** What is wrong with the folder, whether or not a stream has met it. */
  #trouble: string | undefined;

  constructor(context: RoleContext, folder: string, config: RecordConfig) {
    this.#context = context;
    this.archive = new Archive(folder, 0, context.log);
    this.configure(config);
    this.#upkeep.now();
    this.#stopListening = onEachReception(context.peer, (reception) => this.#record(reception));
    context.peer.on('event', this.#onEvent);
    context.peer.heardTalks().forEach(this.#onTalk);
    context.peer.on('talk', this.#onTalk);
  }

  /** How many streams are going to the disk. */
  get streams(): number {
    return [...this.#tracks.values()].filter(({ segment }) => segment && !segment.hasFailed).length;
  }

  configure({ quotaMegabytes, segmentSeconds }: RecordConfig): void {
    this.archive.quotaBytes = Math.round(1e6 * quotaMegabytes);
    this.#segmentMs = 1000 * segmentSeconds;
  }

  async stop(): Promise<void> {
    this.#stopListening();
    this.#context.peer.off('event', this.#onEvent);
    this.#context.peer.off('talk', this.#onTalk);
    for (const track of this.#tracks.values()) {
      track.stopReading?.();
      this.#endSegment(track, 'stopped');
    }
    await Promise.all([...this.#closing, this.#upkeep.stop()]);
    await this.archive.close();
    this.#context.problems.clear(SUBJECT);
  }

  readonly #onEvent = ({ type }: PeerEvent): void => {
    if (!RANK_EVENTS.includes(type)) return;
    for (const [stream, track] of this.#tracks) this.#raise(stream, track);
  };

  readonly #onTalk = (talk: HeardTalk): void => {
    const track = this.#newTrack(talk, true, () =>
      talk.read({
        recording: true,
        onAudio: (packet) => this.#writeVoice(talk, track, packet),
        onEnd: ({ reason }) => this.#end(talk, track, reason),
      }),
    );
    this.#read(track);
  };

  #record(reception: Reception): void {
    const track = this.#newTrack(reception, false, () =>
      reception.read({
        recording: true,
        onFrame: (frame) => this.#write(reception, track, frame),
        onAudio: (packet) => track.segment?.writeAudio(packet),
        onEnd: ({ reason }) => this.#end(reception, track, reason),
      }),
    );
    this.#read(track);
  }

  #newTrack(stream: Stream, isVoice: boolean, read: Track['read']): Track {
    const track = { read, isVoice, part: 0, retryAt: 0 };
    this.#tracks.set(stream, track);
    return track;
  }

  #read(track: Track): void {
    const stopLast = track.stopReading;
    track.stopReading = track.read();
    stopLast?.();
  }

  #end(stream: Stream, track: Track, reason: string): void {
    this.#tracks.delete(stream);
    this.#endSegment(track, reason);
  }

  /** The higher of the stream's and its call's, as they are now. */
  #rankOf({ target, isPrivate, urgency: own }: Stream): Rank {
    const group = this.#context.peer.status().groups.find(({ name }) => name === target);
    const callType = (!isPrivate && group?.call?.type) || 'normal';
    const urgency = callType === 'broadcast' ? 'normal' : callType;
    return isAbove(own, urgency) ? { callType: own, urgency: own } : { callType, urgency };
  }

  /** A file keeps the highest rank that it had. Each later one starts from the rank of its time. */
  #raise(stream: Stream, track: Track): void {
    const rank = this.#rankOf(stream);
    const { segment, failure } = track;
    if (segment && isAbove(rank.urgency, segment.urgency)) void segment.describe(rank);
    if (!failure || !isAbove(rank.urgency, failure.urgency) || segment?.hasFailed === false) return;
    // It may now take room that it could not, so it waits for no retry and no keyframe.
    failure.urgency = rank.urgency;
    track.retryAt = 0;
    this.#read(track);
  }

  #write(reception: Reception, track: Track, frame: VideoFrame): void {
    this.#segmentFor(reception, track, frame.keyframe)?.write(frame);
  }

  #writeVoice(talk: HeardTalk, track: Track, packet: AudioPacket): void {
    const segment = this.#segmentFor(talk, track, true);
    segment?.writeAudio(packet);
    if (segment && isAbove(talk.urgency, segment.urgency)) this.#raise(talk, track);
  }

  #segmentFor(stream: Stream, track: Track, canStartHere: boolean): Segment | undefined {
    if (track.segment?.hasFailed) this.#endSegment(track, 'failed');
    if (canStartHere && track.segment && this.#isFull(track.segment))
      this.#endSegment(track, 'continued');
    if (canStartHere && systemClock.now() >= track.retryAt)
      track.segment ??= this.#newSegment(stream, track);
    return track.segment;
  }

  #isFull({ startedAt, bytes }: Segment): boolean {
    const maxBytes = (SEGMENT_SHARE * this.archive.quotaBytes) / this.#tracks.size;
    return systemClock.now() - startedAt >= this.#segmentMs || bytes >= maxBytes;
  }

  #newSegment(stream: Stream, track: Track): Segment {
    const { from, target, isPrivate } = stream;
    const info: RecordingInfo = {
      version: 1,
      ...(track.isVoice && { kind: 'voice' }),
      ...from,
      group: isPrivate ? null : target,
      ...this.#rankOf(stream),
      part: ++track.part,
      startedAt: new Date().toISOString(),
      endedAt: null,
      reason: null,
    };
    return new Segment(this.archive, info, 'hasAudio' in stream && stream.hasAudio, {
      onWritten: () => {
        if (!track.failure || systemClock.now() < track.retryAt) return;
        track.failure = undefined;
        this.#report();
      },
      onFailure: (error) => {
        this.#trouble = causeOf(error);
        track.failure = { cause: this.#trouble, urgency: info.urgency };
        track.retryAt = systemClock.now() + RETRY_MS;
        this.#report();
      },
    });
  }

  #endSegment(track: Track, reason: string): void {
    const closing = track.segment?.close(reason);
    track.segment = undefined;
    if (!closing) return;
    this.#closing.add(closing);
    void closing.then(() => this.#closing.delete(closing));
  }

  async #keep(): Promise<void> {
    this.#trouble = await this.archive.keep().then(() => undefined, causeOf);
    this.#report();
  }

  #report(): void {
    const { problems } = this.#context;
    const failure = [...this.#tracks.values()].find(({ failure }) => failure)?.failure;
    const cause = failure?.cause ?? this.#trouble;
    if (cause === undefined) return problems.clear(SUBJECT);
    const effect = failure ? 'recording has stopped: cannot write' : 'recordings are at risk';
    problems.raise(SUBJECT, `${effect} in ${this.archive.folder}: ${cause}`);
  }
}
