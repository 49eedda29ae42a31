import type { GroupConfig } from '../../config/schema.js';
import { type AlertNotice, Alerts } from '../../protocol/calls/alerts.js';
import type { AlertBody } from '../../protocol/calls/messages.js';
import { type Message, isParty, partyOf } from '../../protocol/messages.js';
import { randomBits } from '../../runtime/random.js';
import { requireRight } from '../rights.js';
import type { AlertStatus } from '../status.js';
import type { Surroundings } from '../surroundings.js';

/** A group's alerts as the user sees them: with rights, events, and a memory across restarts. */
export class GroupAlerts {
  readonly #around: Surroundings;
  readonly #group: GroupConfig;
  readonly #alerts: Alerts;

  constructor(around: Surroundings, group: GroupConfig, send: (body: AlertBody) => void) {
    const { clock, random, config, self } = around;
    this.#around = around;
    this.#group = group;
    this.#alerts = new Alerts({
      clock,
      random,
      send,
      timers: config.timers,
      self: partyOf(self),
      get organization() {
        return around.config.organization;
      },
      location: () => around.location,
      notify: (notice) => this.#notice(notice),
    });
  }

  /** Raises again the alert that was on when the peer last stopped. Returns whether there was one. */
  resume(): boolean {
    const alertId = this.#around.memory.alertIn(this.#group.id);
    if (alertId !== undefined) this.#alerts.raise(alertId);
    return alertId !== undefined;
  }

  raise(): void {
    const { config, memory, random } = this.#around;
    requireRight(config, 'alert');
    if (this.#alerts.own) return;
    memory.setEmergency(true);
    memory.setAlert(this.#group.id, randomBits(random, 32));
    this.resume();
  }

  /** Returns whether that user had an alert. */
  cancel(user: string | undefined): boolean {
    const { config, memory, self } = this.#around;
    const isOurs = user === undefined || isParty(self, user);
    if (!isOurs) requireRight(config, 'cancel-others');
    const cancelled = this.#alerts.cancel(user ?? self.user);
    if (isOurs && !memory.hasAlertIn(config.groups)) memory.setEmergency(false);
    return cancelled;
  }

  receive(message: Message<AlertBody>): void {
    this.#alerts.receive(message);
  }

  forgetHeard(): void {
    this.#alerts.forgetHeard();
  }

  status(): AlertStatus[] {
    return this.#alerts
      .all()
      .map(({ user, name, organization, location, since, acknowledgedBy }) => ({
        user,
        name,
        group: this.#group.name,
        organization,
        location: location ?? null,
        ageMs: Math.round(this.#around.clock.now() - since),
        acknowledgedBy: [...acknowledgedBy.values()],
      }));
  }

  close(): void {
    this.#alerts.close();
  }

  #notice(notice: AlertNotice): void {
    const { self, memory } = this.#around;
    const group = this.#group.name;
    if (notice.type === 'acknowledged')
      return this.#around.emit({ type: 'alert-acknowledged', group, ...notice.by });
    const { user, name, organization, location } = notice.alert;
    if (notice.type === 'raised') {
      return this.#around.emit({ type: 'alert-raised', group, user, name, organization, location });
    }
    if (user === self.user && !this.#alerts.own) memory.setAlert(this.#group.id, undefined);
    this.#around.emit({ type: 'alert-ended', group, user, name, by: notice.by });
  }
}
