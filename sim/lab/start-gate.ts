/** Holds daemons back until all of them are loaded. */
export class StartGate {
  readonly size: number;
  readonly #waiting: (() => void)[] = [];

  constructor(size: number) {
    this.size = size;
  }

  arrive(goOn: () => void): void {
    if (this.#waiting.push(goOn) === this.size) for (const each of this.#waiting) each();
  }
}
