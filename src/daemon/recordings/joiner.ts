import type { Logger } from 'pino';
import { TICKS_PER_MS } from '../../codec/frame.js';
import { causeOf } from '../../runtime/errors.js';
import type { Archive, RecordingFile } from './archive.js';
import { type Group, groupsOf } from './groups.js';
import { type Part, reachOf, spansOf, startOf, timeAt } from './holdings.js';
import { type RecordingInfo, kindOf } from './info.js';
import { rankOf } from './quota.js';
import { LONGEST_HOLE_TICKS, Segment } from './segment.js';
import type { Track } from './track.js';

/** A join writes its files again, so on a bad link it must not wear out the disk. */
const CREDIT = { bytesPerMs: 1000, mostBytes: 200e6 };
/** A file may outgrow its limits by this much, rather than leave a scrap beside it. */
const SLACK = 1.5;
/** A running file's last seconds may not be on the disk yet, with their audio. */
const LIVE_EDGE_TICKS = 4000 * TICKS_PER_MS;
const RETRY_MS = 60_000;

type File = Part<RecordingFile>;

export interface Limits {
  segmentMs: number;
  segmentBytes: number;
}

export interface JoinerPort {
  archive: Archive;
  log: Logger;
  limits(): Limits;
  trackOf(key: string): Track | undefined;
}

const bytesOf = (files: File[]): number => files.reduce((sum, { bytes }) => sum + bytes, 0);
const isPatch = ({ info }: File): boolean => info.footage.role === 'patch';
const wasFull = (run: File[]): boolean =>
  run.findLast((one) => !isPatch(one))?.info.reason === 'continued';

function belongsWith(run: File[], next: File, { segmentMs, segmentBytes }: Limits): boolean {
  const holeTicks = startOf(next) - reachOf(run);
  if (holeTicks < 0) return true;
  if (holeTicks > LONGEST_HOLE_TICKS || (wasFull(run) && !isPatch(next))) return false;
  const slack = isPatch(next) ? SLACK : 1;
  const lengthMs = (reachOf([next]) - startOf(run[0])) / TICKS_PER_MS;
  return lengthMs <= slack * segmentMs && bytesOf([...run, next]) <= slack * segmentBytes;
}

/** The files of one stream, in runs that should each be one file. */
function runsOf(files: File[], limits: Limits): File[][] {
  const runs: File[][] = [];
  for (const file of files.toSorted((a, b) => startOf(a) - startOf(b))) {
    const run = runs.at(-1);
    if (run && belongsWith(run, file, limits)) run.push(file);
    else runs.push([file]);
  }
  return runs;
}

function draftOf(archive: Archive, run: File[], heir: File): Segment {
  const startTicks = startOf(run[0]);
  const hasAudio = run.some(({ info }) => info.footage.hasAudio);
  const info: RecordingInfo = {
    ...heir.info,
    ...{ startedAt: timeAt(heir.info, startTicks), endedAt: null, reason: null },
    footage: { ...heir.info.footage, role: 'draft', hasAudio, startTicks, held: [], whole: [] },
  };
  const draft = new Segment(archive, info, hasAudio);
  draft.spares = run;
  draft.startedMs -= (reachOf(run) - startTicks) / TICKS_PER_MS;
  return draft;
}

/** What the files of a run say together. */
function describe(info: RecordingInfo, run: File[]): void {
  const ends = run.flatMap(({ info }) => info.footage.endTicks ?? []);
  const said = run.flatMap(({ info }) => info.footage.saidEndTicks ?? []);
  const { callType, urgency } = run.toSorted((a, b) => rankOf(b) - rankOf(a))[0]!.info;
  Object.assign(info, { callType, urgency });
  Object.assign(info.footage!, {
    whole: spansOf(run, 'whole'),
    held: spansOf(run, 'held'),
    ...(ends.length > 0 && { endTicks: Math.max(...ends) }),
    ...(said.length > 0 && { saidEndTicks: Math.max(...said) }),
  });
}

/** Makes one recording of what was received before and after an outage, and what was fetched. */
export class Joiner {
  readonly #port: JoinerPort;
  /** The streams that may have something to join, each with the time before which it must wait. */
  readonly #due = new Map<string, number>();
  #credit = { bytes: CREDIT.mostBytes, at: -Infinity };
  #work: Promise<void> | undefined;
  #isStopped = false;

  constructor(port: JoinerPort) {
    this.#port = port;
  }

  /** The streams that have fetched video that is not in their recordings yet. */
  get backlog(): string[] {
    return [...this.#due.keys()].filter(
      (key) => this.#port.archive.holdings.of(key).patches.length > 0,
    );
  }

  consider(key: string): void {
    this.#due.set(key, this.#due.get(key) ?? 0);
  }

  /** Call it now and then. */
  work(): void {
    if (!this.#isStopped) this.#work ??= this.#joinAll().finally(() => (this.#work = undefined));
  }

  /** Resolves once the join in hand is done or given up. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#work;
  }

  async #joinAll(): Promise<void> {
    for (const [key, notBefore] of [...this.#due]) {
      if (this.#port.archive.clock.now() < notBefore) continue;
      this.#due.delete(key);
      try {
        if (!(await this.#joinStream(key))) this.consider(key);
      } catch (error) {
        if (this.#isStopped) return;
        this.#port.log.warn(`the parts of a recording could not be joined: ${causeOf(error)}`);
        this.#due.set(key, this.#port.archive.clock.now() + RETRY_MS);
      }
    }
  }

  /** Resolves with whether nothing is left to do. */
  async #joinStream(key: string): Promise<boolean> {
    const { archive } = this.#port;
    const { parts, patches } = archive.holdings.of(key);
    const track = this.#port.trackOf(key);
    const live = track?.current;
    if (live && !parts.some(({ info }) => info === live)) return false;
    const files = [...parts, ...patches.filter(({ info }) => info.reason !== null)];
    if (!files[0] || files[0].info.own || kindOf(files[0].info) === 'voice') return true;
    let isDone = true;
    for (const run of runsOf(files, this.#port.limits())) {
      const isBusy = ({ info }: File): boolean =>
        info !== live && (info.reason === null || track?.isSettling(info) === true);
      if (run.length === 1) {
        if (isPatch(run[0]!)) await archive.replace(run[0]!, []);
      } else if (this.#isStopped || run.some(isBusy) || !this.#spend(bytesOf(run))) isDone = false;
      else if (!(await this.#join(run, track))) isDone = false;
    }
    return isDone;
  }

  #spend(bytes: number): boolean {
    const at = this.#port.archive.clock.now();
    const earned = this.#credit.bytes + CREDIT.bytesPerMs * (at - this.#credit.at);
    if (earned < 0) return false;
    this.#credit = { bytes: Math.min(CREDIT.mostBytes, earned) - bytes, at };
    return true;
  }

  /** Resolves with false if the track went on to another file meanwhile. */
  async #join(run: File[], track: Track | undefined): Promise<boolean> {
    const { archive } = this.#port;
    const live = run.find(({ info }) => info.reason === null)?.info;
    const heir = run.find((one) => !isPatch(one)) ?? run[0]!;
    const draft = draftOf(archive, run, heir);
    let isJoined = false;
    const finish = async (from: number, goesOn: boolean): Promise<Segment | undefined> => {
      if (live && !goesOn && track!.isSettling(live)) return undefined;
      await this.#copy(run, draft, from, Infinity);
      const last = run.toSorted((a, b) => reachOf([b]) - reachOf([a]))[0]!.info;
      if (goesOn) await draft.flush();
      else await draft.close(wasFull(run) ? 'continued' : last.reason!, last.endedAt!);
      if (draft.failure) throw draft.failure.error;
      const entry = await draft.entry!;
      entry.startedMs =
        heir.startedMs && heir.startedMs + (startOf(run[0]) - startOf(heir)) / TICKS_PER_MS;
      await archive.replace(entry, run, heir, () => describe(draft.info, run));
      isJoined = true;
      return goesOn ? draft : undefined;
    };
    try {
      const next = live
        ? await this.#copy(run, draft, -Infinity, reachOf(run) - LIVE_EDGE_TICKS)
        : -Infinity;
      await (live ? track!.handOver(live, (isHeld) => finish(next, isHeld)) : finish(next, false));
    } finally {
      if (!isJoined) await draft.discard();
    }
    return isJoined;
  }

  /** Copies the groups that end by `until`. Resolves with where to go on from. */
  #copy(run: File[], draft: Segment, from: number, until: number): Promise<number> {
    return this.#port.archive.reading(
      () => run,
      async (files) => {
        let last: Group | undefined;
        for await (const group of groupsOf(files, from)) {
          if (this.#isStopped) throw new Error('the recorder is stopping');
          if (last && group.ticks > until) break;
          if (last) await draft.copy(last);
          last = group;
        }
        if (last && until === Infinity) await draft.copy(last);
        return last?.ticks ?? from;
      },
    );
  }
}
