const SLOT_MS = 100;

/** The rate of the bytes that were counted lately. */
export class RateMeter {
  readonly #windowMs: number;
  readonly #slots: { at: number; bytes: number }[] = [];
  #since: number | undefined;

  constructor(windowMs: number) {
    this.#windowMs = windowMs;
  }

  add(bytes: number, now: number): void {
    const last = this.#slots.at(-1);
    this.#since ??= now;
    if (last && now - last.at < SLOT_MS) return void (last.bytes += bytes);
    this.#forgetOld(now);
    this.#slots.push({ at: now, bytes });
  }

  kbps(now: number): number {
    this.#forgetOld(now);
    const bytes = this.#slots.reduce((sum, slot) => sum + slot.bytes, 0);
    const spanMs = now - (this.#since ?? now);
    if (spanMs >= this.#windowMs) return (8 * bytes) / this.#windowMs;
    // A stream starts with its largest frame, which does not come again so soon.
    const first = this.#slots[0]?.bytes ?? 0;
    return 8 * (first / this.#windowMs + (bytes - first) / Math.max(SLOT_MS, spanMs - SLOT_MS));
  }

  #forgetOld(now: number): void {
    while (this.#slots[0] && now - this.#slots[0].at > this.#windowMs) this.#slots.shift();
  }
}
