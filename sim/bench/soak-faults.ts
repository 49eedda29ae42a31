import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../../src/runtime/random.js';
import type { LabDaemon } from '../lab/daemon.js';
import type { Lab } from '../lab/lab.js';
import { RADIO } from '../lab/network/layout.js';
import type { LinkChange } from '../link-conditions.js';
import { between } from './video/rig.js';

const GAP_MS = { least: 5000, most: 35_000 };
const FAULT_MS = { least: 500, most: 8000 };

/** Faults of each kind come at random and by themselves, so that they also overlap. */
export class Faults {
  readonly counts = { Kills: 0, Flaps: 0, Partitions: 0, 'Private calls': 0 };
  readonly #lab: Lab;
  readonly #links: LinkChange[];
  readonly #spared: LabDaemon[];
  readonly #random = seededRandom(1);

  /** `spared` are never killed, so that their memory can be followed. */
  constructor(lab: Lab, links: LinkChange[], spared: LabDaemon[]) {
    this.#lab = lab;
    this.#links = links;
    this.#spared = spared;
  }

  /** Resolves once the last fault is over. */
  async runFor(durationMs: number): Promise<void> {
    const endMs = performance.now() + durationMs;
    const faults: Record<keyof Faults['counts'], () => Promise<void>> = {
      Kills: () => this.#kill(),
      Flaps: () => this.#flap(),
      Partitions: () => this.#partition(),
      'Private calls': () => this.#call(),
    };
    const repeat = async (kind: keyof typeof faults): Promise<void> => {
      for (
        let gapMs;
        performance.now() + (gapMs = this.#draw(GAP_MS)) < endMs;
        this.counts[kind]++
      ) {
        await sleep(gapMs);
        await faults[kind]();
      }
    };
    await Promise.all((Object.keys(faults) as (keyof typeof faults)[]).map(repeat));
  }

  #draw({ least, most }: typeof GAP_MS): number {
    return least + (most - least) * this.#random();
  }

  #pick(daemons = this.#lab.daemons): LabDaemon {
    return daemons[Math.floor(this.#random() * daemons.length)]!;
  }

  async #kill(): Promise<void> {
    const daemon = this.#pick(this.#lab.daemons.filter((daemon) => !this.#spared.includes(daemon)));
    await daemon.kill();
    await sleep(this.#draw(FAULT_MS));
    await daemon.start();
  }

  async #flap(): Promise<void> {
    const { name } = this.#pick();
    await this.#setRadio(name, 'down');
    await sleep(this.#draw(FAULT_MS));
    await this.#setRadio(name, 'up');
  }

  #setRadio(host: string, state: string): Promise<string> {
    return this.#lab.network.configure(host, 'ip', `link set ${RADIO} ${state}`);
  }

  async #partition(): Promise<void> {
    const names = this.#lab.daemons.map(({ name }) => name);
    const side = names.filter(() => this.#random() < 0.5);
    const others = names.filter((name) => !side.includes(name));
    await this.#lab.network.setLinks(between(side, others, { reachable: false }));
    await sleep(this.#draw(FAULT_MS));
    await this.#lab.network.setLinks(this.#links);
  }

  /** Another fault may well make it fail. It must then end by itself. */
  async #call(): Promise<void> {
    const caller = this.#pick();
    const user = this.#pick(this.#lab.daemons.filter((daemon) => daemon !== caller)).name;
    await caller.client.post('call', { user }).catch(() => {});
    await sleep(this.#draw(FAULT_MS));
    await caller.client.post('hangup', { user }).catch(() => {});
  }
}
