import type { IpVersion } from '../../../src/runtime/ip.js';
import { addressOf, pairOf, portOf, type Link } from './layout.js';

const MAX_HELD_PACKETS = 100_000;

/**
 * Writes the tc commands that delay each sender's packets at the receiver's port.
 * The htb tree only sorts by sender: its rate is never reached, and other traffic passes it by.
 */
export class NetemPlan {
  readonly #sortedPorts = new Set<number>();
  readonly #sortedPairs = new Set<number>();
  readonly #deviceOf: (host: number) => string;
  readonly #version: IpVersion;

  constructor(deviceOf = portOf, version: IpVersion = 4) {
    this.#version = version;
    this.#deviceOf = deviceOf;
  }

  commands(link: Link): string[] {
    const { from, to, conditions } = link;
    const isNew = !this.#sortedPairs.has(pairOf(link));
    if (isNew && conditions.delayMs === 0 && conditions.jitterMs === 0) return [];

    const device = `dev ${this.#deviceOf(to)}`;
    const classId = `1:${from.toString(16)}`;
    const lines: string[] = [];
    if (!this.#sortedPorts.has(to)) lines.push(`qdisc add ${device} root handle 1: htb`);
    if (isNew) {
      const source = addressOf(from, this.#version);
      const match =
        this.#version === 6
          ? `ipv6 prio 1 u32 match ip6 src ${source}/128`
          : `ip prio 1 u32 match ip src ${source}/32`;
      lines.push(
        `class add ${device} parent 1: classid ${classId} htb rate 10gbit burst 10mb cburst 10mb quantum 1514`,
        `filter add ${device} parent 1: protocol ${match} flowid ${classId}`,
      );
    }
    this.#sortedPorts.add(to);
    this.#sortedPairs.add(pairOf(link));
    // A healed link keeps its netem at zero delay, so that packets under way still arrive.
    const delay = `delay ${micros(conditions.delayMs)} ${micros(conditions.jitterMs)}`;
    return [
      ...lines,
      `qdisc replace ${device} parent ${classId} netem limit ${MAX_HELD_PACKETS} ${delay}`,
    ];
  }
}

const micros = (ms: number): string => `${Math.round(ms * 1000)}us`;
