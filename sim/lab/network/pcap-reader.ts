import { endianness } from 'node:os';

const FILE_HEADER_BYTES = 24;
const RECORD_HEADER_BYTES = 16;

const readWord = (bytes: Buffer, at: number): number =>
  endianness() === 'LE' ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);

/** Splits a pcap stream, as this machine writes it with times in microseconds, into frames. */
export class PcapReader {
  #unread = Buffer.alloc(0);
  #nextAt = FILE_HEADER_BYTES;

  read(chunk: Buffer): { timeMs: number; frame: Buffer }[] {
    const bytes = Buffer.concat([this.#unread, chunk]);
    const records = [];
    let at = this.#nextAt;
    while (at + RECORD_HEADER_BYTES <= bytes.length) {
      const end = at + RECORD_HEADER_BYTES + readWord(bytes, at + 8);
      if (end > bytes.length) break;
      records.push({
        timeMs: readWord(bytes, at) * 1000 + readWord(bytes, at + 4) / 1000,
        frame: bytes.subarray(at + RECORD_HEADER_BYTES, end),
      });
      at = end;
    }
    this.#unread = bytes.subarray(at);
    this.#nextAt = Math.max(0, at - bytes.length);
    return records;
  }
}
