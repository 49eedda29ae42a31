import type { HeardAlerts } from '../../protocol/calls/heard-alerts.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import type { StoredState } from '../stored-state.js';

/** However many alerts are heard, the state is written no more often than this. */
const WRITE_GAP_MS = 1000;
/** Keeps the stored ages near the truth, for a gateway whose wall clock cannot be used. */
const REFRESH_MS = 60_000;
/** A wall clock that says that we were off for longer was wrong before, or is now. */
const LONGEST_OFF_MS = 366 * 24 * 3600_000;

/** Keeps the alerts that we have heard in one group across our restarts. */
export class AlertStore {
  readonly #clock: Clock;
  readonly #state: StoredState;
  readonly #groupId: string;
  readonly #alerts: HeardAlerts;
  readonly #timer: Timer;
  #writtenAt = -Infinity;
  #isClosed = false;

  constructor(clock: Clock, state: StoredState, groupId: string, alerts: HeardAlerts) {
    this.#clock = clock;
    this.#state = state;
    this.#groupId = groupId;
    this.#alerts = alerts;
    this.#timer = new Timer(clock, () => this.#write());
    for (const { storedAt, ageMs, silentMs, ...alert } of state.get('heardAlerts')?.[groupId] ??
      []) {
      const offMs = clock.wallTime() - storedAt;
      const then = clock.now() - (offMs > 0 && offMs < LONGEST_OFF_MS ? offMs : 0);
      alerts.restore({
        ...alert,
        location: alert.location,
        since: then - ageMs,
        heardAt: then - silentMs,
        acknowledgedBy: new Map(alert.acknowledgedBy.map((party) => [party.user, party])),
      });
    }
    if (alerts.all().length > 0) this.#timer.start(REFRESH_MS);
  }

  noteChange(): void {
    if (this.#isClosed) return;
    const restMs = this.#writtenAt + WRITE_GAP_MS - this.#clock.now();
    if (restMs > 0) this.#timer.start(restMs);
    else this.#write();
  }

  /** Writes what is pending, and nothing after that: the group's next session takes over. */
  close(): void {
    if (this.#timer.running) this.#write();
    this.#timer.stop();
    this.#isClosed = true;
  }

  #write(): void {
    const now = (this.#writtenAt = this.#clock.now());
    const stored = this.#alerts.all().map((alert) => {
      const { user, name, alertId, organization, location } = alert;
      return {
        user,
        name,
        alertId,
        organization,
        location,
        acknowledgedBy: [...alert.acknowledgedBy.values()],
        ageMs: Math.round(now - alert.since),
        silentMs: Math.round(now - alert.heardAt),
        storedAt: Math.round(this.#clock.wallTime()),
      };
    });
    this.#state.setIn('heardAlerts', this.#groupId, stored.length > 0 ? stored : undefined);
    if (stored.length > 0) this.#timer.start(REFRESH_MS);
    else this.#timer.stop();
  }
}
