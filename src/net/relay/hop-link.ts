import type { Endpoint } from '../../protocol/parties.js';
import type { Clock } from '../../runtime/clock.js';
import { type HopBody, type HopCipher, type HopPurpose, encodeHop } from '../../wire/hop.js';
import { type Link, sendOn } from '../link.js';
import { type Lane, SendQueue } from '../send-queue.js';

/** What a link needs to know of one neighbour. */
export interface Addressee {
  readonly gateway: number;
  readonly endpoint: Endpoint;
  readonly takesUnicast: boolean;
  /** Counts what we have sent to it alone. */
  serial: number;
}

export interface Sending {
  purpose: HopPurpose;
  priority: number;
  lane?: Lane;
  underEveryKey?: boolean;
}

export interface HopLinkOptions {
  clock: Clock;
  cipher: HopCipher;
  self: number;
  index: number;
  link: Link;
  /** For a radio. */
  group: Endpoint | undefined;
  /** For an uplink: everyone at its other end. */
  farEnds: () => Endpoint[];
  kbps: () => number;
}

/** One radio or uplink, as relaying uses it. */
export class HopLink {
  readonly index: number;
  readonly name: string;
  readonly isUplink: boolean;
  /** Our own packets and those that we pass on share it. */
  readonly queue: SendQueue;
  readonly #options: HopLinkOptions;
  #serial = 0;

  constructor(options: HopLinkOptions) {
    const { clock, link, index, group } = options;
    this.#options = options;
    this.index = index;
    this.name = link.status().interface;
    this.isUplink = group === undefined;
    const rate = {
      get kbps(): number {
        return options.kbps();
      },
    };
    this.queue = new SendQueue(clock, rate, (flow, datagram) => sendOn(link, flow, datagram));
  }

  /** Where a packet goes that is for all. */
  everyone(): Endpoint[] {
    const { group, farEnds } = this.#options;
    return group ? [group] : farEnds();
  }

  sendToAll(body: HopBody, sending: Sending): void {
    this.#multicast(body, sending, undefined);
  }

  sendTo(to: Addressee, body: HopBody, sending: Sending, byUnicast = to.takesUnicast): void {
    if (!byUnicast && !this.isUplink) return this.#multicast(body, sending, to.gateway);
    this.#send([to.endpoint], body, sending, ++to.serial, to.gateway);
  }

  #multicast(body: HopBody, sending: Sending, to: number | undefined): void {
    this.#send(this.everyone(), body, sending, ++this.#serial, to);
  }

  #send(
    endpoints: Endpoint[],
    body: HopBody,
    { purpose, priority, lane, underEveryKey }: Sending,
    serial: number,
    to: number | undefined,
  ): void {
    if (endpoints.length === 0) return;
    const { cipher, self: from, index: link } = this.#options;
    const head = { from, link, serial: serial >>> 0, to, byUplink: this.isUplink };
    const datagrams = cipher.seal(link, purpose, encodeHop({ ...head, ...body }), underEveryKey);
    // Peers that share a host find each other by the packets that loop back.
    const isForPeers = lane !== undefined;
    for (const endpoint of endpoints)
      this.queue.send({ to: endpoint, priority, lane, isForPeers }, datagrams);
  }
}
