/** SRTP and SRTCP with AEAD_AES_128_GCM (RFC 7714), under one master key. */
import { createCipheriv } from 'node:crypto';
import { asBuffer } from '../runtime/bytes.js';
import { RTP_HEADER_BYTES, rtpHeaderBytes } from '../wire/rtp.js';
import { TAG_BYTES, decrypt, encrypt } from './gcm.js';
import { uint32 } from './primitives.js';
import { ReplayWindow } from './replay-window.js';

/** The master key, then the master salt. */
export const MASTER_BYTES = 16 + 12;
export const SRTP_OVERHEAD_BYTES = TAG_BYTES;

export type SrtpFailure = 'tampered' | 'replayed';

const RTCP_HEADER_BYTES = 8;
const ENCRYPTED = 2 ** 31;
const RTP_WINDOW = 8192;
const RTCP_WINDOW = 128;
/** The streams of one transmission: video, audio and repair. */
const MAX_STREAMS = 8;

interface SessionKey {
  key: Buffer;
  salt: Buffer;
}

interface Stream {
  /** The newest packet index: the rollover count, then the 16-bit sequence number. */
  index: number;
  window: ReplayWindow;
}

/** RFC 3711 4.3, with a key derivation rate of 0. */
function sessionKey(master: Uint8Array, keyLabel: number, saltLabel: number): SessionKey {
  const prf = (label: number, bytes: number): Buffer => {
    const iv = Buffer.alloc(16);
    iv.set(master.subarray(16));
    iv[7]! ^= label;
    return createCipheriv('aes-128-ctr', master.subarray(0, 16), iv).update(Buffer.alloc(bytes));
  };
  return { key: prf(keyLabel, 16), salt: prf(saltLabel, 12) };
}

const nonce = Buffer.alloc(12);

/** RFC 7714 8.1 and 9.1. The result is good until the next call. */
function nonceOf({ salt }: SessionKey, ssrc: number, index: number): Buffer {
  nonce.writeUInt16BE(0);
  nonce.writeUInt32BE(ssrc, 2);
  nonce.writeUIntBE(index, 6, 6);
  for (let at = 0; at < 12; at++) nonce[at]! ^= salt[at]!;
  return nonce;
}

/** The index nearest to the newest that ends in this sequence number (RFC 3711 3.3.1). */
function indexNear(newest: number | undefined, sequence: number): number {
  return newest === undefined ? sequence : newest + (((sequence - (newest % 65_536)) << 16) >> 16);
}

/** One direction of RTP: a sender only protects, and a receiver only unprotects. */
export class Srtp {
  readonly #key: SessionKey;
  readonly #streams = new Map<number, Stream>();

  constructor(master: Uint8Array) {
    this.#key = sessionKey(master, 0, 2);
  }

  positions(): { ssrc: number; index: number }[] {
    return [...this.#streams].map(([ssrc, { index }]) => ({ ssrc, index }));
  }

  /** Where a stream has got to. A receiver that came late or lost much cannot tell by itself. */
  notePosition(ssrc: number, index: number): Stream | undefined {
    if (!this.#streams.has(ssrc) && this.#streams.size < MAX_STREAMS) {
      this.#streams.set(ssrc, { index, window: new ReplayWindow(RTP_WINDOW) });
    }
    const stream = this.#streams.get(ssrc);
    if (stream) stream.index = Math.max(stream.index, index);
    return stream;
  }

  /** Throws rather than use an index, and with it a nonce, a second time. */
  protect(datagram: Uint8Array): Buffer {
    const packet = asBuffer(datagram);
    const ssrc = packet.readUInt32BE(8);
    const index = indexNear(this.#streams.get(ssrc)?.index, packet.readUInt16BE(2));
    const window = this.notePosition(ssrc, index)?.window;
    if (!window?.isNew(index)) throw new Error(`SRTP index ${index} would be used twice`);
    window.note(index);
    const header = packet.subarray(0, rtpHeaderBytes(packet));
    const payload = packet.subarray(header.length);
    return encrypt(this.#key.key, nonceOf(this.#key, ssrc, index), header, payload, header);
  }

  /** With `mayRepeat`, a packet is opened even if its index has been used. */
  unprotect(datagram: Uint8Array, mayRepeat = false): Buffer | SrtpFailure {
    if (datagram.length < RTP_HEADER_BYTES + TAG_BYTES) return 'tampered';
    const packet = asBuffer(datagram);
    const ssrc = packet.readUInt32BE(8);
    const stream = this.#streams.get(ssrc);
    const index = indexNear(stream?.index, packet.readUInt16BE(2));
    if (index < 0) return 'tampered';
    if (
      stream &&
      (index <= stream.index - RTP_WINDOW || !(mayRepeat || stream.window.isNew(index)))
    )
      return 'replayed';
    const header = packet.subarray(0, rtpHeaderBytes(packet));
    const sealed = packet.subarray(header.length);
    const plain = decrypt(this.#key.key, nonceOf(this.#key, ssrc, index), header, sealed, header);
    const window = plain && this.notePosition(ssrc, index)?.window;
    if (!window) return 'tampered';
    window.note(index);
    return plain;
  }
}

/** One direction of RTCP, from one peer. */
export class Srtcp {
  readonly #key: SessionKey;
  readonly #window = new ReplayWindow(RTCP_WINDOW);
  #index = 0;

  constructor(master: Uint8Array) {
    this.#key = sessionKey(master, 3, 5);
  }

  protect(datagram: Uint8Array): Buffer {
    const header = asBuffer(datagram).subarray(0, RTCP_HEADER_BYTES);
    // Past 2^31 packets this throws, rather than wrap.
    const trailer = uint32(ENCRYPTED + ++this.#index);
    const nonce = nonceOf(this.#key, header.readUInt32BE(4), this.#index);
    const sealed = encrypt(
      this.#key.key,
      nonce,
      Buffer.concat([header, trailer]),
      datagram.subarray(RTCP_HEADER_BYTES),
    );
    return Buffer.concat([header, sealed, trailer]);
  }

  unprotect(datagram: Uint8Array): Buffer | SrtpFailure {
    if (datagram.length < RTCP_HEADER_BYTES + TAG_BYTES + 4) return 'tampered';
    const packet = asBuffer(datagram);
    const [header, trailer] = [packet.subarray(0, RTCP_HEADER_BYTES), packet.subarray(-4)];
    const index = trailer.readUInt32BE() - ENCRYPTED;
    if (index < 0) return 'tampered';
    if (!this.#window.isNew(index)) return 'replayed';
    const nonce = nonceOf(this.#key, header.readUInt32BE(4), index);
    const plain = decrypt(
      this.#key.key,
      nonce,
      Buffer.concat([header, trailer]),
      packet.subarray(RTCP_HEADER_BYTES, -4),
    );
    if (!plain) return 'tampered';
    this.#window.note(index);
    return Buffer.concat([header, plain]);
  }
}
