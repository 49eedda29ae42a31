import type { Clock } from '../../runtime/clock.js';
import { RecentMap } from '../../runtime/recent.js';
import type { Message } from '../messages.js';
import type { Directory } from '../presence/directory.js';

const MAX_MEMBERS = 256;
/** A peer that is not ours may say nothing for as long as it only watches. */
const REMEMBERED_MS = { ours: 60_000, bare: 600_000 };

/** The members of one group that expect every stream: earlier releases, `auto`, and others' peers. */
export class NonAskers {
  readonly #clock: Clock;
  readonly #directory: Directory;
  readonly #members = new RecentMap<number, { user: string; until: number; announces: boolean }>(
    MAX_MEMBERS,
  );

  constructor(clock: Clock, directory: Directory) {
    this.#clock = clock;
    this.#directory = directory;
  }

  get isAnyHeard(): boolean {
    const directory = this.#directory;
    // Discovery does not tell its groups, and what it has said in ours may have been lost so far.
    if (this.#clock.now() - directory.nonAskerFoundAt < REMEMBERED_MS.ours) return true;
    for (const [instance, { until, announces }] of this.#members) {
      // One that announces nothing in the group shows only by discovery that it is still there.
      const isHeard = this.#clock.now() < until || (!announces && directory.get(instance));
      if (isHeard && !directory.hasDeparted(instance)) return true;
      this.#members.delete(instance);
    }
    return false;
  }

  /** Takes every message of the group. */
  note({ sender: { instance, user }, body, onDemand, bare }: Message): void {
    const known = this.#members.get(instance);
    if (onDemand) return void (known?.user === user && this.#members.delete(instance));
    const announces = body.type === 'capability-announcement';
    const validMs = announces ? body.validMs : REMEMBERED_MS[bare ? 'bare' : 'ours'];
    this.#members.set(instance, {
      user,
      until: Math.max(known?.until ?? 0, this.#clock.now() + validMs),
      announces: announces || known?.announces === true,
    });
  }
}
