import { join } from 'node:path';
import type { RecordConfig } from '../../config/roles.js';
import type { PeerEvent } from '../../peer/events.js';
import type { HeardTalk } from '../../peer/heard-talk.js';
import type { Keeper, OwnStream } from '../../peer/own-stream.js';
import type { Reception } from '../../peer/reception.js';
import { causeOf } from '../../runtime/errors.js';
import { type BackfillStatus, Fetcher } from '../backfill/fetcher.js';
import { Lender } from '../backfill/lender.js';
import { Patches } from '../backfill/patches.js';
import { onEachReception } from '../each-reception.js';
import { Archive } from '../recordings/archive.js';
import { Joiner, type Limits } from '../recordings/joiner.js';
import { LetGo } from '../recordings/let-go.js';
import { ownSubject, receivedSubject } from '../recordings/subjects.js';
import { type Subject, Track } from '../recordings/track.js';
import { Upkeep } from '../upkeep.js';
import type { Role, RoleContext } from './role.js';

const SUBJECT = 'record';
/** Room is made a file at a time, so no file is more than this share of the quota. */
const SEGMENT_SHARE = 0.1;

const RANK_EVENTS: PeerEvent['type'][] = [
  'call-type-changed',
  'call-merged',
  'transmitter-changed',
];

/** How a received stream gets to its track. */
interface Reading {
  /** Starts at the last keyframe, or at the start of a talk that is still young. */
  start(): () => void;
  stop?: () => void;
}

/** Records our own streams and talks and all that are received. A disk that fails stops this, and nothing else. */
export class Recorder implements Role {
  readonly archive: Archive;
  readonly #context: RoleContext;
  readonly #tracks = new Map<Track, Reading | undefined>();
  readonly #closing = new Set<Promise<void>>();
  readonly #stopListening: () => void;
  readonly #upkeep: Upkeep;
  readonly #joiner: Joiner;
  readonly #lender: Lender;
  #fetcher: Fetcher | undefined;
  #config: RecordConfig;
  /** What is wrong with the folder, whether or not a stream has met it. */
  #trouble: string | undefined;
  #hasRead = false;

  constructor(context: RoleContext, folder: string, config: RecordConfig, stateFolder?: string) {
    const { peer, log, clock } = context;
    const letGo = new LetGo(stateFolder && join(stateFolder, 'let-go.json'));
    const archive = (this.archive = new Archive(folder, 0, log, letGo, clock));
    this.#upkeep = new Upkeep(() => this.#keep(), archive.clock);
    archive.onDeleted = ({ user, name, group, urgency, startedAt, endedAt }, file) => {
      const text = `the ${urgency} recording ${file} was deleted to make room`;
      const facts = {
        user,
        name,
        ...(group !== null && { group }),
        file,
        urgency,
        startedAt,
        endedAt,
      };
      context.incident?.note({ type: 'recording-deleted', text, ...facts });
    };
    this.#context = context;
    this.#config = config;
    this.#lender = new Lender(peer, archive);
    this.#joiner = new Joiner({
      ...{ archive, log },
      limits: () => this.#limits,
      trackOf: (key) => [...this.#tracks.keys()].findLast((track) => track.key === key),
    });
    this.configure(config);
    this.#upkeep.now();
    this.#stopListening = onEachReception(peer, (reception) => this.#record(reception));
    peer.on('event', this.#onEvent);
    peer.heardTalks().forEach(this.#onTalk);
    peer.on('talk', this.#onTalk);
    peer.ownStreams.keepWith((stream) => this.#keeperOf(stream));
  }

  /** How many streams are going to the disk. */
  get streams(): number {
    return [...this.#tracks.keys()].filter(({ current }) => current).length;
  }

  /** Null while it is turned off. */
  get backfill(): BackfillStatus | null {
    return this.#fetcher?.status(this.#joiner.backlog) ?? null;
  }

  configure(config: RecordConfig): void {
    const { archive } = this;
    const { peer, log } = this.#context;
    this.#config = config;
    archive.quotaBytes = Math.round(1e6 * config.quotaMegabytes);
    if (config.backfill === false) return this.#stopFetching();
    this.#fetcher?.forgetFailures();
    this.#fetcher ??= new Fetcher(
      peer,
      archive,
      new Patches(archive, this.#joiner, () => this.#limits),
      log,
    );
  }

  async stop(): Promise<void> {
    const { peer, problems } = this.#context;
    this.#stopListening();
    peer.off('event', this.#onEvent);
    peer.off('talk', this.#onTalk);
    peer.ownStreams.keepWith(undefined);
    this.#lender.stop();
    const joined = this.#joiner.stop();
    this.#stopFetching();
    for (const track of [...this.#tracks.keys()]) this.#end(track, 'stopped');
    await joined;
    await Promise.all([...this.#closing, this.#upkeep.stop()]);
    await this.archive.close();
    problems.clear(SUBJECT);
  }

  get #limits(): Limits {
    const segmentBytes = (SEGMENT_SHARE * this.archive.quotaBytes) / Math.max(1, this.#tracks.size);
    return { segmentMs: 1000 * this.#config.segmentSeconds, segmentBytes };
  }

  readonly #onEvent = ({ type }: PeerEvent): void => {
    if (!RANK_EVENTS.includes(type)) return;
    // One that had failed waits for no retry and no keyframe.
    for (const [track, reading] of this.#tracks) if (track.raise() && reading) this.#read(reading);
  };

  readonly #onTalk = (talk: HeardTalk): void => {
    const start = (): (() => void) =>
      talk.read({
        recording: true,
        onAudio: (packet) => track.writeAudio(packet),
        onProof: (proof) =>
          track.noteProof({ kind: 'voice', proof, certificate: talk.certificate! }),
        onEnd: ({ reason }) => this.#end(track, reason),
      });
    const track = this.#newTrack(receivedSubject(this.#context.peer, talk), { start });
    this.#read(this.#tracks.get(track)!);
  };

  #record(reception: Reception): void {
    const start = (): (() => void) =>
      reception.read({
        recording: true,
        onFrame: (frame) => track.write(frame),
        onAudio: (packet) => track.writeAudio(packet),
        onMark: (mark) => track.noteMark(mark),
        onProof: (kind, proof) =>
          track.noteProof({ kind, proof, certificate: reception.certificate! }),
        onEnd: ({ reason }) => this.#end(track, reason),
      });
    const track = this.#newTrack(receivedSubject(this.#context.peer, reception), { start });
    this.#read(this.#tracks.get(track)!);
  }

  #keeperOf(stream: OwnStream): Keeper {
    const track = this.#newTrack(ownSubject(this.#context.peer, stream));
    return {
      keepsQuality: () => this.#config.fullQuality ?? true,
      onFrame: (frame) => track.write(frame),
      onAudio: (packet) => track.writeAudio(packet),
      onPause: (ticks) => track.pause(ticks),
      onEnd: () => this.#end(track, 'released'),
    };
  }

  #newTrack(subject: Subject, reading?: Reading): Track {
    const track: Track = new Track(subject, {
      archive: this.archive,
      isFull: ({ startedMs, bytes }) => {
        const { segmentMs, segmentBytes } = this.#limits;
        return this.archive.clock.now() - startedMs >= segmentMs || bytes >= segmentBytes;
      },
      onTrouble: () => {
        this.#trouble = track.failure?.cause ?? this.#trouble;
        this.#report();
      },
      onClosing: (closed) => this.#await(closed),
      onNews: (key) => (subject.who.own ? this.#lender.announce() : this.#joiner.consider(key)),
    });
    this.#tracks.set(track, reading);
    return track;
  }

  #read(reading: Reading): void {
    const stopLast = reading.stop;
    reading.stop = reading.start();
    stopLast?.();
  }

  #end(track: Track, reason: string): void {
    this.#tracks.get(track)?.stop?.();
    this.#tracks.delete(track);
    track.end(reason);
  }

  #stopFetching(): void {
    if (this.#fetcher) this.#await(this.#fetcher.stop());
    this.#fetcher = undefined;
  }

  #await(closing: Promise<void>): void {
    this.#closing.add(closing);
    void closing.then(() => this.#closing.delete(closing));
  }

  async #keep(): Promise<void> {
    const { holdings } = this.archive;
    this.#trouble = await this.archive.keep().then(() => undefined, causeOf);
    this.#report();
    if (!this.#hasRead && this.#trouble === undefined) {
      this.#hasRead = true;
      for (const key of holdings.changedSince(0))
        if (holdings.of(key).patches.length > 0) this.#joiner.consider(key);
    }
    this.#fetcher?.review();
    this.#joiner.work();
  }

  #report(): void {
    const { problems } = this.#context;
    const failure = [...this.#tracks.keys()].find(({ failure }) => failure)?.failure;
    const cause = failure?.cause ?? this.#trouble;
    if (cause === undefined) return problems.clear(SUBJECT);
    const effect = failure ? 'recording has stopped: cannot write' : 'recordings are at risk';
    problems.raise(SUBJECT, `${effect} in ${this.archive.folder}: ${cause}`);
  }
}
