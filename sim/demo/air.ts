/** Loopback reaches everyone, so each link throws away what a radio at its place would not hear. */
import { crc32 } from 'node:zlib';
import type { DatagramHandler } from '../../src/net/link.js';
import { MDNS_GROUP, type Mdns } from '../../src/net/mdns.js';
import { UdpLink } from '../../src/net/udp/udp-link.js';
import type { Endpoint } from '../../src/protocol/parties.js';
import { RecentMap } from '../../src/runtime/recent.js';
import type { Place } from './places.js';

const RANGE_METRES = { clean: 95, longest: 115 };
const MAX_ADVERTS = 256;

export function lossBetween([x, y]: Place, [otherX, otherY]: Place): number {
  const { clean, longest } = RANGE_METRES;
  const beyond = Math.max(0, Math.hypot(x - otherX, y - otherY) - clean);
  return Math.min(1, beyond / (longest - clean)) ** 2;
}

/** Tells who sent a datagram, although all have one address. */
export class Air {
  readonly byPort = new Map<number | undefined, RangedLink>();
  /** All multicast DNS comes from one port, so it is known by its checksum. */
  readonly byAdvert = new RecentMap<number, RangedLink>(MAX_ADVERTS);

  /** Undefined for any other program on this machine. */
  senderOf(datagram: Uint8Array, { port }: Endpoint): RangedLink | undefined {
    return port === MDNS_GROUP.port ? this.byAdvert.get(crc32(datagram)) : this.byPort.get(port);
  }
}

/** A real link that hears only the links of its air that are in range. */
export class RangedLink extends UdpLink {
  /** A share of what is in range, which is lost as well. */
  addedLoss = 0;
  place: Place;
  readonly #air: Air;

  constructor(interfaceName: string, air: Air, place: Place) {
    super(interfaceName);
    this.place = place;
    this.#air = air;
    air.byPort.set(this.status().port, this);
  }

  override listen(group: Endpoint, onDatagram: DatagramHandler): () => void {
    return super.listen(group, this.#ranged(onDatagram));
  }

  override listenDirect(onDatagram: DatagramHandler): () => void {
    return super.listenDirect(this.#ranged(onDatagram));
  }

  override listenAt(port: number, onDatagram: DatagramHandler): () => void {
    return super.listenAt(port, this.#ranged(onDatagram));
  }

  override openMdns(onDatagram: DatagramHandler, schedule: (datagram: Uint8Array) => void): Mdns {
    return super.openMdns(this.#ranged(onDatagram), schedule);
  }

  override send(to: Endpoint, datagram: Uint8Array, priority?: number): void {
    if (to.port === MDNS_GROUP.port) this.#air.byAdvert.set(crc32(datagram), this);
    super.send(to, datagram, priority);
  }

  #ranged(onDatagram: DatagramHandler): DatagramHandler {
    return (datagram, from) => {
      const sender = this.#air.senderOf(datagram, from);
      const heard = sender ? (1 - lossBetween(this.place, sender.place)) * (1 - this.addedLoss) : 0;
      if (Math.random() < heard) onDatagram(datagram, from);
    };
  }
}
