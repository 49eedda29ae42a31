import { type Path, type RepairPlan, planFor } from '../net/repair/repair-plan.js';
import { BLOCK_MS, PARITY_UNHEARD } from '../net/repair/repair-sender.js';
import type { ChannelUse } from '../protocol/messages.js';
import type { Clock } from '../runtime/clock.js';
import { RateMeter } from '../runtime/rate-meter.js';
import { MAX_SOURCES } from '../wire/repair.js';

export interface StreamLoadOptions {
  clock: Clock;
  deadlineMs: number;
  maxDatagramBytes: number;
  repair: { budgetPercent: number; minParityPercent: number };
}

/** What is offered is measured over a usual keyframe interval, and what is sent over about one report. */
const WINDOW_MS = { offered: 2000, sent: 400 };
/** Marks, and the parity that every keyframe gets. */
const LEAST_REPAIR = 0.04;
/** Room is tried by steps, as a share of the stream. `first` is risked at once to help a receiver in full. */
const TRUST = { first: 0.55, perSecond: 0.08, least: 0.1 };

/** What one stream of ours asks of the channel, and what it really sends. */
export class StreamLoad {
  /** Undefined while no receiver is heard. */
  plan: RepairPlan | undefined;
  readonly #options: StreamLoadOptions;
  readonly #offered = new RateMeter(WINDOW_MS.offered);
  readonly #media = new RateMeter(WINDOW_MS.offered);
  readonly #sent = new RateMeter(WINDOW_MS.sent);
  #trusted = TRUST.least;
  #plannedAt = 0;

  constructor(options: StreamLoadOptions) {
    this.#options = options;
  }

  /** What leaves, without repair. */
  get mediaKbps(): number {
    return this.#media.kbps(this.#options.clock.now());
  }

  /** Counts a frame whether or not there is room for it. */
  noteOffered(bytes: number): void {
    this.#offered.add(bytes, this.#options.clock.now());
  }

  noteSent(bytes: number, isRepair: boolean): void {
    const now = this.#options.clock.now();
    this.#sent.add(bytes, now);
    if (!isRepair) this.#media.add(bytes, now);
  }

  replan(paths: Path[], spareKbps: number, isClear: boolean): void {
    const { clock, deadlineMs, maxDatagramBytes, repair } = this.#options;
    const now = clock.now();
    const offeredKbps = Math.max(1, this.#offered.kbps(now));
    const spare = spareKbps / offeredKbps;
    if (isClear && this.plan && this.plan.extraShare > this.#trusted)
      this.#trusted += (TRUST.perSecond * (now - this.#plannedAt)) / 1000;
    this.#trusted = Math.min(this.#trusted, Math.max(TRUST.least, spare));
    this.#plannedAt = now;
    const means = {
      budget: repair.budgetPercent / 100,
      room: spare,
      spare: Math.min(spare, Math.max(TRUST.first, this.#trusted)),
      tried: Math.min(spare, this.#trusted),
      packets: Math.min(MAX_SOURCES, Math.ceil((offeredKbps * BLOCK_MS) / (8 * maxDatagramBytes))),
      timeMs: deadlineMs - BLOCK_MS,
    };
    this.plan = planFor(paths, means, this.plan);
  }

  use(copies: number): ChannelUse {
    const { clock, repair } = this.#options;
    const now = clock.now();
    const { neededShare = PARITY_UNHEARD, extraShare = 0 } = this.plan ?? {};
    const mediaKbps = copies * this.#offered.kbps(now);
    const kbpsWith = (share: number): number => {
      const percent = Math.min(
        repair.budgetPercent,
        Math.max(repair.minParityPercent, 100 * share),
      );
      return Math.round(mediaKbps * (1 + LEAST_REPAIR + percent / 100));
    };
    return {
      mediaKbps: Math.round(mediaKbps),
      neededKbps: kbpsWith(neededShare),
      wantedKbps: kbpsWith(
        neededShare + Math.min(extraShare, Math.max(TRUST.first, this.#trusted)),
      ),
      sentKbps: Math.round(this.#sent.kbps(now)),
    };
  }
}
