import { appendFileSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checked } from '../../../src/config/document.js';
import { section } from '../../../src/config/fields.js';
import { McvError } from '../../../src/runtime/errors.js';
import { packageFile } from '../../../src/runtime/package-file.js';
import { SerialQueue } from '../../../src/runtime/serial-queue.js';
import { folded, suggest } from '../../../src/runtime/text.js';
import { type LinkChange, PERFECT_LINK } from '../../link-conditions.js';
import { LinkTable } from '../../link-table.js';
import { conditionKeys, conditionsOf } from '../../scenario/link-rules.js';
import type { Scenario } from '../../scenario/scenario.js';
import { Topology } from '../../scenario/topology.js';
import type { LabDaemon } from '../daemon.js';
import { Lab, startTogether } from '../lab.js';
import type { LabStatus, LinkRequest, PeerAccess, Requests } from './protocol.js';

const MAX_LOG_BYTES = 8 * 1024 * 1024;

/** A log that reaches its limit starts again. */
function keepLog(daemon: LabDaemon): void {
  const file = join(daemon.folder, 'daemon.log');
  let bytes = 0;
  daemon.on('line', (line) => {
    bytes += line.length;
    const write = bytes > MAX_LOG_BYTES ? writeFileSync : appendFileSync;
    bytes %= MAX_LOG_BYTES + 1;
    try {
      write(file, `${line}\n`);
    } catch {
      // The disk is full, or the lab is being removed. Neither is a reason to end a daemon.
    }
  });
}

/** A scenario's peers and links, without its timeline, kept up for work by hand. */
export class StandingLab implements Requests {
  readonly #lab: Lab;
  readonly #bin: string;
  readonly #links = new LinkTable();
  readonly #changes = new SerialQueue();

  private constructor(lab: Lab, bin: string) {
    this.#lab = lab;
    this.#bin = bin;
  }

  static async up(
    scenario: Scenario,
    folder: string,
    withDaemons: boolean,
    signal: AbortSignal,
  ): Promise<StandingLab> {
    const links = new Topology(scenario).changes(0);
    const lab = await Lab.create({ scenario, links, folder, multicastRoute: true });
    try {
      const standing = new StandingLab(lab, join(folder, 'bin'));
      standing.#links.apply(links);
      mkdirSync(standing.#bin);
      symlinkSync(packageFile('bin/mcv.js'), join(standing.#bin, 'mcv'));
      lab.daemons.forEach(keepLog);
      if (withDaemons) await startTogether(lab.daemons, signal);
      return standing;
    } catch (error) {
      await lab.close();
      throw error;
    }
  }

  status(): LabStatus {
    const peers = this.#lab.daemons.map(({ name, pid, socketPath, folder }) => {
      const address = this.#lab.network.address(name);
      return { name, address, pid: pid ?? null, socket: socketPath, folder };
    });
    return { version: 1, ownerPid: process.pid, peers, links: this.#links.imperfect() };
  }

  enter(peer: string): PeerAccess {
    const { name, socketPath } = this.#find(peer);
    return { argv: this.#lab.network.command(name, []), socket: socketPath, bin: this.#bin };
  }

  /** One at a time, because each builds on the conditions that the last one left. */
  link(request: LinkRequest): Promise<LinkChange[]> {
    return this.#changes.run(() => this.#change(request));
  }

  down(): Promise<void> {
    return this.#lab.close();
  }

  async #change({ peer, other, oneWay, reset, ...request }: LinkRequest): Promise<LinkChange[]> {
    const wanted = conditionsOf(checked(section(conditionKeys), request.conditions, () => ''));
    const [near, far] = [peer, other].map((name) =>
      name === undefined ? undefined : this.#find(name).name,
    );
    if (near && near === far) throw new McvError('invalid', 'a link needs two different peers');
    const leads = (from: string, to: string): boolean =>
      from === (near ?? from) && to === (far ?? to);
    const names = this.#lab.daemons.map(({ name }) => name);
    const changes = names.flatMap((from) =>
      names
        .filter((to) => to !== from && (leads(from, to) || (!oneWay && leads(to, from))))
        .map((to) => {
          const before = reset ? PERFECT_LINK : this.#links.get(from, to);
          return { from, to, conditions: { ...before, ...wanted } };
        }),
    );
    await this.#lab.network.setLinks(changes);
    this.#links.apply(changes);
    return changes;
  }

  #find(peer: string): LabDaemon {
    const { daemons } = this.#lab;
    const daemon = daemons.find(({ name }) => folded(name) === folded(peer));
    if (daemon) return daemon;
    const names = daemons.map(({ name }) => name);
    throw new McvError('invalid', `the lab has no peer "${peer}"; ${suggest(peer, names)}`);
  }
}
