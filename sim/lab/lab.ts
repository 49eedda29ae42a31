import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { whenAborted } from '../../src/cli/program.js';
import { McvError } from '../../src/runtime/errors.js';
import { ipVersionFor } from '../../src/config/links.js';
import type { LinkChange } from '../link-conditions.js';
import type { Scenario } from '../scenario/scenario.js';
import { LabDaemon } from './daemon.js';
import type { Channel } from './network/channel.js';
import { LabNetwork } from './network/network.js';
import { StartGate } from './start-gate.js';

export interface LabOptions {
  /** Its peers have their keys. */
  scenario: Scenario;
  links: LinkChange[];
  /** An empty folder, which is removed with the lab, or at once if the lab cannot be built. */
  folder: string;
  multicastRoute?: boolean;
}

const remove = (folder: string): void => rmSync(folder, { recursive: true, force: true });

function channelOf({ radio: { channelKbps, queueMs, wifi } }: Scenario): Channel | undefined {
  if (wifi) {
    const advice = 'remove radio.wifi, or use the virtual engine';
    throw new McvError('invalid', `the lab has no Wi-Fi model: ${advice}`);
  }
  return channelKbps === undefined ? undefined : { rateKbps: channelKbps, queueMs };
}

/**
 * All at once, so that they meet in one round of discovery. One by one, each would be answered by
 * all before it, on the same few processors.
 */
export async function startTogether(daemons: LabDaemon[], signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  const gate = new StartGate(daemons.length);
  const started = Promise.all(daemons.map((daemon) => daemon.start(gate)));
  await Promise.race(signal ? [started, whenAborted(signal)] : [started]);
  signal?.throwIfAborted();
}

/** A scenario's team in a LabNetwork: what a run and the standing lab have in common. */
export class Lab {
  readonly network: LabNetwork;
  /** None is started yet. */
  readonly daemons: LabDaemon[] = [];
  readonly #folder: string;
  #closed: Promise<void> | undefined;

  private constructor(network: LabNetwork, folder: string) {
    this.network = network;
    this.#folder = folder;
  }

  static async create({ scenario, links, folder, multicastRoute }: LabOptions): Promise<Lab> {
    let lab: Lab | undefined;
    try {
      const channel = channelOf(scenario);
      const hosts = scenario.peers.map(({ name }) => name);
      const ipVersion = ipVersionFor(scenario.peers[0]!.config);
      lab = new Lab(
        await LabNetwork.create({ hosts, ipVersion, channel, folder, multicastRoute }),
        folder,
      );
      // A name may be any text, so a peer's folder has its number, which also ends its address.
      for (const [index, { name, config }] of scenario.peers.entries()) {
        lab.daemons.push(new LabDaemon(lab.network, name, config, join(folder, `${index + 1}`)));
      }
      await lab.network.setLinks(links);
      return lab;
    } catch (error) {
      if (lab) await lab.close();
      else remove(folder);
      throw error;
    }
  }

  daemon(name: string): LabDaemon {
    return this.daemons.find((daemon) => daemon.name === name)!;
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#empty());
  }

  async #empty(): Promise<void> {
    await Promise.all([...this.daemons.map((daemon) => daemon.expectEnd()), this.network.close()]);
    remove(this.#folder);
  }
}
