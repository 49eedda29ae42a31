import { Timer } from '../../runtime/clock.js';
import type { Runtime } from '../../runtime/random.js';

export interface PacedReplyPort extends Runtime {
  /** Unless this is 0, the first turn comes at random within it, or within a gap if that is longer. */
  startMs: number;
  /** From our last turn to the next, on average. */
  gapMs(): number;
  /** A request waits at random within this, however long ago our last turn was. */
  spreadMs(): number;
  speak(): void;
}

/**
 * Our turn to say what a whole crowd may want to say at once. The wait is worked out again when it
 * ends (RFC 3550 6.3.6), because peers that start together learn only then how many they are.
 */
export class PacedReply {
  readonly #port: PacedReplyPort;
  readonly #timer: Timer;
  readonly #startedAt: number;
  #takenAt: number | undefined;
  #requestedAt = 0;
  #draw = 0;

  constructor(port: PacedReplyPort) {
    this.#port = port;
    this.#startedAt = port.clock.now();
    this.#timer = new Timer(port.clock, () => this.#reconsider());
  }

  get isAwaited(): boolean {
    return this.#timer.running;
  }

  /** With nothing to wait for, it speaks at once. */
  request(): void {
    const port = this.#port;
    if (!this.isAwaited) {
      this.#requestedAt = port.clock.now();
      this.#draw = port.gapMs() + port.startMs > 0 ? port.random() : 0;
    }
    this.#timer.stop();
    this.#reconsider();
  }

  /** What was waiting has been said for another reason, or will never be. */
  cancel(): void {
    if (this.isAwaited) this.#takenAt = this.#port.clock.now();
    this.#timer.stop();
  }

  #reconsider(): void {
    const port = this.#port;
    const now = port.clock.now();
    const firstMs = port.startMs && Math.max(port.startMs, port.gapMs());
    const turnAt =
      this.#takenAt === undefined
        ? this.#startedAt + firstMs * this.#draw
        : this.#takenAt + port.gapMs() * (0.5 + this.#draw);
    const dueAt = Math.max(turnAt, this.#requestedAt + port.spreadMs() * this.#draw);
    if (dueAt - now >= 1) return this.#timer.start(dueAt - now);
    this.#takenAt = now;
    port.speak();
  }
}
