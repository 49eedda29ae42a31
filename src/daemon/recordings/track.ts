import type { AudioPacket, VideoFrame } from '../../codec/frame.js';
import { PACKET_TICKS } from '../../codec/opus.js';
import { type Mark, URGENCIES, type Urgency } from '../../protocol/messages.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { MarkCheck, offsetOf } from '../../transport/marks.js';
import type { SignedRuns } from '../../wire/proof-file.js';
import type { Archive } from './archive.js';
import { NEVER, keyOf, timeAt } from './holdings.js';
import type { Footage, RecordingInfo } from './info.js';
import { LONGEST_HOLE_TICKS, Segment } from './segment.js';
import { type Span, endOf, within } from './spans.js';

const RETRY_MS = 5000;
/** A stream's first mark may come just after its first frame. A sender of the first release gives none. */
const MARK_WAIT_MS = 600;
/** A crash loses this much of what was known to be whole, which is then fetched again. */
const SAVE_MS = 5000;
/** A camera may give a keyframe as seldom as every 10 s. */
const KEYFRAME_WAIT_MS = 12_000;
/** Sound waits for its own proof, and so may come this long after its picture. */
const SOUND_WAIT_MS = 1000;
const MAX_SKEW_MS = 2000;
const MAX_UNSETTLED_FILES = 32;
const MAX_EARLY_PROOFS = 512;

export type Rank = Pick<RecordingInfo, 'callType' | 'urgency'>;

export const isAbove = (one: Urgency, other: Urgency): boolean =>
  URGENCIES.indexOf(one) > URGENCIES.indexOf(other);

/** A stream that is being recorded. */
export interface Subject {
  who: Pick<RecordingInfo, 'kind' | 'user' | 'name' | 'group' | 'own'>;
  footage: Pick<Footage, 'audience' | 'isProtected' | 'tags'>;
  /** Our own stream has given nothing yet. */
  isAtStart?: boolean;
  /** Its own, which is cheap to ask. */
  urgency(): Urgency;
  rank(): Rank;
  hasAudio(): boolean;
  mark(): Mark | undefined;
}

export interface TrackPort {
  archive: Archive;
  isFull(segment: Segment): boolean;
  /** `failure` has changed. */
  onTrouble(): void;
  /** Its files are to be awaited before the archive closes. */
  onClosing(closed: Promise<void>): void;
  /** That stream has begun or ended here, or has become more urgent. */
  onNews(key: string): void;
}

/** One stream on its way to the disk: it begins and ends the files, and notes what is whole in each. */
export class Track {
  /** Undefined until the stream has a name. */
  key: string | undefined;
  /** Until it is written again. */
  failure: { cause: string; urgency: Urgency } | undefined;
  readonly #subject: Subject;
  readonly #port: TrackPort;
  readonly #clock: Clock;
  readonly #wait: Timer;
  #segment: Segment | undefined;
  /** The current file, and those before it of which more may yet prove whole. */
  #unsettled: Segment[] = [];
  /** The file before the current one, while the last of its sound may still come. */
  #outgoing: { segment: Segment; untilTicks: number; close(): void } | undefined;
  #check: MarkCheck | undefined;
  /** From the timestamps that we are given to the stream's timeline. */
  #offset: number | undefined;
  /** How far our own video is known to be whole. */
  #ownTicks: number | undefined;
  #closed: Promise<unknown> = Promise.resolve();
  /** Those that came before there was a file for what they prove. */
  readonly #proofs: SignedRuns[] = [];
  #held: (() => void)[] | undefined;
  #onWaitOver = (): void => {};
  #onKeyframe: (() => void) | undefined;
  #arrivedMs: number | undefined;
  #part = 0;
  #retryAt = 0;
  #savedAt = 0;

  constructor(subject: Subject, port: TrackPort) {
    this.#subject = subject;
    this.#port = port;
    this.#clock = port.archive.clock;
    this.#wait = new Timer(this.#clock, () => this.#onWaitOver());
    if (subject.isAtStart) this.#ownTicks = 0;
    if (subject.mark()) return;
    this.#held = [];
    this.#arrivedMs = this.#clock.now();
    this.#onWaitOver = () => this.#release();
    this.#wait.start(MARK_WAIT_MS);
  }

  /** The description of the file that is being written. */
  get current(): RecordingInfo | undefined {
    return this.#segment?.failure ? undefined : this.#segment?.info;
  }

  /** Before this time, no more of the stream will come by itself. */
  get settledTicks(): number {
    const footage = this.current?.footage;
    if (this.#subject.who.kind === 'voice') return endOf(footage?.held ?? []);
    return this.#check?.settledTicks ?? this.#ownTicks ?? footage?.startTicks ?? NEVER;
  }

  /** Whether that file is closed, but its description may still change. */
  isSettling(info: RecordingInfo): boolean {
    return this.#unsettled.some((one) => one.info === info && one !== this.#segment);
  }

  write(frame: VideoFrame): void {
    if (frame.keyframe) this.#onKeyframe?.();
    this.#inTurn(() => this.#write(frame));
  }

  writeAudio(given: AudioPacket): void {
    this.#inTurn(() => {
      const isVoice = this.#subject.who.kind === 'voice';
      if (isVoice) this.#prepare(given);
      const packet = { ...given, timestamp: given.timestamp + (this.#offset ?? 0) };
      if (packet.timestamp < (this.#outgoing?.untilTicks ?? -Infinity))
        this.#outgoing!.segment.writeAudio(packet);
      else this.#outgoing?.close();
      this.#segment?.writeAudio(packet);
      this.#check?.noteAudio(packet);
    });
  }

  noteMark(mark: Mark): void {
    if (this.#arrivedMs !== undefined) this.#release();
    this.#inTurn(() => this.#check?.noteMark(mark));
  }

  noteProof(proof: SignedRuns): void {
    if (this.#proofs.push(proof) > MAX_EARLY_PROOFS) this.#proofs.shift();
    this.#inTurn(() => this.#keepProofs());
  }

  /** A file keeps the highest rank that it had. Returns whether a failed track may now take room that it could not. */
  raise(): boolean {
    const rank = this.#subject.rank();
    const [segment, { failure }] = [this.#segment, this];
    if (segment && isAbove(rank.urgency, segment.info.urgency)) {
      void segment.describe(rank);
      if (this.key) this.#port.onNews(this.key);
    }
    if (!failure || !isAbove(rank.urgency, failure.urgency) || this.current) return false;
    failure.urgency = rank.urgency;
    this.#retryAt = 0;
    return true;
  }

  /** Our own camera is off for now, so the file is finished and its last group can be lent. */
  pause(ticks: number): void {
    this.#noteOwn(ticks);
    void this.#endSegment('continued');
  }

  end(reason: string): void {
    if (this.#arrivedMs !== undefined) this.#release();
    this.#inTurn(() => {
      const mark = this.#subject.mark();
      const last = this.#segment ?? this.#unsettled.at(-1);
      const footage = last?.info.footage;
      if (mark) this.#check?.noteMark(mark);
      if (this.#subject.who.own && mark!.isEnd) this.#noteOwn(mark!.ticks);
      if (footage && mark?.isEnd) footage.endTicks = mark.ticks;
      if (last && last !== this.#segment) this.#port.onClosing(last.describe());
      this.#unsettled = [];
      void this.#endSegment(reason).then(() => this.#leave());
    });
    this.#onKeyframe?.();
  }

  /**
   * At the next keyframe, closes the current file if it is that one, and holds back what comes. `next`
   * then gives the file to go on in, or none if the track is to begin a new one.
   */
  async handOver(
    info: RecordingInfo,
    next: (isHeld: boolean) => Promise<Segment | undefined>,
  ): Promise<void> {
    let isHeld = false;
    if (this.current === info)
      await new Promise<void>((resolve) => {
        this.#onKeyframe = this.#onWaitOver = () => {
          this.#onKeyframe = undefined;
          this.#wait.stop();
          isHeld = this.current === info;
          if (isHeld) {
            void this.#endSegment('continued');
            this.#held = [];
          }
          resolve();
        };
        this.#wait.start(KEYFRAME_WAIT_MS);
      });
    try {
      await this.#closed;
      const segment = await next(isHeld);
      if (segment) this.#unsettled = [this.#adopt(segment)];
    } finally {
      if (isHeld) this.#release();
    }
  }

  /** Only once its file is closed, or what is still in memory would seem to be missing. */
  #leave(): void {
    const { holdings, proofs } = this.#port.archive;
    if (!this.key) return;
    if (holdings.running.get(this.key) === this) holdings.running.delete(this.key);
    proofs.release(this.key);
    this.#port.onNews(this.key);
  }

  #keepProofs(): void {
    if (!this.key || !this.current) return;
    for (const proof of this.#proofs.splice(0)) this.#port.archive.proofs.add(this.key, proof);
  }

  #inTurn(task: () => void): void {
    if (this.#held) this.#held.push(task);
    else task();
  }

  #release(): void {
    const tasks = this.#held ?? [];
    this.#held = undefined;
    this.#wait.stop();
    for (const task of tasks) task();
    this.#arrivedMs = undefined;
  }

  #write(given: VideoFrame): void {
    if (this.#segment?.failure) void this.#endSegment('failed');
    if (given.keyframe) this.#prepare(given);
    if (!this.#segment) return void (this.#check = undefined);
    const frame = { ...given, timestamp: given.timestamp + (this.#offset ?? 0) };
    this.#segment.write(frame);
    this.#check?.noteFrame(frame);
  }

  /** Called where a file could start. Makes sure that there is one, unless the disk has just failed. */
  #prepare(start: VideoFrame | AudioPacket): void {
    const { who } = this.#subject;
    const mark = this.#subject.mark();
    const isReceivedVideo = !who.own && who.kind !== 'voice';
    if (mark) this.#offset ??= isReceivedVideo ? offsetOf(mark, start.timestamp) : 0;
    const ticks = start.timestamp + (this.#offset ?? 0);
    if (this.#segment?.failure) void this.#endSegment('failed');
    if (who.own) this.#noteOwn(ticks);
    const footage = this.#segment?.info.footage;
    const isApart = footage ? ticks - endOf(footage.held) > LONGEST_HOLE_TICKS : mark !== undefined;
    if (this.#segment && (isApart || this.#port.isFull(this.#segment)))
      void this.#endSegment('continued', isReceivedVideo && footage?.hasAudio ? ticks : undefined);
    if (!this.#segment && this.#clock.now() >= this.#retryAt) this.#begin(start, ticks, mark);
    if (!this.#segment) return;
    this.#keepProofs();
    if (mark && isReceivedVideo && !this.#check) {
      this.#check = new MarkCheck((span) => this.#noteWhole(span));
      this.#check.noteMark(mark);
    }
    if (isAbove(this.#subject.urgency(), this.#segment.info.urgency)) this.raise();
    if (mark && this.#clock.now() - this.#savedAt >= SAVE_MS) this.#save();
  }

  #begin(start: VideoFrame | AudioPacket, startTicks: number, mark: Mark | undefined): void {
    const subject = this.#subject;
    const { archive } = this.#port;
    const hasAudio = subject.hasAudio();
    const footage: Footage | undefined = mark && {
      stream: Buffer.from(mark.stream).toString('hex'),
      ...subject.footage,
      ...('codec' in start && { codec: start.codec }),
      ...{ hasAudio, startTicks, held: [], whole: [] },
    };
    const waitedMs = this.#clock.now() - (this.#arrivedMs ?? this.#clock.now());
    const info: RecordingInfo = {
      version: 1,
      ...subject.who,
      ...subject.rank(),
      part: ++this.#part,
      startedAt: new Date(this.#clock.wallTime() - waitedMs).toISOString(),
      endedAt: null,
      reason: null,
      ...(footage && { footage }),
    };
    if (footage) info.startedAt = this.#inStep(info);
    const segment = this.#adopt(new Segment(archive, info, hasAudio));
    if (!footage) return;
    this.#unsettled = [...this.#unsettled.slice(-MAX_UNSETTLED_FILES), segment];
    if (this.key) return;
    this.key = keyOf(info)!;
    archive.holdings.running.set(this.key, this);
    this.#port.onNews(this.key);
  }

  /** A keyframe may come late, so a part is dated by the one before it, unless the clock says otherwise. */
  #inStep(info: RecordingInfo): string {
    const before =
      this.#unsettled.at(-1) ?? this.#port.archive.holdings.of(keyOf(info)!).parts.at(-1);
    const startedAt = before ? timeAt(before.info, info.footage!.startTicks) : info.startedAt;
    const lateMs = Date.parse(info.startedAt) - Date.parse(startedAt);
    const isBelievable =
      lateMs > -MAX_SKEW_MS && lateMs < (this.key ? MAX_SKEW_MS : KEYFRAME_WAIT_MS);
    return isBelievable ? startedAt : info.startedAt;
  }

  #adopt(segment: Segment): Segment {
    segment.listener = {
      onWritten: () => {
        if (!this.failure || this.#clock.now() < this.#retryAt) return;
        this.failure = undefined;
        this.#port.onTrouble();
      },
      onFailure: (error) => {
        this.failure = { cause: causeOf(error), urgency: segment.info.urgency };
        this.#retryAt = this.#clock.now() + RETRY_MS;
        this.#port.onTrouble();
      },
    };
    this.#savedAt = this.#clock.now();
    return (this.#segment = segment);
  }

  /** Our own video is whole from each keyframe to the next, or to its end. */
  #noteOwn(ticks: number): void {
    const segment = this.#segment;
    if (!segment || segment.failure || this.#subject.who.kind === 'voice') return;
    segment.noteWhole([[this.#ownTicks ?? segment.info.footage!.startTicks, ticks]]);
    this.#ownTicks = ticks;
  }

  #noteWhole(span: Span): void {
    const segments = this.#unsettled;
    const startOf = (place: number): number =>
      segments[place]?.info.footage!.startTicks ?? Infinity;
    segments.forEach((segment, place) => {
      const spans = within([span], [place === 0 ? 0 : startOf(place), startOf(place + 1)]);
      segment.noteWhole(spans);
      if (spans.length > 0 && segment !== this.#segment) void segment.describe();
    });
  }

  #save(): void {
    const startOfNext = (place: number): number =>
      this.#unsettled[place + 1]?.info.footage!.startTicks ?? Infinity;
    this.#unsettled = this.#unsettled.filter((_, place) => startOfNext(place) > this.settledTicks);
    this.#savedAt = this.#clock.now();
    void this.#segment?.describe();
  }

  /** With `nextTicks`, the file is first given the sound from before that time. */
  #endSegment(reason: string, nextTicks?: number): Promise<unknown> {
    this.#outgoing?.close();
    const segment = this.#segment;
    this.#segment = undefined;
    if (!segment) return this.#closed;
    if (segment.failure) this.#check = this.#ownTicks = undefined;
    const closed =
      nextTicks === undefined
        ? segment.close(reason)
        : this.#closeLater(segment, reason, nextTicks);
    this.#port.onClosing(closed);
    return (this.#closed = Promise.all([this.#closed, closed]).then(() => {}));
  }

  #closeLater(segment: Segment, reason: string, nextTicks: number): Promise<void> {
    const endedAt = new Date(this.#clock.wallTime()).toISOString();
    return new Promise((resolve) => {
      const close = (): void => {
        wait.stop();
        this.#outgoing = undefined;
        resolve(segment.close(reason, endedAt));
      };
      const wait = new Timer(this.#clock, close);
      wait.start(SOUND_WAIT_MS);
      // The next file may find no room for a packet at its very start.
      this.#outgoing = { segment, untilTicks: nextTicks + PACKET_TICKS / 2, close };
    });
  }
}
