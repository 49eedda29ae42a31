import type { GroupConfig } from '../../config/schema.js';
import { Alerts } from '../../protocol/calls/alerts.js';
import type { AlertNotice, HeardAlert, KnownAlert } from '../../protocol/calls/heard-alerts.js';
import type { AlertBody } from '../../protocol/calls/messages.js';
import type { Crowd } from '../../protocol/crowd.js';
import type { Message } from '../../protocol/messages.js';
import { isParty, partyOf } from '../../protocol/parties.js';
import type { Directory } from '../../protocol/presence/directory.js';
import type { Position } from '../../protocol/presence/messages.js';
import { validityOf } from '../../protocol/presence/pace.js';
import { aged } from '../../protocol/presence/position.js';
import { McvError } from '../../runtime/errors.js';
import { randomBits } from '../../runtime/random.js';
import type { ForUser } from '../event-queue.js';
import type { GroupEvent } from '../events.js';
import type { AlertStatus, LostAlertStatus } from '../status.js';
import { AlertStore } from './alert-store.js';

/** An alert that is first heard later than this says how old it is. */
const LATE_MS = 2000;

function eventOf(
  notice: AlertNotice,
  now: number,
  to: { recipient?: string },
): GroupEvent | undefined {
  const { user, name, organization, location, since } = notice.alert;
  const age = now - since > LATE_MS && { ageMs: Math.round(now - since) };
  switch (notice.type) {
    case 'raised':
      return { type: 'alert-raised', user, name, organization, location, ...age, ...to };
    case 'widened':
      return { type: 'alert-widened', recipient: to.recipient! };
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

type GroupAlertsDeps = ForUser & { directory: Directory };

/** A group's alerts as the user sees them: with rights, events, and a memory across restarts. */
export class GroupAlerts {
  readonly #deps: GroupAlertsDeps;
  readonly #group: GroupConfig;
  readonly #alerts: Alerts;
  readonly #store: AlertStore;

  constructor(
    deps: GroupAlertsDeps,
    group: GroupConfig,
    send: (body: AlertBody) => void,
    crowd?: Crowd,
  ) {
    const { clock, random, user } = deps;
    this.#deps = deps;
    this.#group = group;
    this.#alerts = new Alerts({
      clock,
      random,
      send,
      crowd,
      timers: user.timers,
      self: partyOf(user.self),
      get organization() {
        return user.config.organization;
      },
      location: () => user.whereabouts.position,
      notify: (notice) => this.#notice(notice),
    });
    this.#store = new AlertStore(clock, user.state, group.id, this.#alerts.heard);
  }

  /** Raises again the alert that was on when the peer last stopped. Returns whether there was one. */
  resume(): boolean {
    const { state } = this.#deps.user;
    const alertId = state.alertIn(this.#group.id);
    if (alertId !== undefined)
      this.#alerts.raise(alertId, state.get('alertRecipients')?.[this.#group.id]);
    return alertId !== undefined;
  }

  /** Always under a new ID, since others may hold the one that is on for cancelled. */
  raise(recipient?: string): void {
    const { user, random } = this.#deps;
    user.require('alert');
    const alertId = randomBits(random, 32);
    this.#alerts.raise(alertId, recipient);
    user.setEmergency(true);
    user.setAlert(this.#group.id, alertId);
  }

  repeatQuickly(): void {
    this.#alerts.repeatQuickly();
  }

  welcome(): void {
    this.#alerts.welcome();
  }

  /** Returns whether that user had an alert. */
  cancel(user: string | undefined): boolean {
    const { self } = this.#deps.user;
    const isOurs = user === undefined || isParty(self, user);
    if (!isOurs) this.#deps.user.require('cancel-others');
    const cancelled = this.#alerts.cancel(user ?? self.user);
    if (isOurs) this.#deps.user.setEmergency(false);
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
    const { alertLifetimeMs, alertRepeatMs } = this.#deps.user.timers;
    const silentMs = this.#deps.clock.now() - alert.heardAt;
    const state =
      silentMs > alertRepeatMs
        ? `will count as lost in ${Math.ceil((alertLifetimeMs - silentMs) / 1000)} s`
        : 'is still heard';
    throw new McvError(
      'refused',
      `the alert of ${alert.name} ${state}, and only a lost one can be dismissed`,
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
      lastHeardMs: Math.round(this.#deps.clock.now() - alert.heardAt),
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
      ...this.#shown(alert.recipient),
      location: this.#locationOf(alert) ?? null,
      ageMs: Math.round(this.#deps.clock.now() - alert.since),
      acknowledgedByPerson: [...alert.acknowledgedBy.values()],
    };
  }

  #locationOf(alert: KnownAlert | HeardAlert): Position | undefined {
    const { clock, user } = this.#deps;
    if (!('heardAt' in alert)) return user.whereabouts.position;
    const validMs = alert.state === 'on' ? validityOf(user.timers.alertRepeatMs) : -1;
    return alert.location && aged(alert.location, clock.now() - alert.heardAt, validMs);
  }

  #shown(recipient: string | undefined): { recipient?: string } {
    if (recipient === undefined) return {};
    const { user, directory } = this.#deps;
    const party = isParty(user.self, recipient) ? user.self : directory.named(recipient)[0];
    return { recipient: party?.name ?? recipient };
  }

  #notice(notice: AlertNotice): void {
    const recipient = notice.type === 'widened' ? notice.recipient : notice.alert.recipient;
    const event = eventOf(notice, this.#deps.clock.now(), this.#shown(recipient));
    if (event) this.#deps.events.emit({ ...event, group: this.#group.name });
    if (!('receivedBy' in notice.alert)) return this.#store.noteChange();
    if (notice.type === 'received' || notice.type === 'acknowledged') return;
    this.#deps.user.state.setIn('alertRecipients', this.#group.id, this.#alerts.own?.recipient);
    if (notice.type !== 'cancelled') return;
    this.#deps.user.setAlert(this.#group.id, undefined);
  }
}
