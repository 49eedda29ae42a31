/**
 * Ogg pages (RFC 3533), and Opus in them (RFC 7845). mediabunny's writer ends a page only when a
 * later packet comes, so the last word of a talk would stay off the disk until the next talk.
 */
import { durationTicks, opusHeader, ticksToSamples } from '../../codec/opus.js';
import { ENCODER_DELAY_SAMPLES } from '../../codec/voice.js';

const HEAD_BYTES = 27;
const CHECKSUM_AT = 22;
const MAX_SEGMENTS = 255;
const SEGMENT_BYTES = 255;
const FIRST_PAGE = 2;
const LAST_PAGE = 4;
/** The name of the writer, and no comments. */
const TAGS = Buffer.from('OpusTags\x03\0\0\0mcv\0\0\0\0', 'latin1');

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  return crc;
});

/** The page's own checksum counts as zero. */
function checksumOf(page: Buffer): number {
  let crc = 0;
  for (let at = 0; at < page.length; at++) {
    const byte = at >= CHECKSUM_AT && at < CHECKSUM_AT + 4 ? 0 : page[at]!;
    crc = (crc << 8) ^ CRC_TABLE[(crc >>> 24) ^ byte]!;
  }
  return crc;
}

function sealed(page: Buffer, flags: number): Buffer {
  page[5] = flags;
  page.writeInt32LE(checksumOf(page), CHECKSUM_AT);
  return page;
}

export interface Page {
  /** Where it is in the file. */
  start: number;
  bytes: Buffer;
  body: Buffer;
  serial: number;
  /** It has audio, and not only headers. */
  hasSamples: boolean;
}

/** The pages of a file, up to the first that is cut short or damaged. */
export function* pagesOf(file: Buffer): Generator<Page> {
  for (let start = 0; start + HEAD_BYTES <= file.length;) {
    if (file.toString('latin1', start, start + 4) !== 'OggS') return;
    const bodyAt = start + HEAD_BYTES + file[start + HEAD_BYTES - 1]!;
    const end = file.subarray(start + HEAD_BYTES, bodyAt).reduce((sum, n) => sum + n, bodyAt);
    const bytes = file.subarray(start, end);
    if (end > file.length || bytes.readInt32LE(CHECKSUM_AT) !== checksumOf(bytes)) return;
    const [serial, hasSamples] = [bytes.readUInt32LE(14), bytes.readBigInt64LE(6) > 0];
    yield { start, bytes, body: file.subarray(bodyAt, end), serial, hasSamples };
    start = end;
  }
}

/** Those that end on this page. Our own writer splits none between pages. */
export function packetsOf({ bytes, body }: Page): Buffer[] {
  const packets: Buffer[] = [];
  let [start, end] = [0, 0];
  for (const length of bytes.subarray(HEAD_BYTES, bytes.length - body.length)) {
    end += length;
    if (length < SEGMENT_BYTES) packets.push(body.subarray(start, (start = end)));
  }
  return packets;
}

/** A copy of a page that ends its stream. */
export const asLastPage = ({ bytes }: Page): Buffer =>
  sealed(Buffer.from(bytes), bytes[5]! | LAST_PAGE);

function segmentsOf({ length }: Uint8Array): number[] {
  const whole = Array<number>(Math.floor(length / SEGMENT_BYTES)).fill(SEGMENT_BYTES);
  return [...whole, length % SEGMENT_BYTES];
}

/** One stream of mono Opus. */
export class OggWriter {
  readonly #serial: number;
  #pages = 0;
  #samples = 0;

  constructor(serial: number) {
    this.#serial = serial;
  }

  /** Whole pages for these packets, after the headers if they are the first. */
  write(packets: Uint8Array[], isLast = false): Buffer {
    const pages = this.#pages === 0 ? this.#headers() : [];
    let held: Uint8Array[] = [];
    let segments = 0;
    for (const packet of packets) {
      const { length } = segmentsOf(packet);
      if (segments + length > MAX_SEGMENTS) {
        pages.push(this.#page(held, 0));
        [held, segments] = [[], 0];
      }
      held.push(packet);
      segments += length;
      this.#samples += ticksToSamples(durationTicks(packet) ?? 0);
    }
    return Buffer.concat([...pages, this.#page(held, isLast ? LAST_PAGE : 0)]);
  }

  #headers(): Buffer[] {
    const header = opusHeader();
    header[9] = 1;
    header.writeUInt16LE(ENCODER_DELAY_SAMPLES, 10);
    return [this.#page([header], FIRST_PAGE), this.#page([TAGS], 0)];
  }

  #page(packets: Uint8Array[], flags: number): Buffer {
    const segments = packets.flatMap(segmentsOf);
    const head = Buffer.alloc(HEAD_BYTES);
    head.write('OggS');
    head.writeBigInt64LE(BigInt(this.#samples), 6);
    head.writeUInt32LE(this.#serial, 14);
    head.writeUInt32LE(this.#pages++, 18);
    head[HEAD_BYTES - 1] = segments.length;
    return sealed(Buffer.concat([head, Uint8Array.from(segments), ...packets]), flags);
  }
}
