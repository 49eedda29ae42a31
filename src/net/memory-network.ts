import type { Endpoint } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import type { IpVersion } from '../runtime/ip.js';
import type { DatagramHandler, Link, LinkStatus } from './link.js';

/** One datagram put on the air. */
export interface Transfer {
  /** The name of the sending link. */
  from: string;
  source: Endpoint;
  destination: Endpoint;
  datagram: Uint8Array;
  /** From 1, the most urgent, to 8. */
  priority: number;
}

/**
 * Decides the fate of one datagram. The function that it returns gives, for one receiver, the
 * delay in milliseconds of each copy that arrives there: none for a loss, two for a duplicate.
 */
export type Medium = (transfer: Transfer) => (receiver: string) => readonly number[];

interface Hearer {
  name: string;
  onDatagram: DatagramHandler;
}

const SOURCE_PORT = 49_152;
const ONE_MILLISECOND = [1];
const lossless: Medium = () => () => ONE_MILLISECOND;

const keyOf = ({ address, port }: Endpoint): string => `${address} ${port}`;

/** Links that exist only in memory, for tests and simulation. */
export class MemoryNetwork {
  readonly #clock: Clock;
  readonly #medium: Medium;
  readonly #hearers = new Map<string, Set<Hearer>>();
  readonly #hostNumbers = new Map<string, number>();
  readonly #hostsByAddress = new Map<string, string>();

  constructor(clock: Clock, medium: Medium = lossless) {
    this.#clock = clock;
    this.#medium = medium;
  }

  /** A link for the host with this name. A name keeps its address, as across a restart. */
  link(name: string): Link {
    let source = this.#endpointOf(name, 4);
    // A datagram meets its fate once, however many listen to one port.
    const direct = new Set<DatagramHandler>();
    const hearer: Hearer = {
      name,
      onDatagram: (datagram, from) => direct.forEach((handler) => handler(datagram, from)),
    };
    return {
      status: (): LinkStatus => ({ interface: 'memory', up: true, ...source }),
      useIpVersion: (version) => void (source = this.#endpointOf(name, version)),
      listen: (group, onDatagram) => this.#listen(group, { name, onDatagram }),
      listenDirect: (onDatagram) => {
        const stop = this.#listen(source, hearer);
        direct.add(onDatagram);
        return () => direct.delete(onDatagram) && direct.size === 0 && stop();
      },
      listenAt: (port, onDatagram) => this.#listen({ ...source, port }, { name, onDatagram }),
      send: (destination, datagram, priority = 8) => {
        const transfer = { from: name, source, destination, datagram, priority };
        this.deliver(transfer, this.#medium(transfer));
      },
      onChange: () => () => {},
    };
  }

  #endpointOf(name: string, version: IpVersion): Endpoint {
    const host = this.#hostNumbers.get(name) ?? this.#hostNumbers.size;
    this.#hostNumbers.set(name, host);
    const address =
      version === 6
        ? `fe80::${(host + 1).toString(16)}`
        : `10.77.${Math.floor(host / 250)}.${(host % 250) + 1}`;
    this.#hostsByAddress.set(address, name);
    return { address, port: SOURCE_PORT };
  }

  #listen(endpoint: Endpoint, hearer: Hearer): () => void {
    const hearers = this.#hearers.get(keyOf(endpoint)) ?? new Set();
    this.#hearers.set(keyOf(endpoint), hearers.add(hearer));
    return () => hearers.delete(hearer);
  }

  /** @internal The name of the host that has this address. */
  hostAt(address: string): string | undefined {
    return this.#hostsByAddress.get(address);
  }

  /** @internal A medium that learns a datagram's fate only later calls this then. */
  deliver(transfer: Transfer, delaysAt: ReturnType<Medium>): void {
    const hearers = this.#hearers.get(keyOf(transfer.destination)) ?? new Set();
    // One timer for all who hear it at the same moment keeps the cost per receiver flat.
    const byDelay = new Map<number, Hearer[]>();
    for (const hearer of hearers) {
      if (hearer.name === transfer.from) continue;
      for (const delayMs of delaysAt(hearer.name)) {
        const batch = byDelay.get(delayMs);
        if (batch) batch.push(hearer);
        else byDelay.set(delayMs, [hearer]);
      }
    }
    for (const [delayMs, batch] of byDelay) {
      this.#clock.setTimeout(() => {
        for (const hearer of batch) {
          if (hearers.has(hearer)) hearer.onDatagram(transfer.datagram, transfer.source);
        }
      }, delayMs);
    }
  }
}
