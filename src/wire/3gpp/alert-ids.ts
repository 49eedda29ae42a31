import type { AlertBody } from '../../protocol/calls/messages.js';
import type { Clock } from '../../runtime/clock.js';
import { RecentMap } from '../../runtime/recent.js';

const MAX_USERS = 512;
/** The IDs that we make up stay below this, and a drawn one almost never does. */
const MADE_UP_IDS = 0x10000;
/** Sooner after its cancel than this, an alert is a late copy and not a new one. */
const LATE_MS = 500;

interface Latest {
  alertId: number;
  since: number;
  cancelledAt?: number;
}

/** MONP knows an alert only by its user, so a bare message is about that user's latest. */
export class AlertIds {
  readonly #clock: Clock;
  readonly #latest = new RecentMap<string, Latest>(MAX_USERS);
  #madeUp = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Takes a message in either direction. An ID that another peer made up is replaced by ours. */
  note(sender: string, body: AlertBody): AlertBody {
    const now = this.#clock.now();
    if (body.type === 'alert') {
      const isNew = this.#latest.get(sender)?.alertId !== body.alertId;
      if (isNew) this.#latest.set(sender, { alertId: body.alertId, since: now - body.ageMs });
      return body;
    }
    const latest = this.#latest.get(body.user);
    if (!latest || (body.alertId >= MADE_UP_IDS && body.alertId !== latest.alertId)) return body;
    if (body.type === 'alert-cancel') latest.cancelledAt ??= now;
    return { ...body, alertId: latest.alertId };
  }

  ofBareAlert(user: string): { alertId: number; ageMs: number } {
    const now = this.#clock.now();
    const latest = this.#latest.get(user);
    if (latest && now - (latest.cancelledAt ?? now) < LATE_MS)
      return { alertId: latest.alertId, ageMs: Math.round(now - latest.since) };
    this.#madeUp = (this.#madeUp % (MADE_UP_IDS - 1)) + 1;
    return { alertId: this.#madeUp, ageMs: 0 };
  }
}
