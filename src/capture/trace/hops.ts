import { crc32 } from 'node:zlib';
import type { Endpoint } from '../../protocol/parties.js';
import { asBuffer } from '../../runtime/bytes.js';
import { Recent, RecentMap } from '../../runtime/recent.js';
import { openCaptured } from '../../security/hop-cipher.js';
import type { Sealer } from '../../security/sealer.js';
import { type HopBody, type HopMessage, decodeHop, readHopHeader } from '../../wire/hop.js';
import { type Datagram, sentBytesOf } from '../network/datagrams.js';
import { unreadable } from './control.js';
import type { HopFinding, SealedFinding, UnreadableFinding } from './entries.js';

const MAX_REMEMBERED = 1024;
const MAX_SEEN = 16_384;
const BODIES = [
  'hello',
  'probe',
  'summary',
  'states',
  'carried',
  'want',
  'packet',
  'mark',
] as const;

export interface ReadHop {
  finding: HopFinding | SealedFinding | UnreadableFinding;
  /** What it carries, as its origin would have sent it, unless the capture has had that already. */
  inner?: Datagram;
}

function findingOf(
  message: HopMessage,
  purpose: HopFinding['purpose'],
  isProtected: boolean,
): HopFinding {
  const { from: gateway, link, serial, to } = message;
  const type = BODIES.find((name) => message[name])!;
  const { datagram, padding, ...content } = message[type] as NonNullable<HopBody[typeof type]> & {
    datagram?: Uint8Array;
    padding?: Uint8Array;
  };
  const head = {
    kind: 'hop',
    type,
    purpose,
    protected: isProtected,
    gateway,
    link,
    serial,
    to,
  } as const;
  return { ...head, content: { ...content, bytes: (datagram ?? padding)?.length } };
}

/** Opens hop packets, so that what relays carry is traced once, as its origin's. */
export class Hops {
  readonly #sealer: Sealer | undefined;
  readonly #seen = new Recent<number>(MAX_SEEN);
  readonly #homes = new RecentMap<number, Endpoint>(MAX_REMEMBERED);
  readonly #origins = new RecentMap<number, number>(MAX_REMEMBERED);

  constructor(sealer: Sealer | undefined) {
    this.#sealer = sealer;
  }

  /** Undefined for any other datagram. */
  read(udp: Datagram): ReadHop | undefined {
    const header = readHopHeader(udp.datagram);
    if (header === 'foreign') return void this.#seen.add(crc32(udp.datagram));
    if (typeof header === 'string') return { finding: unreadable(udp, header) };
    if (udp.missingBytes) return { finding: unreadable(udp) };
    const opened = openCaptured(udp.datagram, header, this.#sealer);
    if (typeof opened === 'string') {
      const { keyId } = header;
      return {
        finding: { kind: 'sealed', type: 'hop', reason: opened, keyId, bytes: sentBytesOf(udp) },
      };
    }
    const message = decodeHop(opened.body);
    if (typeof message === 'string') return { finding: unreadable(udp, message) };
    return {
      finding: findingOf(message, header.purpose, opened.isProtected),
      inner: this.#innerOf(message, udp),
    };
  }

  #innerOf({ carried, want, packet }: HopMessage, udp: Datagram): Datagram | undefined {
    if (want) this.#origins.set(want.ssrc, want.origin);
    if (carried?.home) this.#homes.set(carried.origin, carried.home);
    const datagram = (carried ?? packet)?.datagram;
    if (!datagram?.length || !this.#seen.add(crc32(datagram))) return undefined;
    const origin = carried ? carried.origin : this.#origins.get(packet!.ssrc);
    return {
      source: this.#homes.get(origin ?? -1) ?? udp.source,
      destination: carried?.group ?? this.#homes.get(carried?.target ?? -1) ?? udp.destination,
      datagram: asBuffer(datagram),
    };
  }
}
