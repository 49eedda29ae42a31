import { isDeepStrictEqual } from 'node:util';
import { type Clock, Timer } from '../../runtime/clock.js';
import type { CotEvent, Encoding } from './event.js';

export const DATAGRAMS_PER_SECOND = 50;
export const MAX_MARKERS = 2048;
const CONTROL_MS = 60_000;
/** However often a marker changes, it is sent no more often than this. */
const CHANGE_GAP_MS = 1000;
/** Nothing is acknowledged, so news is repeated after these gaps. */
const NEWS_GAPS_MS = [1000, 2000];
const WITHDRAWAL_GAPS_MS = [1000, 2000, 4000, 8000];
const PERIODS_MS = { urgent: 5000, routine: 10_000 };
/** A stop must be quick, so what does not fit into a round is left to go stale. */
const LAST_ROUNDS = { count: 3, gapMs: 100, markers: 256 };

/** Something that TAK shows. */
export interface Marker {
  event: CotEvent;
  isUrgent: boolean;
  /** Sent once it is shown no more. With none, it is left to go stale. */
  withdrawal: CotEvent[];
}

export interface AnnouncerDeps {
  clock: Clock;
  encoding: Encoding;
  /** Our own. */
  uid: string;
  /** Returns false if it could not, and is then tried again at the next `flush`. */
  send(datagram: Uint8Array): boolean;
}

interface Task {
  events: CotEvent[];
  isUrgent: boolean;
  /** Undefined while it is being withdrawn. */
  marker: Marker | undefined;
  sends: number;
  sentAt: number;
  dueAt: number;
}

const isSameNews = (a: CotEvent, b: CotEvent): boolean =>
  isDeepStrictEqual({ ...a, life: null }, { ...b, life: null });

const goesFirst = ({ isUrgent, sends }: Task): number => Number(isUrgent && sends === 0);

/** Keeps TAK devices up to date with a set of markers, over a medium that loses, at a bounded rate. */
export class Announcer {
  readonly #deps: AnnouncerDeps;
  /** By uid, so that a marker that is shown again ends its own withdrawal. */
  readonly #tasks = new Map<string, Task>();
  readonly #timer: Timer;
  #allowance = DATAGRAMS_PER_SECOND;
  #allowanceAt: number;
  #controlAt = -Infinity;

  constructor(deps: AnnouncerDeps) {
    this.#deps = deps;
    this.#timer = new Timer(deps.clock, () => this.flush());
    this.#allowanceAt = deps.clock.now();
  }

  /** Takes all that is to be shown now, the most important first, and withdraws the rest. */
  show(markers: Marker[]): void {
    const wanted = new Map(markers.slice(0, MAX_MARKERS).map((one) => [one.event.uid, one]));
    for (const [uid, { marker, sends }] of this.#tasks) {
      if (!marker || wanted.has(uid)) continue;
      if (sends === 0 || marker.withdrawal.length === 0) this.#tasks.delete(uid);
      else this.#begin(uid, marker.withdrawal, marker.isUrgent);
    }
    for (const [uid, marker] of wanted) {
      const task = this.#tasks.get(uid);
      if (!task?.marker) {
        this.#begin(uid, [marker.event], marker.isUrgent, marker);
        continue;
      }
      if (!isSameNews(task.marker.event, marker.event))
        task.dueAt = Math.min(task.dueAt, Math.max(this.#now, task.sentAt + CHANGE_GAP_MS));
      task.marker = marker;
      task.events = [marker.event];
    }
    this.#trim();
  }

  shown(uid: string): CotEvent | undefined {
    return this.#tasks.get(uid)?.marker?.event;
  }

  /** Withdraws a marker by this event, ahead of all that is routine. */
  end(event: CotEvent): void {
    this.#begin(event.uid, [event], true);
    this.#trim();
  }

  /** Sends what is due, and goes on by itself for as long as sending works. */
  flush(): void {
    const now = this.#now;
    const earned = ((now - this.#allowanceAt) * DATAGRAMS_PER_SECOND) / 1000;
    this.#allowance = Math.min(DATAGRAMS_PER_SECOND, this.#allowance + earned);
    this.#allowanceAt = now;
    this.#timer.stop();
    if (!this.#sendControl()) return;
    const due = [...this.#tasks]
      .filter(([, { dueAt }]) => dueAt <= now)
      .sort(([, a], [, b]) => goesFirst(b) - goesFirst(a) || a.dueAt - b.dueAt);
    for (const [uid, task] of due) {
      if (this.#allowance < task.events.length) return this.#timer.start(100);
      if (!this.#send(task)) return;
      this.#allowance -= task.events.length;
      const gapMs = task.marker
        ? (NEWS_GAPS_MS[task.sends] ?? PERIODS_MS[task.isUrgent ? 'urgent' : 'routine'])
        : WITHDRAWAL_GAPS_MS[task.sends];
      if (gapMs === undefined) this.#tasks.delete(uid);
      else Object.assign(task, { sends: task.sends + 1, sentAt: now, dueAt: now + gapMs });
    }
    const nextAt = Math.min(...[...this.#tasks.values()].map(({ dueAt }) => dueAt));
    if (nextAt < Infinity) this.#timer.start(nextAt - now);
  }

  /** Withdraws all that has a withdrawal. Resolves once the last repeat is sent. */
  close(): Promise<void> {
    this.#timer.stop();
    this.show([]);
    const last = [...this.#tasks.values()]
      .sort((a, b) => Number(b.isUrgent) - Number(a.isUrgent) || a.sends - b.sends)
      .slice(0, LAST_ROUNDS.markers);
    this.#tasks.clear();
    return new Promise((resolve) => {
      const round = (number: number): void => {
        const isSent = last.length > 0 && last.every((task) => this.#send(task));
        if (!isSent || number === LAST_ROUNDS.count) return resolve();
        this.#deps.clock.setTimeout(() => round(number + 1), LAST_ROUNDS.gapMs);
      };
      round(1);
    });
  }

  get #now(): number {
    return this.#deps.clock.now();
  }

  #begin(uid: string, events: CotEvent[], isUrgent: boolean, marker?: Marker): void {
    this.#tasks.set(uid, { events, isUrgent, marker, sends: 0, sentAt: 0, dueAt: this.#now });
  }

  /** Withdrawals pile up while nothing can be sent. The oldest routine ones are given up first. */
  #trim(): void {
    if (this.#tasks.size <= MAX_MARKERS) return;
    const surplus = [...this.#tasks]
      .filter(([, { marker }]) => !marker)
      .sort(([, a], [, b]) => Number(b.isUrgent) - Number(a.isUrgent) || b.dueAt - a.dueAt)
      .slice(MAX_MARKERS);
    for (const [uid] of surplus) this.#tasks.delete(uid);
  }

  #send({ events }: Task): boolean {
    const { encoding, clock } = this.#deps;
    return events.every((event) => this.#deps.send(encoding.event(event, clock.wallTime())));
  }

  /** Returns false if it was due, and could not be sent. */
  #sendControl(): boolean {
    const { encoding, uid } = this.#deps;
    if (!encoding.control || this.#now - this.#controlAt < CONTROL_MS) return true;
    if (!this.#deps.send(encoding.control(uid))) return false;
    this.#controlAt = this.#now;
    return true;
  }
}
