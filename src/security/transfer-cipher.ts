/** The protection of one transfer session. docs/reference/transfers.md gives the constructions. */
import {
  TRANSFER_HEADER_BYTES,
  type TransferBody,
  type TransferHeader,
  readTransferBody,
  writeTransferBody,
  writeTransferHeader,
} from '../wire/transfer.js';
import { decrypt, encrypt } from './gcm.js';
import type { SessionKeys } from './key-share.js';
import { ReplayWindow } from './replay-window.js';

export type TransferFailure = 'malformed' | 'sealed' | 'unprotected' | 'tampered' | 'replayed';

const WINDOW = 1024;
/** A session takes no new request past this, which leaves the running answer ample nonces. */
const WORN_COUNTER = 2 ** 31;

const nonce = Buffer.alloc(12);
const nonceOf = (counter: number): Buffer => (nonce.writeUInt32BE(counter, 8), nonce);

/** Numbers and seals one side's packets, and opens the other's. With no keys they are plain. */
export class TransferCipher {
  /** The number that the other side chose. */
  readonly theirSession: number;
  readonly #keys: SessionKeys | undefined;
  readonly #window = new ReplayWindow(WINDOW);
  #counter = 0;

  constructor(theirSession: number, keys: SessionKeys | undefined) {
    this.theirSession = theirSession;
    this.#keys = keys;
  }

  get isWorn(): boolean {
    return Math.max(this.#counter, this.#window.highest) >= WORN_COUNTER;
  }

  seal(body: TransferBody): { counter: number; datagram: Uint8Array } {
    const [counter, key, session] = [++this.#counter, this.#keys?.sending, this.theirSession];
    const header = writeTransferHeader({ kind: body.kind, isSealed: !!key, session, counter });
    const plain = writeTransferBody(body);
    const datagram = key
      ? encrypt(key, nonceOf(counter), header, plain, header)
      : Buffer.concat([header, plain]);
    return { counter, datagram };
  }

  open(
    { kind, isSealed, counter }: TransferHeader,
    datagram: Uint8Array,
  ): TransferBody | TransferFailure {
    const key = this.#keys?.receiving;
    if (isSealed !== !!key) return isSealed ? 'sealed' : 'unprotected';
    if (!this.#window.isNew(counter)) return 'replayed';
    const header = datagram.subarray(0, TRANSFER_HEADER_BYTES);
    const rest = datagram.subarray(TRANSFER_HEADER_BYTES);
    const plain = key ? decrypt(key, nonceOf(counter), header, rest) : rest;
    if (!plain) return 'tampered';
    const body = readTransferBody(kind, plain);
    if (body !== 'malformed') this.#window.note(counter);
    return body;
  }
}
