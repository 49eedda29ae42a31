import type { Message } from '../../protocol/messages.js';
import type { Sender } from '../../protocol/parties.js';
import type { Device } from '../../protocol/presence/directory.js';
import type { PresenceBody } from '../../protocol/presence/messages.js';
import { RecentMap } from '../../runtime/recent.js';
import { type TransferDeps, hopsTo } from './deps.js';
import type { Holder } from './parties.js';

interface Known {
  user: string;
  revision: number;
  sequence: number;
  visit: number;
  /** Which of its stays `visit` is for. Undefined while it is away. */
  stay: string | undefined;
  /** When an ask last met only silence. */
  failedAt: number;
}

const MAX_KNOWN = 1024;

/** Who serves transfers. It outlasts a directory entry, so any message shows that a holder is back. */
export class Holders {
  readonly #deps: TransferDeps;
  readonly #known = new RecentMap<number, Known>(MAX_KNOWN);

  constructor(deps: TransferDeps) {
    this.#deps = deps;
  }

  note({ sender: { user, instance }, sequence, body }: Message<PresenceBody>): void {
    if (body.type !== 'capability-announcement') return;
    if (this.#deps.directory.get(instance)?.user !== user) return;
    const known = this.#of({ user, instance });
    if (known && sequence < known.sequence) return;
    const { revision } = body;
    if (revision === undefined) return void this.#known.delete(instance);
    const first = { user, visit: 0, stay: undefined, failedAt: -Infinity };
    this.#known.set(instance, { ...(known ?? first), revision, sequence });
  }

  /** It is left out until it is heard again. */
  noteSilent(holder: Sender): void {
    const known = this.#of(holder);
    if (!known) return;
    known.failedAt = this.#deps.clock.now();
    known.stay = undefined;
  }

  /** Undefined unless it has announced that it serves, and is still listed. */
  deviceOf(holder: Sender): Device | undefined {
    const device = this.#deps.directory.get(holder.instance);
    return this.#of(holder) && device?.user === holder.user ? device : undefined;
  }

  inReach(): Holder[] {
    const { directory, state } = this.#deps;
    const holders: Holder[] = [];
    for (const [instance, known] of this.#known) {
      const device = directory.get(instance);
      const hops = device?.user === known.user ? hopsTo(this.#deps, instance) : undefined;
      if (!device || hops === undefined || device.overdue || device.heardAt <= known.failedAt) {
        known.stay = undefined;
        continue;
      }
      const stay = `${device.firstHeardAt} ${device.returns}`;
      if (known.stay !== stay) known.visit = ++state.visits;
      known.stay = stay;
      const { user, revision, visit } = known;
      holders.push({ user, name: device.name, instance, hops, revision, visit });
    }
    return holders;
  }

  #of({ user, instance }: Pick<Sender, 'user' | 'instance'>): Known | undefined {
    const known = this.#known.get(instance);
    return known?.user === user ? known : undefined;
  }
}
