import { McvError } from '../../../src/runtime/errors.js';
import type { IpVersion } from '../../../src/runtime/ip.js';
import type { LinkChange } from '../../link-conditions.js';
import { runBatch } from './batch.js';
import { captureFrames } from './capture.js';
import { type Channel, droppedByChannel } from './channel.js';
import { addressOf, ETHERNET_HEADER_BYTES, MAX_HOSTS, pairOf, RADIO, senderOf } from './layout.js';
import type { Link } from './layout.js';
import { Links } from './links.js';
import { Namespaces } from './namespaces.js';
import { requireTools } from './tools.js';
import { addRadios, wireUp, startSnooping, type Wiring } from './wiring.js';

export interface LabNetworkOptions {
  hosts: string[];
  /** With 6, each host has a link-local address and no other. The default is 4. */
  ipVersion?: IpVersion;
  /** Routes 224.0.0.0/4 to radio0, for programs that join a group without naming an interface. */
  multicastRoute?: boolean;
  /** Without one, the hosts can send at any rate. */
  channel?: Channel;
  /** A folder to remove, with all that it holds, once the lab's programs have ended. */
  folder?: string;
}

export interface CapturedPacket {
  /** Since 1970, with a fraction. */
  timeMs: number;
  from: string;
  ip: Uint8Array;
}

const MAX_DELAY_MS = 60_000;

const RANGES = [
  ['loss', 0, 1],
  ['burst', 1, Infinity],
  ['duplicate', 0, 1],
  ['delayMs', 0, MAX_DELAY_MS],
  ['jitterMs', 0, MAX_DELAY_MS],
  ['rateKbps', 0, Infinity],
] as const;

/**
 * Hosts in network namespaces, each with one interface, radio0, and no default route. At first
 * every host hears every other. The lab and all that runs in it end with the process that made it.
 */
export class LabNetwork {
  readonly #hosts: string[];
  readonly #namespaces: Namespaces;
  readonly #wiring: Wiring;
  readonly #links: Links;

  private constructor(hosts: string[], wiring: Wiring, links: Links) {
    this.#hosts = [...hosts];
    this.#wiring = wiring;
    this.#namespaces = wiring.namespaces;
    this.#links = links;
  }

  static async create(options: LabNetworkOptions): Promise<LabNetwork> {
    const { hosts, ipVersion = 4, multicastRoute = false, channel, folder } = options;
    checkHosts(hosts);
    if (process.platform !== 'linux') throw new McvError('failed', 'the lab needs Linux');
    requireTools('unshare', 'nsenter', 'ip', 'bridge', 'tc', 'nft', 'ethtool');
    const namespaces = await Namespaces.create(hosts.length + 1, folder);
    try {
      const numbers = hosts.map((_, index) => index + 1);
      // The rules come first, so that the chatter of interfaces coming up is never flooded.
      const links = await Links.create(namespaces, numbers, ipVersion);
      const wiring = { namespaces, hosts: numbers, ipVersion, multicastRoute };
      await wireUp(wiring);
      if (channel) await links.share(channel);
      return new LabNetwork(hosts, wiring, links);
    } catch (error) {
      await namespaces.close();
      throw error;
    }
  }

  address(host: string): string {
    return addressOf(this.#numberOf(host), this.#wiring.ipVersion);
  }

  /**
   * The command line that becomes `argv` in a host, with the caller's files and folder.
   * Any process of the same user can run it while the lab is up.
   */
  command(host: string, argv: string[]): string[] {
    return this.#namespaces.command(this.#numberOf(host), argv);
  }

  /** Runs lines of `ip` or `tc` in a host, and returns their output. */
  configure(host: string, program: 'ip' | 'tc', ...lines: string[]): Promise<string> {
    return runBatch(`configure ${host}`, this.#namespaces, this.#numberOf(host), program, lines);
  }

  async removeRadio(host: string): Promise<void> {
    await this.configure(host, 'ip', `link delete ${RADIO}`);
  }

  /** Makes a removed radio again: with its name and addresses, but with a new index. */
  addRadio(host: string, { up = true } = {}): Promise<void> {
    return addRadios(this.#wiring, [this.#numberOf(host)], up);
  }

  /** From now on, a host gets a group only for this long after its last IGMP or MLD report. */
  async snoopWithNoQuerier(membershipMs: number): Promise<void> {
    await this.#links.admitChatter();
    await startSnooping(this.#wiring, membershipMs);
  }

  /** Each change is to one direction. Where a direction is named twice, the later one holds. */
  async setLinks(changes: LinkChange[]): Promise<void> {
    const links = new Map<number, Link>();
    for (const change of changes) {
      checkChange(change);
      const link = {
        from: this.#numberOf(change.from),
        to: this.#numberOf(change.to),
        conditions: { ...change.conditions },
      };
      links.set(pairOf(link), link);
    }
    if (links.size > 0) await this.#links.set([...links.values()]);
  }

  /**
   * Reports every UDP packet once, as its sender put it on the air, up to half a second later.
   * Resolves once capturing, to a function that delivers the last packets and stops.
   */
  capture(onPacket: (packet: CapturedPacket) => void): Promise<() => Promise<void>> {
    return captureFrames(this.#namespaces, (frame, timeMs) => {
      const from = this.#hosts[senderOf(frame) - 1];
      if (from !== undefined) onPacket({ timeMs, from, ip: frame.subarray(ETHERNET_HEADER_BYTES) });
    });
  }

  /** How many packets the shared channel had no room for. The lab must have one. */
  droppedByChannel(): Promise<number> {
    return droppedByChannel(this.#namespaces);
  }

  /** Fails if the lab has lost packets that no link's conditions asked it to lose. */
  async checkKeptUp(): Promise<void> {
    const lost = await this.#links.overflowed();
    if (lost === 0) return;
    throw new McvError(
      'failed',
      `the lab could not keep up and lost ${lost} packets on impaired links: ` +
        'raise the sysctl net.core.rmem_max to 16777216 and start it again, or send less',
    );
  }

  /** Ends every program in the lab, by SIGTERM and two seconds later by SIGKILL, and removes it. */
  close(): Promise<void> {
    return this.#namespaces.close();
  }

  #numberOf(host: string): number {
    const index = this.#hosts.indexOf(host);
    if (index < 0) throw new McvError('invalid', `the lab has no host ${JSON.stringify(host)}`);
    return index + 1;
  }
}

function checkHosts(hosts: string[]): void {
  if (hosts.length < 1 || hosts.length > MAX_HOSTS) {
    throw new McvError('invalid', `a lab has 1 to ${MAX_HOSTS} hosts, not ${hosts.length}`);
  }
  const repeated = hosts.find((host, index) => hosts.indexOf(host) !== index);
  if (repeated !== undefined) {
    throw new McvError('invalid', `two hosts are named ${JSON.stringify(repeated)}`);
  }
}

function checkChange({ from, to, conditions }: LinkChange): void {
  if (from === to) throw new McvError('invalid', `${JSON.stringify(from)} has no link to itself`);
  for (const [name, least, most] of RANGES) {
    const value = conditions[name];
    if (Number.isFinite(value) && value >= least && value <= most) continue;
    const range = most === Infinity ? `at least ${least}` : `from ${least} to ${most}`;
    throw new McvError('invalid', `a link's ${name} must be ${range}, not ${value}`);
  }
}
