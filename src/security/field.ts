import { z } from 'zod';
import type { Clock } from '../runtime/clock.js';
import { MAX_FRESH_SECRETS } from '../wire/keying.js';
import { readDecision } from './decision.js';
import { Decisions, type Overruling } from './decisions.js';
import { type Verifier, digest } from './primitives.js';

/** Beside the fresh ones and the one that we send with, for hearing those who lag. */
const MAX_STALE_SECRETS = 4;

/** As it is stored, and as a guest's file has it. */
export const fieldSchema = z.object({
  decisions: z.array(z.base64url()),
  secrets: z.array(
    z.object({ secret: z.base64url().length(43), removals: z.base64url(), round: z.uint32() }),
  ),
});
export type StoredField = z.output<typeof fieldSchema>;

export interface Secret {
  bytes: Uint8Array;
  /** Orders those of one round. */
  id: string;
  /** The digest of the removals with which it was fresh, and their number. */
  removals: string;
  round: number;
  /** Before this the others may not have it yet. */
  usableAt: number;
}

export const textOf = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64url');
const idOf = (secret: Uint8Array): string => digest('secret id', secret).toString('hex', 0, 16);

/** What has been decided in the field, and the secrets that keep those who were removed out. */
export class Field {
  readonly decisions: Decisions;
  readonly #clock: Clock;
  /** The one to prefer comes first. */
  #secrets: Secret[] = [];

  constructor(file: Overruling & { authority: Verifier }, clock: Clock, stored: StoredField[]) {
    this.#clock = clock;
    this.decisions = new Decisions(file);
    for (const text of stored.flatMap(({ decisions }) => decisions)) {
      const decision = readDecision(file.authority, Buffer.from(text, 'base64url'));
      if (decision) this.decisions.add(decision);
    }
    for (const { secret, ...rest } of stored.flatMap(({ secrets }) => secrets)) {
      const bytes = Buffer.from(secret, 'base64url');
      this.#add({ ...rest, bytes, id: idOf(bytes), usableAt: -Infinity });
    }
  }

  get secrets(): readonly Secret[] {
    return this.#secrets;
  }

  /** Those that no one whom we know to be removed can have had. */
  get fresh(): Secret[] {
    const removals = textOf(this.decisions.removalsDigest);
    return this.#secrets.filter((one) => one.removals === removals).slice(0, MAX_FRESH_SECRETS);
  }

  get needsSecret(): boolean {
    return this.decisions.removals.length > 0 && this.fresh.length === 0;
  }

  /** The one to send with now. */
  get best(): Secret | undefined {
    const now = this.#clock.now();
    return [...this.fresh, ...this.#secrets].find(({ usableAt }) => usableAt <= now);
  }

  /** When `best` may next change by itself. */
  get nextUsableAt(): number {
    const now = this.#clock.now();
    return Math.min(...this.#secrets.map(({ usableAt }) => (usableAt > now ? usableAt : Infinity)));
  }

  /** The same at two gateways that have nothing to give each other. */
  get digest(): Buffer {
    const ids = this.fresh.map(({ id }) => Buffer.from(id));
    return digest('field', this.decisions.digest, ...ids).subarray(0, 16);
  }

  /** Of two gateways that differ, at least the one with the greater size has something to give. */
  get size(): number {
    return (MAX_FRESH_SECRETS + 1) * this.decisions.size + this.fresh.length;
  }

  /** It must have been made, or handed over, with exactly the removals that we know now. */
  addSecret(bytes: Uint8Array, leadMs: number): void {
    const { removalsDigest, removals } = this.decisions;
    const tag = { removals: textOf(removalsDigest), round: removals.length };
    this.#add({ ...tag, bytes, id: idOf(bytes), usableAt: this.#clock.now() + leadMs });
  }

  toStored(decisions = this.decisions.all(), secrets = this.#secrets): StoredField {
    return {
      decisions: decisions.map(({ bytes }) => textOf(bytes)),
      secrets: secrets.map(({ bytes, removals, round }) => ({
        secret: textOf(bytes),
        removals,
        round,
      })),
    };
  }

  #add(secret: Secret): void {
    // One that we had before a removal may have reached the removed member, whoever offers it again.
    if (this.#secrets.some(({ id }) => id === secret.id)) return;
    const inUse = this.best;
    this.#secrets = [...this.#secrets, secret]
      .sort((a, b) => b.round - a.round || (a.id < b.id ? -1 : 1))
      .filter((one, place) => place < MAX_FRESH_SECRETS + MAX_STALE_SECRETS || one === inUse);
  }
}
