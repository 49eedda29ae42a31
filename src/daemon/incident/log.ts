import { randomBytes } from 'node:crypto';
import { type Clock, Timer } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { identityOf } from '../../runtime/files.js';
import { clockTime } from '../../runtime/units.js';
import type { Problems } from '../problems.js';
import { type IncidentEntry, LANES, LOG_VERSION, type Lane, type Note, laneOf } from './entry.js';
import type { LogFiles } from './files.js';

/** Less than this is NTP's slewing, or the time between reading the two clocks. */
const STEP_MS = 1000;
const RETRY_MS = 1000;
/** Of each lane, while the disk is full or slow. */
export const MAX_WAITING = 2000;
/** Keeps one write far below the size of a file. */
const MAX_BATCH = 100;

const perLane = <Value>(make: () => Value): Record<Lane, Value> =>
  Object.fromEntries(LANES.map((lane) => [lane, make()])) as Record<Lane, Value>;

/** Numbers what happens, and writes it in the background. A disk that fails is only a problem. */
export class IncidentLog {
  readonly files: LogFiles;
  readonly #clock: Clock;
  readonly #problems: Problems;
  readonly #retry: Timer;
  readonly #run = randomBytes(4).toString('hex');
  readonly #startedAt: number;
  readonly #waiting = perLane((): IncidentEntry[] => []);
  readonly #dropped = perLane(() => 0);
  #sequence = 0;
  #lastWritten = 0;
  #offsetMs: number;
  #folderIdentity: string | undefined;
  #writing: Promise<void> | undefined;
  #isClosed = false;

  constructor(files: LogFiles, clock: Clock, problems: Problems) {
    this.files = files;
    this.#clock = clock;
    this.#problems = problems;
    this.#retry = new Timer(clock, () => this.#write());
    this.#startedAt = clock.now();
    this.#offsetMs = clock.wallTime() - clock.now();
  }

  /** It returns at once, and never throws. */
  note(note: Note): void {
    this.checkClock();
    this.#add(note);
  }

  checkClock(): void {
    const before = this.#offsetMs;
    this.#offsetMs = this.#clock.wallTime() - this.#clock.now();
    const byMs = Math.round(this.#offsetMs - before);
    if (Math.abs(byMs) < STEP_MS) return;
    const text = `the clock stepped ${byMs > 0 ? 'forward' : 'back'} by ${clockTime(Math.abs(byMs))}`;
    this.#add({ type: 'clock-stepped', text, byMs });
  }

  /** Resolves once all that was noted is written, or has failed to be. */
  async settled(): Promise<void> {
    while (this.#writing) await this.#writing;
  }

  /** Waits for one round of writing only, since a flood may never pause. */
  async snapshot(): Promise<{ lastSequence: number; waiting: Record<Lane, IncidentEntry[]> }> {
    await this.#writing;
    // Until the folder has been read, our numbers say nothing of what is in it.
    const lastSequence = this.#folderIdentity ? this.#sequence : Infinity;
    return { lastSequence, waiting: structuredClone(this.#waiting) };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#retry.stop();
    this.#write();
    await this.settled();
  }

  #add(note: Note): void {
    if (this.#isClosed) return;
    const lane = laneOf(note);
    const waiting = this.#waiting[lane];
    // The first are kept, since the beginning of an incident explains the rest.
    if (waiting.length >= MAX_WAITING) return void this.#dropped[lane]++;
    const stamp = {
      version: LOG_VERSION,
      sequence: ++this.#sequence,
      time: new Date(this.#clock.wallTime()).toISOString(),
      run: this.#run,
      uptimeMs: Math.round(this.#clock.now() - this.#startedAt),
    } as const;
    // The stamp leads the line, and no field of the note replaces it.
    waiting.push(Object.assign({ ...stamp }, note, stamp));
    if (!this.#retry.running) this.#write();
  }

  #write(): void {
    if (this.#writing || LANES.every((lane) => this.#waiting[lane].length === 0)) return;
    this.#writing = this.#writeRound().then(
      () => {
        this.#writing = undefined;
        this.#problems.clear('incident log');
        this.#write();
      },
      (error: unknown) => {
        this.#writing = undefined;
        const message = `cannot write in ${this.files.folder}, so a restart would forget what happens now`;
        this.#problems.raise('incident log', `${message}: ${causeOf(error)}`);
        if (!this.#isClosed) this.#retry.start(RETRY_MS);
      },
    );
  }

  /** One lane that fails does not hold up the others. */
  async #writeRound(): Promise<void> {
    await this.#enter();
    const failures: unknown[] = [];
    for (const lane of LANES)
      await this.#writeLane(lane).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  async #writeLane(lane: Lane): Promise<void> {
    const batch = this.#waiting[lane].slice(0, MAX_BATCH);
    if (batch.length === 0) return;
    await this.files.append(lane, batch);
    this.#waiting[lane].splice(0, batch.length);
    this.#lastWritten = Math.max(this.#lastWritten, batch.at(-1)!.sequence);
    const count = this.#dropped[lane];
    if (count === 0 || this.#waiting[lane].length > 0) return;
    this.#dropped[lane] = 0;
    const text = `${count} entries of ${lane} were lost, since the disk did not take them in time`;
    this.note({ type: 'log-overflowed', text, lane, count });
  }

  /** At the start, and whenever the path leads to another folder, the numbers go on from what is there. */
  async #enter(): Promise<void> {
    const isNew = await this.files.make();
    const identity = await identityOf(this.files.folder);
    if (!isNew && identity === this.#folderIdentity) return;
    const last = await this.files.last();
    this.#folderIdentity = identity;
    const text = "the log's folder was removed or replaced, with the entries before this one";
    if ((last?.sequence ?? 0) < this.#lastWritten) this.note({ type: 'log-removed', text });
    if (!last || last.sequence <= this.#lastWritten) return;
    const waiting = Object.values(this.#waiting).flat();
    const shift = Math.max(0, last.sequence + 1 - Math.min(...waiting.map((one) => one.sequence)));
    for (const entry of waiting) {
      entry.sequence += shift;
      // A run that was killed has no other mark of its end.
      if (entry.type === 'daemon-started') entry.previousTime = last.time;
    }
    this.#sequence += shift;
  }
}
