/** The classic format of libpcap (draft-ietf-opsawg-pcap). */
import { type ByteOrder, type Format, type Frame, orderOf } from './format.js';

const FILE_HEADER_BYTES = 24;

const VARIANTS = [
  { magic: 0xa1b2c3d4, ticksPerUs: 1, recordHeaderBytes: 16 },
  { magic: 0xa1b23c4d, ticksPerUs: 1000, recordHeaderBytes: 16 },
  // The "modified" format, which some routers' own capture pages still write.
  { magic: 0xa1b2cd34, ticksPerUs: 1, recordHeaderBytes: 24 },
];
type Variant = (typeof VARIANTS)[number];

export class Pcap implements Format {
  readonly headBytes = 16;
  readonly #order: ByteOrder;
  readonly #variant: Variant;
  #linkType: number | undefined;

  private constructor(order: ByteOrder, variant: Variant) {
    this.#order = order;
    this.#variant = variant;
  }

  static startingWith(magic: Buffer): Pcap | undefined {
    for (const variant of VARIANTS) {
      const order = orderOf(variant.magic, magic, 0);
      if (order) return new Pcap(order, variant);
    }
    return undefined;
  }

  sizeOf(head: Buffer): number {
    if (this.#linkType === undefined) return FILE_HEADER_BYTES;
    return this.#variant.recordHeaderBytes + this.#order.u32(head, 8);
  }

  read(block: Buffer): Frame | undefined {
    const order = this.#order;
    if (this.#linkType === undefined) {
      // The upper half describes a frame check sequence, which IP's own length leaves out.
      this.#linkType = order.u32(block, 20) & 0xffff;
      return undefined;
    }
    const { ticksPerUs, recordHeaderBytes } = this.#variant;
    return {
      timeUs: order.u32(block, 0) * 1e6 + Math.floor(order.u32(block, 4) / ticksPerUs),
      linkType: this.#linkType,
      bytes: block.subarray(recordHeaderBytes),
    };
  }
}
