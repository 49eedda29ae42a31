import type { Clock } from './clock.js';

interface Deadline {
  at: number;
  order: number;
  callback: (() => void) | undefined;
}

const before = (a: Deadline, b: Deadline): boolean =>
  a.at < b.at || (a.at === b.at && a.order < b.order);

/** Time that moves only when told to. Timers with one deadline fire in the order they were set. */
export class VirtualClock implements Clock {
  readonly #heap: Deadline[] = [];
  #now = 0;
  #order = 0;

  now(): number {
    return this.#now;
  }

  wallTime(): number {
    return this.#now;
  }

  setTimeout(callback: () => void, delayMs: number): unknown {
    // As with a real timer, NaN is no delay. It would put the heap out of order.
    const deadline = {
      at: this.#now + (delayMs > 0 ? delayMs : 0),
      order: this.#order++,
      callback,
    };
    const heap = this.#heap;
    let index = heap.length;
    while (index > 0 && before(deadline, heap[(index - 1) >> 1]!)) {
      heap[index] = heap[(index - 1) >> 1]!;
      index = (index - 1) >> 1;
    }
    heap[index] = deadline;
    return deadline;
  }

  clearTimeout(handle: unknown): void {
    (handle as Deadline).callback = undefined;
  }

  /** Jumps from deadline to deadline until `durationMs` has passed. */
  advance(durationMs: number): void {
    const end = this.#now + durationMs;
    while (this.#heap.length > 0 && this.#heap[0]!.at <= end) {
      const { at, callback } = this.#takeEarliest();
      this.#now = at;
      callback?.();
    }
    this.#now = end;
  }

  #takeEarliest(): Deadline {
    const heap = this.#heap;
    const earliest = heap[0]!;
    const last = heap.pop()!;
    if (heap.length === 0) return earliest;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && before(heap[child + 1]!, heap[child]!)) child++;
      if (before(last, heap[child]!)) break;
      heap[index] = heap[child]!;
      index = child;
    }
    heap[index] = last;
    return earliest;
  }
}
