import { createInterface } from 'node:readline';
import { cannot, start, type Started } from '../../programs.js';
import { runBatch } from './batch.js';
import { BRIDGE, HUB, RELAY_PORT } from './layout.js';
import type { Namespaces } from './namespaces.js';
import type { RelayUpdate } from './relay-switch.js';
import { ownProgram } from './tools.js';

/** Where the kernel takes frames from the relay. */
export const TUNNEL_UDP_PORT = 4789;
/** Where the relay takes them. VXLAN will not send to a local address, unless it is a broadcast. */
export const RELAY_SOCKET = { address: '127.255.255.255', port: 4790 };

/**
 * A process that carries the links which the kernel cannot impair. A VXLAN port of the bridge
 * hands it whole frames over the hub's loopback, so it needs only a UDP socket. The group
 * policy field of the VXLAN header carries the packet's mark, which is the revision of the links.
 */
export class Relay {
  readonly #process: Started;
  readonly #answers: AsyncIterator<string, undefined>;

  private constructor(process: Started) {
    this.#process = process;
    this.#answers = createInterface(process.child.stdout)[Symbol.asyncIterator]();
  }

  static async start(namespaces: Namespaces): Promise<Relay> {
    const purpose = 'delay, double or limit packets (kernel module vxlan)';
    await runBatch(purpose, namespaces, HUB, 'ip', [
      `link add ${RELAY_PORT} type vxlan id 1 dstport ${TUNNEL_UDP_PORT} nolearning gbp`,
      `link set ${RELAY_PORT} master ${BRIDGE} up`,
    ]);
    await runBatch(purpose, namespaces, HUB, 'bridge', [
      `link set dev ${RELAY_PORT} learning off`,
      `fdb append 00:00:00:00:00:00 dev ${RELAY_PORT} dst ${RELAY_SOCKET.address} port ${RELAY_SOCKET.port}`,
    ]);
    return new Relay(start(namespaces.command(HUB, ownProgram('relay-main'))));
  }

  async update(update: RelayUpdate): Promise<void> {
    await this.#ask(update);
  }

  /** How many packets were lost because the relay had no room for them. */
  overflowed(): Promise<number> {
    return this.#ask(null);
  }

  async #ask(update: RelayUpdate | null): Promise<number> {
    this.#process.child.stdin.write(`${JSON.stringify(update)}\n`);
    const { done, value } = await this.#answers.next();
    if (done) throw cannot("run the lab's relay", (await this.#process.ended).complaint);
    return Number(value);
  }
}
