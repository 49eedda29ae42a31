/** The protection of one transfer session. docs/reference/transfers.md gives the constructions. */
import { type KeyObject, hkdfSync } from 'node:crypto';
import { type Random, randomBytes } from '../runtime/random.js';
import {
  TRANSFER_HEADER_BYTES,
  type TransferBody,
  type TransferHeader,
  readTransferBody,
  writeTransferBody,
  writeTransferHeader,
} from '../wire/transfer.js';
import { decrypt, encrypt } from './gcm.js';
import { SECRET_BYTES, digest, rawPublicOf, secretKey, sharedSecret } from './primitives.js';
import { ReplayWindow } from './replay-window.js';

export type TransferFailure = 'malformed' | 'sealed' | 'unprotected' | 'tampered' | 'replayed';

export interface TransferKeys {
  sending: Uint8Array;
  receiving: Uint8Array;
}

const WINDOW = 1024;
/** A session takes no new request past this, which leaves the running answer ample nonces. */
const WORN_COUNTER = 2 ** 31;

const nonce = Buffer.alloc(12);
const nonceOf = (counter: number): Buffer => (nonce.writeUInt32BE(counter, 8), nonce);

/** Our half of an ephemeral X25519 exchange. Each half travels in a signed message. */
export class KeyShare {
  readonly share: Uint8Array;
  readonly #secret: KeyObject;

  constructor(random: Random) {
    this.#secret = secretKey('x25519', randomBytes(random, SECRET_BYTES));
    this.share = rawPublicOf(this.#secret);
  }

  /** A key for each direction. Undefined if their share is missing or is no key. */
  agree(
    user: string,
    theirShare: Uint8Array | undefined,
    theirUser: string,
  ): TransferKeys | undefined {
    const shared = theirShare && sharedSecret(this.#secret, theirShare);
    if (!shared || Buffer.compare(theirShare, this.share) === 0) return undefined;
    const ours = digest('transfer side', this.share, Buffer.from(user));
    const theirs = digest('transfer side', theirShare, Buffer.from(theirUser));
    const keyFrom = (from: Buffer, to: Buffer): Buffer =>
      Buffer.from(hkdfSync('sha256', shared, '', digest('transfer', from, to), SECRET_BYTES));
    return { sending: keyFrom(ours, theirs), receiving: keyFrom(theirs, ours) };
  }
}

/** Numbers and seals one side's packets, and opens the other's. With no keys they are plain. */
export class TransferCipher {
  /** The number that the other side chose. */
  readonly theirSession: number;
  readonly #keys: TransferKeys | undefined;
  readonly #window = new ReplayWindow(WINDOW);
  #counter = 0;

  constructor(theirSession: number, keys: TransferKeys | undefined) {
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
