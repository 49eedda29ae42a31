/** The sensor's position in the UAS Datalink Local Set of MISB ST 0601. */
import { attempt } from '../../runtime/errors.js';
import { plausibleFix } from './plausible.js';
import type { Reading } from './source.js';

export const UAS_KEY = Buffer.from('060e2b34020b01010e01030101000000', 'hex');

/** Tag 15 is left out: it is above the sea, and a fix's altitude is above the ellipsoid. */
const Tag = { checksum: 1, time: 2, latitude: 13, longitude: 14, speed: 56, height: 75 };
const LARGEST_ANGLE = 2 ** 31 - 1;
const HEIGHTS = { lowest: -900, span: 19_900 };
const CHECKSUM_ITEM_BYTES = 4;

/** `no-fix` is sound, but has no position that can be used. */
export type UasPacket = Reading | 'no-fix' | 'damaged';

/** Where the value lies whose BER length is at `at`. Throws if it is cut short. */
function valueAt(bytes: Buffer, at: number): { start: number; end: number } {
  const first = bytes.readUInt8(at);
  const more = first < 0x80 ? 0 : first - 0x80;
  const start = at + 1 + more;
  const end = start + (first < 0x80 ? first : bytes.readUIntBE(at + 1, more));
  if (end > bytes.length) throw new RangeError('it is cut short');
  return { start, end };
}

/** By tag. A tag has seven bits in each octet, and the eighth says that another follows. */
function itemsOf(set: Buffer): Map<number, Buffer> {
  const items = new Map<number, Buffer>();
  for (let at = 0; at < set.length;) {
    let [tag, octet] = [0, 0x80];
    while (octet >= 0x80) tag = 0x80 * tag + ((octet = set.readUInt8(at++)) & 0x7f);
    const { start, end } = valueAt(set, at);
    items.set(tag, set.subarray(start, end));
    at = end;
  }
  return items;
}

/** The last item holds the sum of all the 16-bit words before its value, from the key on. */
function hasChecksum(packet: Buffer): boolean {
  const item = packet.subarray(-CHECKSUM_ITEM_BYTES);
  const sum = packet
    .subarray(0, -2)
    .reduce((all, octet, index) => all + (index % 2 ? octet : 0x100 * octet), 0);
  return item[0] === Tag.checksum && item[1] === 2 && item.readUInt16BE(2) === sum % 0x10000;
}

/** The lowest integer says that the value is out of range, and an empty item that it is unknown. */
function angleOf(item: Buffer | undefined, largestDegrees: number): number | undefined {
  if (item?.length !== 4 || item.readInt32BE() < -LARGEST_ANGLE) return undefined;
  return (item.readInt32BE() / LARGEST_ANGLE) * largestDegrees;
}

function readingOf(items: Map<number, Buffer>): Reading | undefined {
  const [height, speed] = [items.get(Tag.height), items.get(Tag.speed)];
  const fix = plausibleFix({
    latitude: angleOf(items.get(Tag.latitude), 90),
    longitude: angleOf(items.get(Tag.longitude), 180),
    altitudeMetres:
      height?.length === 2 && HEIGHTS.lowest + (height.readUInt16BE() / 0xffff) * HEIGHTS.span,
    metresPerSecond: speed?.length === 1 && speed[0],
  });
  return fix && { fix, stamp: items.get(Tag.time)?.toString('hex') ?? '' };
}

/** Every such packet in some KLV, whatever else stands before or between them. */
export function uasPacketsIn(klv: Uint8Array): UasPacket[] {
  const bytes = Buffer.from(klv.buffer, klv.byteOffset, klv.length);
  const packets: UasPacket[] = [];
  for (let at = bytes.indexOf(UAS_KEY); at >= 0;) {
    const afterKey = at + UAS_KEY.length;
    const value = attempt(() => valueAt(bytes, afterKey));
    const items =
      value &&
      hasChecksum(bytes.subarray(at, value.end)) &&
      attempt(() => itemsOf(bytes.subarray(value.start, value.end)));
    packets.push(items ? (readingOf(items) ?? 'no-fix') : 'damaged');
    at = bytes.indexOf(UAS_KEY, value?.end ?? afterKey);
  }
  return packets;
}
