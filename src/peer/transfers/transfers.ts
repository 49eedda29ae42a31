import { McvError } from '../../runtime/errors.js';
import { MAX_REQUEST_BYTES } from '../../wire/transfer.js';
import type { Stack } from '../stack.js';
import type { Answered, AskOptions } from './asker.js';
import type { Answerer, Holder, TransferState } from './parties.js';

export { MAX_REQUEST_BYTES } from '../../wire/transfer.js';
export type { Answered, AskOptions } from './asker.js';
export type { Answerer, Counterpart, Holder } from './parties.js';

type Current = Pick<Stack, 'transfers' | 'sharing' | 'isClosing'>;

/** @internal Reliable, private requests and answers between two peers, in spare airtime only. */
export class Transfers {
  readonly state: TransferState = { answer: undefined, revision: 0, visits: 0 };
  readonly #stack: () => Current;

  constructor(stack: () => Current) {
    this.#stack = stack;
  }

  /** Answers others' requests, and announces that we do, until the result is called. */
  serve(answer: Answerer): () => void {
    this.state.answer = answer;
    this.#tell();
    return () => {
      if (this.state.answer !== answer) return;
      this.state.answer = undefined;
      this.#tell();
    };
  }

  /** Tells the others soon that what we have to give has changed. */
  announce(revision: number): void {
    if (revision >>> 0 === this.state.revision) return;
    this.state.revision = revision >>> 0;
    if (this.state.answer) this.#tell();
  }

  /** Those that serve, and that are probably in reach now. */
  holders(): Holder[] {
    const { transfers, isClosing } = this.#stack();
    return isClosing ? [] : transfers.holders.inReach();
  }

  /**
   * Rejects once the holder has been silent for 10 s, when it has restarted or refuses, and on
   * abort. While there is no spare airtime it waits. Requests to one holder go one at a time.
   */
  async ask(holder: Holder, request: Uint8Array, options: AskOptions): Promise<Answered> {
    const { transfers, isClosing } = this.#stack();
    if (request.length > MAX_REQUEST_BYTES)
      throw new McvError('invalid', `a request has at most ${MAX_REQUEST_BYTES} bytes`);
    if (isClosing) throw new McvError('failed', 'the peer is shutting down');
    if (options.signal?.aborted) throw new McvError('failed', 'the request was given up');
    return transfers.ask(holder, request, options);
  }

  #tell(): void {
    const { sharing, isClosing } = this.#stack();
    if (!isClosing) sharing.announceSoon();
  }
}
