import { RecentMap } from '../../runtime/recent-map.js';

/** An alert that is heard this often, with no cancel in between, is no late repeat. */
const REPEATS_TO_REVIVE = 3;
const MAX_REMEMBERED = 512;

/**
 * Alerts that were cancelled or replaced, so that a late repeat does not raise one again. None is
 * refused for good: its sender may have missed the cancel, or have started again from an old state.
 */
export class EndedAlerts {
  readonly #ended = new RecentMap<string, { byInstance: number; repeats: number }>(MAX_REMEMBERED);

  add(user: string, alertId: number, byInstance: number): void {
    this.#ended.set(`${alertId} ${user}`, { byInstance, repeats: 0 });
  }

  /** Call it for each repeat that is heard. */
  isLate(user: string, alertId: number, fromInstance: number): boolean {
    const key = `${alertId} ${user}`;
    const ended = this.#ended.get(key);
    if (!ended) return false;
    if (ended.byInstance === fromInstance || ++ended.repeats < REPEATS_TO_REVIVE) return true;
    this.#ended.delete(key);
    return false;
  }
}
