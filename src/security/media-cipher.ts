import type { StreamKey } from '../protocol/messages.js';
import { type Random, randomBytes } from '../runtime/random.js';
import { RecentMap } from '../runtime/recent.js';
import { derive, uint32 } from './primitives.js';
import { MASTER_BYTES, SRTP_OVERHEAD_BYTES, Srtcp, Srtp, type SrtpFailure } from './srtp.js';

/** Protects the RTP and RTCP of one transmission, at its sender or at one receiver. */
export interface MediaCipher {
  /** What each RTP packet grows by. */
  readonly overheadBytes: number;
  /** For the sender's claim to carry. */
  streamKey(): StreamKey | undefined;
  /** Takes the same from each claim that is heard. */
  follow(streamKey: StreamKey | undefined): void;
  /** The three steps by which a sender changes its key. Meanwhile its claims carry both. */
  drawOtherKey(random: Random): void;
  swapKeys(): void;
  dropOtherKey(): void;
  protectRtp(datagram: Uint8Array): Uint8Array;
  unprotectRtp(datagram: Uint8Array, mayRepeat?: boolean): Uint8Array | SrtpFailure;
  protectRtcp(datagram: Uint8Array): Uint8Array;
  unprotectRtcp(datagram: Uint8Array): Uint8Array | SrtpFailure;
}

const asItIs = (datagram: Uint8Array): Uint8Array => datagram;

export const NO_CIPHER: MediaCipher = {
  overheadBytes: 0,
  streamKey: () => undefined,
  follow: () => {},
  drawOtherKey: () => {},
  swapKeys: () => {},
  dropOtherKey: () => {},
  protectRtp: asItIs,
  unprotectRtp: asItIs,
  protectRtcp: asItIs,
  unprotectRtcp: asItIs,
};

/** A receiver's RTCP ends in a master key identifier: the transmission's SSRC, and a random salt. */
const MKI_BYTES = 16;
const MAX_REPORTERS = 512;
const SENDER_REPORT = 200;

/** A sender's RTCP starts with a sender report, and a receiver's never does. */
const isFromSender = (datagram: Uint8Array): boolean => datagram[1] === SENDER_REPORT;

/** The SSRC that tells which transmission a protected RTCP datagram belongs to. */
export function srtcpSubject(datagram: Uint8Array): number | undefined {
  if (datagram.length < 8 + MKI_BYTES) return undefined;
  const at = isFromSender(datagram) ? 4 : datagram.length - MKI_BYTES;
  return new DataView(datagram.buffer, datagram.byteOffset).getUint32(at);
}

/** What the other key made of a packet, unless that says less. */
const orElse = (
  failure: SrtpFailure,
  other: Uint8Array | SrtpFailure | undefined,
): Uint8Array | SrtpFailure => (other === undefined || other === 'tampered' ? failure : other);

/** All that is derived from one master key. */
class KeyContext {
  readonly master: Uint8Array;
  readonly rtp: Srtp;
  readonly #senderRtcp: Srtcp;
  /** Each receiver has a key of its own, so that no two can ever share a nonce. */
  readonly #feedback: { mki: Buffer; rtcp: Srtcp } | undefined;
  readonly #reporters = new RecentMap<string, Srtcp>(MAX_REPORTERS);

  constructor(master: Uint8Array, mki?: Buffer) {
    this.master = master;
    this.rtp = new Srtp(master);
    this.#senderRtcp = new Srtcp(master);
    this.#feedback = mki && { mki, rtcp: this.#feedbackContext(mki) };
  }

  notePositions(positions: StreamKey['positions']): void {
    for (const { ssrc, index } of positions) this.rtp.notePosition(ssrc, index);
  }

  protectRtcp(datagram: Uint8Array): Uint8Array {
    const feedback = this.#feedback;
    return feedback
      ? Buffer.concat([feedback.rtcp.protect(datagram), feedback.mki])
      : this.#senderRtcp.protect(datagram);
  }

  unprotectRtcp(datagram: Uint8Array): Uint8Array | SrtpFailure {
    if (isFromSender(datagram)) return this.#senderRtcp.unprotect(datagram);
    const mki = Buffer.from(datagram.subarray(-MKI_BYTES));
    const reporter = mki.toString('latin1');
    const rtcp = this.#reporters.get(reporter) ?? this.#feedbackContext(mki);
    const plain = rtcp.unprotect(datagram.subarray(0, -MKI_BYTES));
    if (typeof plain === 'string') return plain;
    this.#reporters.set(reporter, rtcp);
    return plain;
  }

  #feedbackContext(mki: Uint8Array): Srtcp {
    return new Srtcp(derive(this.master, 'feedback', mki).subarray(0, MASTER_BYTES));
  }
}

export class SrtpCipher implements MediaCipher {
  readonly overheadBytes = SRTP_OVERHEAD_BYTES;
  /** A receiver draws its salt anew for each key, so a key that it takes up again reuses no nonce. */
  readonly #newMki: (() => Buffer) | undefined;
  #current: KeyContext;
  /** The next key, or the one before. */
  #other: KeyContext | undefined;

  private constructor(master: Uint8Array, newMki?: () => Buffer) {
    this.#newMki = newMki;
    this.#current = new KeyContext(master, newMki?.());
  }

  /** With a key that is drawn now, and serves this transmission alone. */
  static forSending(random: Random, ssrc: number, firstSequence: number): SrtpCipher {
    const cipher = new SrtpCipher(randomBytes(random, MASTER_BYTES));
    cipher.#current.rtp.notePosition(ssrc, firstSequence);
    return cipher;
  }

  static forReceiving(random: Random, ssrc: number, streamKey: StreamKey): SrtpCipher {
    const cipher = new SrtpCipher(streamKey.key, () =>
      Buffer.concat([uint32(ssrc), randomBytes(random, MKI_BYTES - 4)]),
    );
    cipher.follow(streamKey);
    return cipher;
  }

  streamKey(): StreamKey {
    const { master: key, rtp } = this.#current;
    return {
      key,
      positions: rtp.positions(),
      ...(this.#other && { otherKey: this.#other.master }),
    };
  }

  follow(streamKey: StreamKey | undefined): void {
    if (!streamKey) return;
    const { key, otherKey, positions } = streamKey;
    const contextOf = (master: Uint8Array): KeyContext =>
      [this.#current, this.#other].find((one) => one && Buffer.compare(one.master, master) === 0) ??
      new KeyContext(master, this.#newMki?.());
    [this.#current, this.#other] = [contextOf(key), otherKey && contextOf(otherKey)];
    this.#current.notePositions(positions);
    this.#other?.notePositions(positions);
  }

  drawOtherKey(random: Random): void {
    this.#other = new KeyContext(randomBytes(random, MASTER_BYTES));
  }

  swapKeys(): void {
    this.#other!.notePositions(this.#current.rtp.positions());
    [this.#current, this.#other] = [this.#other!, this.#current];
  }

  dropOtherKey(): void {
    this.#other = undefined;
  }

  protectRtp(datagram: Uint8Array): Uint8Array {
    return this.#current.rtp.protect(datagram);
  }

  unprotectRtp(datagram: Uint8Array, mayRepeat?: boolean): Uint8Array | SrtpFailure {
    const plain = this.#current.rtp.unprotect(datagram, mayRepeat);
    return typeof plain === 'string'
      ? orElse(plain, this.#other?.rtp.unprotect(datagram, mayRepeat))
      : plain;
  }

  protectRtcp(datagram: Uint8Array): Uint8Array {
    return this.#current.protectRtcp(datagram);
  }

  unprotectRtcp(datagram: Uint8Array): Uint8Array | SrtpFailure {
    const plain = this.#current.unprotectRtcp(datagram);
    return typeof plain === 'string' ? orElse(plain, this.#other?.unprotectRtcp(datagram)) : plain;
  }
}
