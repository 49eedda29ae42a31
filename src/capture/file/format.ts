export interface Frame {
  /** Since 1970. A pcapng simple packet block has none. */
  timeUs: number | undefined;
  /** A LINKTYPE_ number of tcpdump.org. */
  linkType: number;
  /** As many as the snap length kept. They share the memory of the chunk that they came in. */
  bytes: Buffer;
}

/** A capture file is a row of blocks, each of which says its size near its start. */
export interface Format {
  /** How much of the next block `sizeOf` needs. */
  readonly headBytes: number;
  sizeOf(head: Buffer): number;
  /** Returns nothing for a block that holds no packet. */
  read(block: Buffer): Frame | undefined;
}

/** No later block can be found. The message says what is wrong with this one. */
export class Damage extends Error {}

/** Far above any snap length, so a larger block is a broken size, which must not fill the memory. */
export const MAX_BLOCK_BYTES = 16 * 2 ** 20;

export interface ByteOrder {
  u16(bytes: Buffer, at: number): number;
  u32(bytes: Buffer, at: number): number;
  i64(bytes: Buffer, at: number): bigint;
}

const BYTE_ORDERS: ByteOrder[] = [
  {
    u16: (bytes, at) => bytes.readUInt16LE(at),
    u32: (bytes, at) => bytes.readUInt32LE(at),
    i64: (bytes, at) => bytes.readBigInt64LE(at),
  },
  {
    u16: (bytes, at) => bytes.readUInt16BE(at),
    u32: (bytes, at) => bytes.readUInt32BE(at),
    i64: (bytes, at) => bytes.readBigInt64BE(at),
  },
];

/** The order in which `magic` stands at this place, if it does. */
export function orderOf(magic: number, bytes: Buffer, at: number): ByteOrder | undefined {
  return BYTE_ORDERS.find((order) => order.u32(bytes, at) === magic);
}
