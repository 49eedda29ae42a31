import type { Verdict } from './findings.js';
import { measure } from './measures.js';
import type { RunRecord } from './record.js';
import { type Spread, accessTimesMs, firstPicturesMs, resultOf, spreadOf } from './result.js';

type Figure =
  'accessTimeMs' | 'firstPictureMs' | 'framesIntact' | 'airtimeKbps' | 'timeOverLimitMs';

/** The result of `--seeds`, as `--json` prints it. */
export interface SweepResult {
  version: 1;
  scenario: string;
  engine: RunRecord['engine'];
  seeds: { first: number; count: number };
  passed: boolean;
  failures: { seed: number; replay: string; expectations: Verdict[] }[];
  summary: Record<Figure, Spread | null>;
}

/** Gathers the figures of many runs of one scenario, and keeps none of their records. */
export class Sweep {
  readonly #replay: (seed: number) => string;
  readonly #failures: SweepResult['failures'] = [];
  readonly #samples: Record<Figure, number[]> = {
    accessTimeMs: [],
    firstPictureMs: [],
    framesIntact: [],
    airtimeKbps: [],
    timeOverLimitMs: [],
  };
  #head: Pick<SweepResult, 'scenario' | 'engine' | 'seeds'> | undefined;

  /** `replay` gives the command that runs one seed again. */
  constructor(replay: (seed: number) => string) {
    this.#replay = replay;
  }

  get failed(): number {
    return this.#failures.length;
  }

  add(record: RunRecord): void {
    const measures = measure(record);
    const { scenario, engine, seed, passed, expectations, summary } = resultOf(record, measures);
    this.#head ??= { scenario, engine, seeds: { first: seed, count: 0 } };
    this.#head.seeds.count++;
    this.#samples.accessTimeMs.push(...accessTimesMs(measures));
    this.#samples.firstPictureMs.push(...firstPicturesMs(measures));
    this.#samples.framesIntact.push(...summary.framesIntact.map(({ share }) => share));
    this.#samples.airtimeKbps.push(summary.airtime.kbps);
    this.#samples.timeOverLimitMs.push(summary.timeOverLimitMs);
    if (passed) return;
    const unmet = expectations.filter((verdict) => !verdict.passed);
    this.#failures.push({ seed, replay: this.#replay(seed), expectations: unmet });
  }

  /** Needs at least one run. */
  result(): SweepResult {
    const spreads = Object.entries(this.#samples).map(([name, all]) => [name, spreadOf(all)]);
    return {
      version: 1,
      ...this.#head!,
      passed: this.failed === 0,
      failures: this.#failures,
      summary: Object.fromEntries(spreads) as SweepResult['summary'],
    };
  }
}
