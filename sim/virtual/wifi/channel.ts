/** Carrier sense, back-off and collisions. Times are whole microseconds, so that ties are exact. */
import { type Clock, Timer } from '../../../src/runtime/clock.js';
import type { Standard } from './standards.js';

export interface Signal {
  durationUs: number;
  /** Those who decode it keep quiet for this much longer, for its acknowledgement. */
  reservesUs?: number;
  /** `isClearAt` tells whether a station heard it with nothing else on the air there. */
  onEnd(isClearAt: (station: string) => boolean): void;
}

interface Station {
  name: string;
  /** When its back-off starts or resumes, if it hears nothing more. */
  countFromUs: number;
  slotsLeft: number;
  /** The end of the last signal that it has heard or sent. */
  noisyUntilUs: number;
  /** The signal that it last began to hear, unless another overlapped it. */
  clear?: Signal;
}

export class Channel {
  readonly #clock: Clock;
  readonly #standard: Standard;
  readonly #reaches: (from: string, to: string) => boolean;
  readonly #stations: Map<string, Station>;
  readonly #hearers = new Map<Station, Station[]>();
  readonly #waiting = new Map<Station, () => void>();
  /** One for all stations, since every signal would otherwise move each one's timer. */
  readonly #timer: Timer;

  constructor(
    clock: Clock,
    standard: Standard,
    names: string[],
    reaches: (from: string, to: string) => boolean,
  ) {
    this.#clock = clock;
    this.#standard = standard;
    this.#reaches = reaches;
    this.#stations = new Map(
      names.map((name) => [name, { name, countFromUs: 0, slotsLeft: 0, noisyUntilUs: 0 }]),
    );
    this.#timer = new Timer(clock, () => this.#giveTurns());
  }

  /** Call it when `reaches` has new answers for this sender. */
  reachChanged(from: string): void {
    this.#hearers.delete(this.#stations.get(from)!);
  }

  /** Calls back once the station has heard silence for DIFS, and then for this many slots. */
  contend(name: string, slots: number, onTurn: () => void): void {
    const { difsUs, slotUs } = this.#standard;
    const station = this.#stations.get(name)!;
    // Slots count from the end of the last signal, so those who heard it stay in step.
    const lateUs = Math.max(0, this.#nowUs + difsUs - station.countFromUs);
    station.countFromUs += slotUs * Math.ceil(lateUs / slotUs);
    station.slotsLeft = slots;
    this.#waiting.set(station, onTurn);
    this.#awaitNextTurn();
  }

  /** Starts at once, whatever else is on the air. */
  send(name: string, signal: Signal): void {
    const sender = this.#stations.get(name)!;
    const hearers = this.#hearersOf(sender);
    const nowUs = this.#nowUs;
    const endUs = nowUs + signal.durationUs;
    for (const station of [sender, ...hearers]) {
      station.clear = station !== sender && station.noisyUntilUs <= nowUs ? signal : undefined;
      station.noisyUntilUs = Math.max(station.noisyUntilUs, endUs);
      this.#defer(station, nowUs, endUs);
    }
    this.#awaitNextTurn();
    this.after(signal.durationUs, () => {
      const { reservesUs } = signal;
      if (reservesUs) {
        for (const station of hearers)
          if (station.clear === signal) this.#defer(station, endUs, endUs + reservesUs);
      }
      signal.onEnd((name) => this.#stations.get(name)!.clear === signal);
    });
  }

  after(delayUs: number, task: () => void): void {
    this.#clock.setTimeout(task, this.#msUntil(this.#nowUs + delayUs));
  }

  get #nowUs(): number {
    return Math.round(this.#clock.now() * 1000);
  }

  #msUntil(atUs: number): number {
    return atUs / 1000 - this.#clock.now();
  }

  #hearersOf(sender: Station): Station[] {
    let hearers = this.#hearers.get(sender);
    if (!hearers) {
      hearers = [...this.#stations.values()].filter(
        (other) => other !== sender && this.#reaches(sender.name, other.name),
      );
      this.#hearers.set(sender, hearers);
    }
    return hearers;
  }

  /** Freezes the back-off, less the slots that have passed. */
  #defer(station: Station, nowUs: number, untilUs: number): void {
    const { slotUs, difsUs, edca } = this.#standard;
    if (nowUs >= station.countFromUs) {
      const passed = Math.floor((nowUs - station.countFromUs) / slotUs) + Number(edca);
      station.slotsLeft = Math.max(0, station.slotsLeft - passed);
    }
    station.countFromUs = Math.max(station.countFromUs, untilUs + difsUs);
  }

  #turnUs({ countFromUs, slotsLeft }: Station): number {
    return countFromUs + slotsLeft * this.#standard.slotUs;
  }

  #awaitNextTurn(): void {
    let nextUs = Infinity;
    for (const station of this.#waiting.keys()) nextUs = Math.min(nextUs, this.#turnUs(station));
    if (nextUs < Infinity) this.#timer.start(this.#msUntil(nextUs));
    else this.#timer.stop();
  }

  /** All whose back-off ends in one slot are chosen before any sends, and so they collide. */
  #giveTurns(): void {
    const nowUs = this.#nowUs;
    const due = [...this.#waiting].filter(([station]) => this.#turnUs(station) <= nowUs);
    for (const [station] of due) this.#waiting.delete(station);
    for (const [, onTurn] of due) onTurn();
    this.#awaitNextTurn();
  }
}
