import { RecentMap } from '../../runtime/recent.js';
import type { FragmentPlace, IpPacket, IpPayload } from './ip.js';

const MAX_UNFINISHED = 256;
const MAX_PAYLOAD_BYTES = 65_535;
/** The largest datagram has 120 at the smallest MTU that IPv4 hosts use. */
const MAX_PARTS = 256;
/** As Linux has it. After that, the same ID is another datagram's. */
const LIFETIME_US = 30e6;

interface Unfinished {
  sinceUs: number;
  /** By offset. */
  parts: Map<number, IpPayload>;
  receivedBytes: number;
  /** Known from the last fragment. */
  length?: number;
}

/** Undefined if the parts overlap, which RFC 5722 forbids. */
function joined({ parts }: Unfinished): IpPayload | undefined {
  const captured = [];
  let length = 0;
  let isCut = false;
  for (const [offset, part] of [...parts].sort(([a], [b]) => a - b)) {
    if (offset !== length) return undefined;
    if (!isCut) captured.push(part.bytes);
    isCut ||= part.bytes.length < part.length;
    length += part.length;
  }
  return { protocol: parts.get(0)!.protocol, bytes: Buffer.concat(captured), length };
}

/** Puts IP fragments together, in whatever order they come, and takes a repeated one once. */
export class Reassembler {
  /** The fragments that have so far become part of no whole payload. */
  strays = 0;
  readonly #unfinished = new RecentMap<string, Unfinished>(MAX_UNFINISHED);

  add({ from, to, payload }: IpPacket, place: FragmentPlace, nowUs: number): IpPayload | undefined {
    this.strays++;
    const key = `${from} ${to} ${payload.protocol} ${place.id}`;
    let whole = this.#unfinished.get(key);
    if (!whole || Math.abs(nowUs - whole.sinceUs) > LIFETIME_US) {
      whole = { sinceUs: nowUs, parts: new Map(), receivedBytes: 0 };
      this.#unfinished.set(key, whole);
    }
    if (whole.parts.has(place.offset)) return undefined;

    // A copy, so that the capture's whole chunk is not kept for it.
    whole.parts.set(place.offset, { ...payload, bytes: Buffer.from(payload.bytes) });
    whole.receivedBytes += payload.length;
    if (place.isLast) whole.length = place.offset + payload.length;
    const isTooLarge = whole.receivedBytes > MAX_PAYLOAD_BYTES || whole.parts.size > MAX_PARTS;
    if (!isTooLarge && whole.receivedBytes < (whole.length ?? Infinity)) return undefined;

    this.#unfinished.delete(key);
    const result = isTooLarge ? undefined : joined(whole);
    if (result) this.strays -= whole.parts.size;
    return result;
  }
}
