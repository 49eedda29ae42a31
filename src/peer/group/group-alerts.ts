import type { GroupConfig } from '../../config/schema.js';
import { Alerts } from '../../protocol/calls/alerts.js';
import type { AlertNotice, HeardAlert, KnownAlert } from '../../protocol/calls/heard-alerts.js';
import type { AlertBody } from '../../protocol/calls/messages.js';
import type { Message } from '../../protocol/messages.js';
import { isParty, partyOf } from '../../protocol/parties.js';
import { McvError } from '../../runtime/errors.js';
import { randomBits } from '../../runtime/random.js';
import type { GroupEvent } from '../events.js';
import { requireRight } from '../rights.js';
import type { AlertStatus, LostAlertStatus } from '../status.js';
import type { Surroundings } from '../surroundings.js';
import { AlertStore } from './alert-store.js';

function eventOf(notice: AlertNotice): GroupEvent | undefined {
  const { user, name, organization, location } = notice.alert;
  switch (notice.type) {
    case 'raised':
      return { type: 'alert-raised', user, name, organization, location };
    case 'received':
      return { type: 'alert-acknowledged', ...notice.by };
    case 'acknowledged':
      return { type: 'alert-acknowledged-by-person', user, name, by: notice.by };
    case 'cancelled':
      return { type: 'alert-ended', user, name, by: notice.by };
    case 'lost':
      return { type: 'alert-ended', user, name, lost: true };
    case 'dismissed':
      return { type: 'alert-dismissed', user, name };
    case 'repeated':
      return undefined;
  }
}

/** A group's alerts as the user sees them: with rights, events, and a memory across restarts. */
export class GroupAlerts {
  readonly #around: Surroundings;
  readonly #group: GroupConfig;
  readonly #alerts: Alerts;
  readonly #store: AlertStore;

  constructor(around: Surroundings, group: GroupConfig, send: (body: AlertBody) => void) {
    const { clock, random, config, self, memory } = around;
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
    this.#store = new AlertStore(clock, memory, group.id, this.#alerts.heard);
  }

  /** Raises again the alert that was on when the peer last stopped. Returns whether there was one. */
  resume(): boolean {
    const alertId = this.#around.memory.alertIn(this.#group.id);
    if (alertId !== undefined) this.#alerts.raise(alertId);
    return alertId !== undefined;
  }

  /** Always under a new ID, since others may hold the one that is on for cancelled. */
  raise(): void {
    const { config, memory, random } = this.#around;
    requireRight(config, 'alert');
    const alertId = randomBits(random, 32);
    this.#alerts.raise(alertId);
    memory.setEmergency(true);
    memory.setAlert(this.#group.id, alertId);
    this.#around.noteEmergency();
  }

  repeatQuickly(): void {
    this.#alerts.repeatQuickly();
  }

  /** Returns whether that user had an alert. */
  cancel(user: string | undefined): boolean {
    const { config, memory, self } = this.#around;
    const isOurs = user === undefined || isParty(self, user);
    if (!isOurs) requireRight(config, 'cancel-others');
    const cancelled = this.#alerts.cancel(user ?? self.user);
    if (isOurs && !memory.hasAlertIn(config.groups)) memory.setEmergency(false);
    this.#around.noteEmergency();
    return cancelled;
  }

  has(user: string): boolean {
    const { own } = this.#alerts;
    return (own !== undefined && isParty(own, user)) || this.find(user) !== undefined;
  }

  /** Another user's, on or lost. */
  find(user: string): HeardAlert | undefined {
    return this.#alerts.heard.find(user);
  }

  acknowledge(alert: HeardAlert): void {
    this.#alerts.heard.acknowledge(alert);
  }

  dismiss(alert: HeardAlert): void {
    if (alert.state !== 'on') return this.#alerts.heard.dismiss(alert);
    throw new McvError(
      'refused',
      `the alert of ${alert.name} is still heard, and only a lost one can be dismissed; acknowledge or cancel it`,
    );
  }

  receive(message: Message<AlertBody>): void {
    this.#alerts.receive(message);
  }

  noteHeard(user: string): void {
    this.#alerts.heard.askAfter(user);
  }

  loseHeard(): void {
    this.#alerts.heard.loseAll();
  }

  status(): AlertStatus[] {
    const { own, heard } = this.#alerts;
    const on = heard.all().filter(({ state }) => state === 'on');
    return [...(own ? [own] : []), ...on].map((alert) => {
      const receivedBy = alert === own ? [...own.receivedBy.values()] : [];
      return { ...this.#statusOf(alert), receivedBy, acknowledgedBy: receivedBy };
    });
  }

  lost(): LostAlertStatus[] {
    const lost = this.#alerts.heard.all().filter(({ state }) => state !== 'on');
    return lost.map((alert) => ({
      ...this.#statusOf(alert),
      lastHeardMs: Math.round(this.#around.clock.now() - alert.heardAt),
      estimated: alert.state === 'restored',
    }));
  }

  close(): void {
    this.#alerts.close();
    this.#store.close();
  }

  #statusOf(alert: KnownAlert): Omit<AlertStatus, 'receivedBy' | 'acknowledgedBy'> {
    return {
      ...partyOf(alert),
      group: this.#group.name,
      organization: alert.organization,
      location: alert.location ?? null,
      ageMs: Math.round(this.#around.clock.now() - alert.since),
      acknowledgedByPerson: [...alert.acknowledgedBy.values()],
    };
  }

  #notice(notice: AlertNotice): void {
    const event = eventOf(notice);
    if (event) this.#around.emit({ ...event, group: this.#group.name });
    if (!('receivedBy' in notice.alert)) return this.#store.noteChange();
    if (notice.type !== 'cancelled') return;
    this.#around.memory.setAlert(this.#group.id, undefined);
    this.#around.noteEmergency();
  }
}
