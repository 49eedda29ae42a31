import type { IncidentEntry } from './entry.js';

/** A stretch of one run in which the clock did not step, in that clock's own times. */
interface Era {
  run: string;
  firstSequence: number;
  from: number;
  to: number;
  /** The sum of the steps that came later in the run. */
  correctionMs: number;
}

/** A gateway may start in 1970 and learn the time later, so the last clock of a run is believed. */
export class ClockHistory {
  readonly #eras: Era[] = [];
  /** Those of runs in which the clock stepped. As a rule there are none. */
  readonly #stepped: Era[];

  /** Takes the entries of the `clock` lane, in order. */
  constructor(entries: IncidentEntry[]) {
    let ofRun: Era[] = [];
    for (const { type, run, sequence, time, byMs, previousTime } of entries) {
      const at = Date.parse(time);
      const before = this.#eras.at(-1);
      if (before?.run !== run) {
        ofRun = [];
        if (before?.to === Infinity) before.to = Date.parse(String(previousTime)) || before.from;
      }
      if (type === 'daemon-stopped') {
        if (before?.run === run) before.to = at;
        continue;
      }
      if (type === 'clock-stepped' && Number.isSafeInteger(byMs)) {
        // The start of a long run may have left the log.
        if (ofRun.length === 0) ofRun.push(this.#begin(run, 0, at - (byMs as number)));
        ofRun.at(-1)!.to = at - (byMs as number);
        for (const era of ofRun) era.correctionMs += byMs as number;
      }
      ofRun.push(this.#begin(run, sequence, at));
    }
    const runs = new Set(this.#eras.filter((era) => era.correctionMs !== 0).map(({ run }) => run));
    this.#stepped = this.#eras.filter(({ run }) => runs.has(run));
  }

  correctionOf({ run, sequence }: IncidentEntry): number {
    const era = this.#stepped.findLast((era) => era.run === run && era.firstSequence <= sequence);
    return era?.correctionMs ?? 0;
  }

  /** For what has only a time, as a recording has. A time that the clock showed twice stays as it is. */
  correctionAt(time: number): number {
    const holds = ({ from, to }: Era): boolean => from <= time && time <= to;
    if (!this.#stepped.some(holds)) return 0;
    const [era, other] = this.#eras.filter(holds);
    return other ? 0 : era!.correctionMs;
  }

  #begin(run: string, firstSequence: number, from: number): Era {
    const era = { run, firstSequence, from, to: Infinity, correctionMs: 0 };
    this.#eras.push(era);
    return era;
  }
}
