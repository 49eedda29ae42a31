import type { RecordConfig } from '../../config/roles.js';
import type { VideoFrame } from '../../media/frame.js';
import type { PeerEvent } from '../../peer/events.js';
import type { Reception } from '../../peer/reception.js';
import { URGENCIES } from '../../protocol/messages.js';
import { systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { onEachReception } from '../each-reception.js';
import { Archive } from '../recordings/archive.js';
import type { RecordingInfo } from '../recordings/info.js';
import { Segment } from '../recordings/segment.js';
import type { Role, Workplace } from './role.js';

const SUBJECT = 'record';
const RETRY_MS = 5000;
/** Room is made a file at a time, so no file is more than this share of the quota. */
const SEGMENT_SHARE = 0.1;

interface Track extends Pick<RecordingInfo, 'callType' | 'urgency' | 'part'> {
  segment?: Segment;
  stopReading?(): void;
}

/** Records every stream that is received. A disk that fails stops this, and nothing else. */
export class Recorder implements Role {
  readonly archive: Archive;
  readonly #workplace: Workplace;
  readonly #tracks = new Map<Reception, Track>();
  readonly #closing = new Set<Promise<void>>();
  readonly #stopListening: () => void;
  #segmentMs = 0;
  #retryAt = 0;

  constructor(workplace: Workplace, folder: string, config: RecordConfig) {
    this.#workplace = workplace;
    this.archive = new Archive(folder, 0, workplace.log);
    this.configure(config);
    this.archive.list().catch((error: unknown) => this.#report(error));
    this.#stopListening = onEachReception(workplace.peer, (reception) => this.#record(reception));
    workplace.peer.on('event', this.#onEvent);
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
    this.#workplace.peer.off('event', this.#onEvent);
    for (const track of this.#tracks.values()) {
      track.stopReading?.();
      this.#endSegment(track, 'stopped');
    }
    await Promise.all(this.#closing);
    await this.archive.close();
    this.#workplace.problems.clear(SUBJECT);
  }

  readonly #onEvent = (event: PeerEvent): void => {
    if (event.type !== 'call-type-changed' && event.type !== 'call-merged') return;
    for (const [reception, track] of this.#tracks) this.#raiseToCall(reception, track);
  };

  #record(reception: Reception): void {
    const { urgency } = reception;
    const track: Track = { callType: urgency, urgency, part: 0 };
    this.#tracks.set(reception, track);
    this.#raiseToCall(reception, track);
    track.stopReading = reception.read({
      recording: true,
      onFrame: (frame) => this.#write(reception, track, frame),
      onAudio: (packet) => track.segment?.writeAudio(packet),
      onEnd: ({ reason }) => {
        this.#tracks.delete(reception);
        this.#endSegment(track, reason);
      },
    });
  }

  /** A call that turns into an emergency makes its running recordings such, and they stay so. */
  #raiseToCall({ target, isPrivate }: Reception, track: Track): void {
    const group = this.#workplace.peer.status().groups.find(({ name }) => name === target);
    const callType = (!isPrivate && group?.call?.type) || 'normal';
    const urgency = callType === 'broadcast' ? 'normal' : callType;
    if (callType === 'normal' || URGENCIES.indexOf(urgency) < URGENCIES.indexOf(track.urgency))
      return;
    Object.assign(track, { callType, urgency });
    void track.segment?.describe({ callType, urgency });
  }

  #write(reception: Reception, track: Track, frame: VideoFrame): void {
    if (track.segment?.hasFailed) this.#endSegment(track, 'failed');
    if (frame.keyframe && track.segment && this.#isFull(track.segment))
      this.#endSegment(track, 'continued');
    if (frame.keyframe && systemClock.now() >= this.#retryAt)
      track.segment ??= this.#newSegment(reception, track);
    track.segment?.write(frame);
  }

  #isFull({ startedAt, bytes }: Segment): boolean {
    const maxBytes = (SEGMENT_SHARE * this.archive.quotaBytes) / this.#tracks.size;
    return systemClock.now() - startedAt >= this.#segmentMs || bytes >= maxBytes;
  }

  #newSegment({ from, target, isPrivate, hasAudio }: Reception, track: Track): Segment {
    const info: RecordingInfo = {
      version: 1,
      ...from,
      group: isPrivate ? null : target,
      callType: track.callType,
      urgency: track.urgency,
      part: ++track.part,
      startedAt: new Date().toISOString(),
      endedAt: null,
      reason: null,
    };
    return new Segment(this.archive, info, hasAudio, {
      onWritten: () =>
        systemClock.now() >= this.#retryAt && this.#workplace.problems.clear(SUBJECT),
      onFailure: (error) => {
        this.#retryAt = systemClock.now() + RETRY_MS;
        this.#report(error);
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

  #report(error: unknown): void {
    this.#workplace.problems.raise(
      SUBJECT,
      `recording has stopped: cannot write in ${this.archive.folder}: ${causeOf(error)}`,
    );
  }
}
