/** Proofs as they are stored, lent and exported. docs/reference/recordings.md gives the layout. */
import { asBuffer } from '../runtime/bytes.js';
import { type Proof, readProof, writeProof, SIGNATURE_BYTES } from './proof.js';

const PROOF_FILE_HEAD = Buffer.from('mcv-proofs 1\n');
/** The number of each proof that a sender signs from its own recording. */
export const LENT = 0xffff_ffff;

const TYPES = [undefined, 'certificate', 'video', 'audio', 'voice', 'tally'] as const;
const RECORD_HEAD_BYTES = 3;
const TALLY_BYTES = 6 + 6 + 4 + 4 + 1;

/** A sender's word for all that its stream holds in a span of one group of pictures, or in a talk. */
export interface Tally {
  from: number;
  to: number;
  frames: number;
  /** Of sound, without those of silence. */
  packets: number;
  /** The stream ends at `to`. */
  isEnd: boolean;
  signature: Uint8Array;
}

export interface SignedRuns {
  kind: 'video' | 'audio' | 'voice';
  proof: Proof;
  certificate: Uint8Array;
}

export interface SignedTally {
  kind: 'tally';
  tally: Tally;
  certificate: Uint8Array;
}

export type Signed = SignedRuns | SignedTally;

export const ticksOf = (one: Signed): number =>
  one.kind === 'tally' ? one.tally.from : one.proof.runs[0]!.ticks;

export const signatureOf = (one: Signed): string =>
  asBuffer((one.kind === 'tally' ? one.tally : one.proof).signature).toString('latin1');

export function writeTally({ from, to, frames, packets, isEnd, signature }: Tally): Buffer {
  const bytes = Buffer.alloc(TALLY_BYTES);
  bytes.writeUIntBE(to, bytes.writeUIntBE(from, 0, 6), 6);
  bytes.writeUInt8(Number(isEnd), bytes.writeUInt32BE(packets, bytes.writeUInt32BE(frames, 12)));
  return Buffer.concat([bytes, signature]);
}

function readTally(bytes: Buffer): Tally | undefined {
  if (bytes.length !== TALLY_BYTES + SIGNATURE_BYTES || bytes[20]! > 1) return undefined;
  return {
    ...{ from: bytes.readUIntBE(0, 6), to: bytes.readUIntBE(6, 6) },
    ...{ frames: bytes.readUInt32BE(12), packets: bytes.readUInt32BE(16) },
    ...{ isEnd: bytes[20] === 1, signature: bytes.subarray(TALLY_BYTES) },
  };
}

const record = (type: (typeof TYPES)[number], body: Uint8Array): Uint8Array[] => [
  Uint8Array.of(TYPES.indexOf(type), body.length >> 8, body.length),
  body,
];

/** With a reader of what is there already, it goes on from that. */
export class ProofWriter {
  #hasHead: boolean;
  #certificate: Uint8Array | undefined;

  constructor(after?: ProofReader) {
    this.#hasHead = (after?.wholeBytes ?? 0) > 0;
    this.#certificate = after?.certificate && Buffer.from(after.certificate);
  }

  write(all: Signed[]): Buffer {
    const parts: Uint8Array[] = this.#hasHead ? [] : [PROOF_FILE_HEAD];
    this.#hasHead = true;
    for (const one of all) {
      if (!this.#certificate || Buffer.compare(one.certificate, this.#certificate) !== 0)
        parts.push(...record('certificate', (this.#certificate = one.certificate)));
      const body = one.kind === 'tally' ? writeTally(one.tally) : writeProof(one.proof);
      parts.push(...record(one.kind, body));
    }
    return Buffer.concat(parts);
  }
}

/** Takes a file in chunks of any size, and reads up to the first record that is cut short or damaged. */
export class ProofReader {
  /** How far it has made sense. */
  wholeBytes = 0;
  certificate: Uint8Array | undefined;
  #rest: Buffer = Buffer.alloc(0);
  #isDamaged = false;

  /** All that it was given has made sense. */
  get isWhole(): boolean {
    return this.wholeBytes > 0 && !this.#isDamaged && this.#rest.length === 0;
  }

  read(chunk: Uint8Array): Signed[] {
    if (this.#isDamaged) return [];
    const bytes = Buffer.concat([this.#rest, chunk]);
    const all: Signed[] = [];
    let at = 0;
    if (this.wholeBytes === 0 && bytes.length >= PROOF_FILE_HEAD.length) {
      this.#isDamaged = !bytes.subarray(0, PROOF_FILE_HEAD.length).equals(PROOF_FILE_HEAD);
      if (!this.#isDamaged) at = PROOF_FILE_HEAD.length;
    }
    while (this.wholeBytes + at > 0 && at + RECORD_HEAD_BYTES <= bytes.length) {
      const end = at + RECORD_HEAD_BYTES + bytes.readUInt16BE(at + 1);
      if (end > bytes.length) break;
      this.#isDamaged = !this.#take(bytes[at]!, bytes.subarray(at + RECORD_HEAD_BYTES, end), all);
      if (this.#isDamaged) break;
      at = end;
    }
    this.wholeBytes += at;
    this.#rest = bytes.subarray(at);
    return all;
  }

  #take(type: number, body: Buffer, all: Signed[]): boolean {
    const [kind, { certificate }] = [TYPES[type], this];
    if (kind === 'certificate') return (this.certificate = body).length > 0;
    if (!kind || !certificate) return false;
    if (kind === 'tally') {
      const tally = readTally(body);
      return !!tally && all.push({ kind, tally, certificate }) > 0;
    }
    const proof = readProof(body);
    return !!proof && all.push({ kind, proof, certificate }) > 0;
  }
}

export const writeProofs = (all: Signed[]): Buffer => new ProofWriter().write(all);

/** Undefined unless all of it makes sense. */
export function readProofs(bytes: Uint8Array): Signed[] | undefined {
  const reader = new ProofReader();
  const all = reader.read(bytes);
  return reader.isWhole ? all : undefined;
}
