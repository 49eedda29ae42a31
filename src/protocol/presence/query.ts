import { type Clock, Timer } from '../../runtime/clock.js';
import { type Random, randomBits } from '../../runtime/random.js';
import { bloomOf } from './bloom.js';
import type { Criteria, PresenceRequest } from './messages.js';

/** After the first round, each asks again only those whose answer has not come. */
const LATER_ROUNDS = 8;
const ROUND_MS = 100;
/** Beside the longest criteria, more would not fit an MTU of 1,280. */
const MAX_ANSWERED_BYTES = 240;

export interface QueryPlan {
  type: PresenceRequest['type'];
  criteria: Criteria;
  /** A group's members spread their first answers over `spreadMs`; one peer has `withinMs`. */
  target: { spreadMs: number } | { withinMs: number };
  send(request: PresenceRequest): void;
  /** Gets the instances that answered. */
  done(instances: number[]): void;
}

/** One request for capabilities or activity (TS 23.281 7.5.3.4 and 7.5.3.5), and its answers. */
export class Query {
  readonly id: number;
  readonly #plan: QueryPlan;
  readonly #timer: Timer;
  readonly #answered = new Set<number>();
  #round = 0;

  constructor(clock: Clock, random: Random, plan: QueryPlan) {
    this.id = randomBits(random, 32);
    this.#plan = plan;
    this.#timer = new Timer(clock, () => this.ask());
  }

  ask(): void {
    const { type, criteria, target } = this.#plan;
    const rounds = 'withinMs' in target ? target.withinMs / ROUND_MS : 1 + LATER_ROUNDS;
    if (this.#round >= rounds) return this.finish();
    const isFirst = this.#round++ === 0;
    const spreadMs = 'withinMs' in target ? 0 : isFirst ? target.spreadMs : ROUND_MS / 2;
    this.#timer.start(spreadMs + ROUND_MS / (spreadMs > 0 ? 2 : 1));
    const answered = bloomOf([...this.#answered], this.id + this.#round, MAX_ANSWERED_BYTES);
    this.#plan.send({ type, queryId: this.id, criteria, spreadMs, answered });
  }

  noteAnswer(instance: number): void {
    this.#answered.add(instance);
    if ('withinMs' in this.#plan.target) this.finish();
  }

  finish(): void {
    this.#timer.stop();
    this.#plan.done([...this.#answered]);
  }
}
