import { TICKS_PER_MS } from '../codec/frame.js';
import { audioTicksOf } from '../codec/registry.js';
import { MAX_RUNS, type Run, proofBytes, writeProof } from '../wire/proof.js';
import { RunDigest } from './run-digest.js';
import type { Sign } from './signing.js';

/** Of what a talk's packets take on the air. The rest of 3% is for its claim. */
const PROOF_SHARE = 0.024;
/** As RTP padding. */
export const VOICE_PROOF_BYTES = proofBytes(MAX_RUNS) + 1;
/** Listeners may play only so much that awaits its proof, so this counts for more than the bytes. */
const LONGEST_RUN_TICKS = 700 * TICKS_PER_MS;

/** Digests our talk, and signs it as often as its bytes pay for. */
export class VoiceSigner {
  readonly #sign: Sign;
  #digest = new RunDigest();
  #runs: Run[] = [];
  #ticks = 0;
  #signedTicks = 0;
  #credit = 0;
  #latest: Buffer | undefined;

  constructor(sign: Sign) {
    this.#sign = sign;
  }

  /** Returns a proof, if the run ends with this packet. */
  add(payload: Uint8Array): Buffer | undefined {
    this.#digest.add({ payload, timestamp: this.#ticks });
    this.#ticks += audioTicksOf(payload)!;
    const isLong = this.#ticks - this.#signedTicks >= LONGEST_RUN_TICKS;
    return isLong || this.#credit >= VOICE_PROOF_BYTES ? this.close() : undefined;
  }

  /** What a datagram takes on the air, without its proof. */
  noteSent(bytes: number): void {
    this.#credit += PROOF_SHARE * bytes;
  }

  /** Ends the open run, if there is one, and returns the latest proof. */
  close(): Buffer | undefined {
    if (this.#digest.count === 0) return this.#latest;
    this.#runs = [...this.#runs, this.#digest.finish()].slice(-MAX_RUNS);
    this.#digest = new RunDigest();
    this.#signedTicks = this.#ticks;
    this.#credit = Math.max(0, this.#credit - VOICE_PROOF_BYTES);
    return (this.#latest = writeProof(this.#sign('voice', this.#runs)));
  }
}
