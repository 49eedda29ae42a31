/** Wireshark's format (draft-ietf-opsawg-pcapng). */
import { type ByteOrder, Damage, type Format, type Frame, orderOf } from './format.js';

const Block = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simple: 3, enhanced: 6 } as const;
const Option = { end: 0, timeResolution: 9, timeOffset: 14 } as const;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
/** The type, and the size at both ends. */
const FRAMING_BYTES = 12;
const PACKET_HEAD_BYTES = 20;
const FIXED_BODY_BYTES: Record<number, number> = {
  [Block.section]: 16,
  [Block.interface]: 8,
  [Block.oldPacket]: PACKET_HEAD_BYTES,
  [Block.simple]: 4,
  [Block.enhanced]: PACKET_HEAD_BYTES,
};
const MAX_INTERFACES = 65_536;
const US_PER_SECOND = 1_000_000n;

interface Interface {
  linkType: number;
  snapLength: number;
  ticksPerSecond: bigint;
  offsetUs: bigint;
}

function readInterface(body: Buffer, order: ByteOrder): Interface {
  const described = {
    linkType: order.u16(body, 0),
    snapLength: order.u32(body, 4) || Infinity,
    ticksPerSecond: US_PER_SECOND,
    offsetUs: 0n,
  };
  for (let at = 8; at + 4 <= body.length;) {
    const [code, length] = [order.u16(body, at), order.u16(body, at + 2)];
    const value = body.subarray(at + 4, at + 4 + length);
    if (code === Option.end) break;
    if (code === Option.timeResolution && value.length === 1)
      described.ticksPerSecond = (value[0]! & 0x80 ? 2n : 10n) ** BigInt(value[0]! & 0x7f);
    if (code === Option.timeOffset && value.length === 8)
      described.offsetUs = order.i64(value, 0) * US_PER_SECOND;
    at += 4 + 4 * Math.ceil(length / 4);
  }
  return described;
}

export class Pcapng implements Format {
  readonly headBytes = FRAMING_BYTES;
  /** Each section has its own order and interfaces. The first block starts one. */
  #order!: ByteOrder;
  #interfaces: Interface[] = [];

  static startingWith(magic: Buffer): Pcapng | undefined {
    return magic.readUInt32BE() === Block.section ? new Pcapng() : undefined;
  }

  sizeOf(head: Buffer): number {
    if (head.readUInt32BE() === Block.section) {
      const order = orderOf(BYTE_ORDER_MAGIC, head, 8);
      if (!order) throw new Damage('a section has no byte order');
      this.#order = order;
    }
    const [type, size] = [this.#order.u32(head, 0), this.#order.u32(head, 4)];
    if (size % 4 !== 0 || size < FRAMING_BYTES + (FIXED_BODY_BYTES[type] ?? 0))
      throw new Damage(`a block claims ${size} bytes`);
    return size;
  }

  read(block: Buffer): Frame | undefined {
    const order = this.#order;
    if (order.u32(block, block.length - 4) !== block.length)
      throw new Damage("a block's two sizes differ");
    const body = block.subarray(8, -4);
    switch (order.u32(block, 0)) {
      case Block.section:
        if (order.u16(body, 4) !== 1)
          throw new Damage(`a section is of pcapng version ${order.u16(body, 4)}`);
        this.#interfaces = [];
        return undefined;
      case Block.interface:
        if (this.#interfaces.push(readInterface(body, order)) > MAX_INTERFACES)
          throw new Damage(`a section has over ${MAX_INTERFACES} interfaces`);
        return undefined;
      case Block.enhanced:
        return this.#timedPacket(body, order.u32(body, 0));
      case Block.oldPacket:
        return this.#timedPacket(body, order.u16(body, 0));
      case Block.simple: {
        const { linkType, snapLength } = this.#interface(0);
        const length = Math.min(order.u32(body, 0), snapLength);
        return { timeUs: undefined, linkType, bytes: body.subarray(4, 4 + length) };
      }
      default:
        return undefined;
    }
  }

  #timedPacket(body: Buffer, interfaceId: number): Frame {
    const order = this.#order;
    const { linkType, ticksPerSecond, offsetUs } = this.#interface(interfaceId);
    const end = PACKET_HEAD_BYTES + order.u32(body, 12);
    if (end > body.length) throw new Damage('a packet is longer than its block');
    const ticks = (BigInt(order.u32(body, 4)) << 32n) | BigInt(order.u32(body, 8));
    const timeUs = Number((ticks * US_PER_SECOND) / ticksPerSecond + offsetUs);
    return { timeUs, linkType, bytes: body.subarray(PACKET_HEAD_BYTES, end) };
  }

  #interface(id: number): Interface {
    const described = this.#interfaces[id];
    if (!described) throw new Damage(`a packet is from interface ${id}, which is not described`);
    return described;
  }
}
