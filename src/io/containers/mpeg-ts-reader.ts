import { splitAnnexB } from '../../codec/annex-b.js';
import type { VideoCodec } from '../../codec/codec.js';
import { MAX_FRAME_BYTES, type VideoFrame, frameTooLarge } from '../../codec/frame.js';
import { PID, SYNC, TIME_RANGE, TS_PACKET_BYTES } from './mpeg-ts-packets.js';

/** Up to the field that gives the length of the rest of the header. */
const PES_HEAD_BYTES = 9;
const TIME_BYTES = 5;
/** Of KLV that waits for a frame. MISB 0601 packets are a few hundred bytes. */
const MAX_KLV_BYTES = 64 * 1024;

interface Pes {
  parts: Buffer[];
  bytes: number;
  /** Infinity where the header does not say. */
  wholeBytes: number;
}

/**
 * Reads the MPEG-TS that we ask ffmpeg for, which has fixed PIDs and loses nothing. It is for what
 * FLV cannot hold: H.265, and KLV metadata.
 */
export class MpegTsReader {
  readonly leftOut = 0;
  readonly #codec: VideoCodec;
  readonly #complete: (frame: VideoFrame) => VideoFrame;
  readonly #open = new Map<number, Pes>();
  #pending: Buffer = Buffer.alloc(0);
  #klv: Buffer[] = [];
  #frames: VideoFrame[] = [];
  #ticks: number | undefined;

  constructor(codec: VideoCodec) {
    this.#codec = codec;
    this.#complete = codec.completer();
  }

  push(chunk: Uint8Array): VideoFrame[] {
    let rest = Buffer.concat([this.#pending, chunk]);
    for (; rest.length >= TS_PACKET_BYTES; rest = rest.subarray(TS_PACKET_BYTES))
      this.#readPacket(rest.subarray(0, TS_PACKET_BYTES));
    this.#pending = rest;
    return this.#frames.splice(0);
  }

  end(): VideoFrame[] {
    this.#close(PID.video);
    return this.#frames.splice(0);
  }

  #readPacket(packet: Buffer): void {
    const pid = packet.readUInt16BE(1) & 0x1fff;
    if (packet[0] !== SYNC || (pid !== PID.video && pid !== PID.klv)) return;
    const [isFirst, hasField] = [packet[1]! & 0x40, packet[3]! & 0x20];
    const payload = packet.subarray(hasField ? 5 + packet[4]! : 4);
    if (isFirst) this.#close(pid);
    if (isFirst && payload.length >= PES_HEAD_BYTES) {
      const wholeBytes = 6 + (payload.readUInt16BE(4) || Infinity);
      this.#open.set(pid, { parts: [], bytes: 0, wholeBytes });
    }
    const pes = this.#open.get(pid);
    if (!pes || payload.length === 0) return;
    pes.parts.push(payload);
    if ((pes.bytes += payload.length) > 2 * MAX_FRAME_BYTES) throw frameTooLarge();
    // Padding shows the end of a frame that is too long to state its length.
    if (pes.bytes >= pes.wholeBytes || (hasField && !isFirst)) this.#close(pid);
  }

  #close(pid: number): void {
    const parts = this.#open.get(pid)?.parts;
    if (!parts) return;
    this.#open.delete(pid);
    const pes = Buffer.concat(parts);
    const data = pes.subarray(PES_HEAD_BYTES + pes[PES_HEAD_BYTES - 1]!);
    if (pid === PID.klv) {
      const bytes = this.#klv.reduce((sum, { length }) => sum + length, data.length);
      if (bytes <= MAX_KLV_BYTES) this.#klv.push(data);
    } else if (pes.length >= PES_HEAD_BYTES + TIME_BYTES) {
      this.#takeFrame(data, pes.subarray(PES_HEAD_BYTES));
    }
  }

  #takeFrame(data: Buffer, time: Buffer): void {
    const codec = this.#codec;
    const nalUnits = splitAnnexB(data).filter((nal) => !codec.isDelimiter(nal));
    if (!nalUnits.some((nal) => codec.isSlice(nal))) return;
    const stated =
      ((time[0]! >> 1) & 7) * 2 ** 30 +
      (time.readUInt16BE(1) >> 1) * 2 ** 15 +
      (time.readUInt16BE(3) >> 1);
    const wraps = Math.round(((this.#ticks ?? stated) - stated) / TIME_RANGE);
    const frame = this.#complete(
      codec.frameOf(nalUnits, (this.#ticks = stated + wraps * TIME_RANGE)),
    );
    this.#frames.push(this.#klv.splice(0).reduce((all, klv) => codec.withKlv(all, klv), frame));
  }
}
