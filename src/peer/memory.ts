import { z } from 'zod';
import { checked } from '../config/document.js';
import type { Marks } from '../security/replay-guard.js';

/** Keeps what must outlast a restart. The state is plain JSON. */
export interface Store {
  /** What was last written, or undefined. */
  read(): unknown;
  write(state: object): void;
}

// Loose, so that what a later release wrote is kept when this one writes.
const stateSchema = z.looseObject({
  version: z.literal(1, 'this state is from a later release'),
  emergency: z.boolean().default(false),
  alerts: z.record(z.string(), z.uint32()).default({}),
  heard: z.array(z.tuple([z.string(), z.int()])).optional(),
});

/** What outlasts a restart: the user's emergency and alerts, and which sealed messages were heard. */
export class Memory {
  readonly #store: Store | undefined;
  readonly #state: z.output<typeof stateSchema>;

  constructor(store: Store | undefined) {
    this.#store = store;
    this.#state = checked(stateSchema, store?.read() ?? { version: 1 }, () => 'stored state');
  }

  /** TS 23.281 7.1.3.8.1: until its user clears it, whatever this peer starts is an emergency. */
  get inEmergency(): boolean {
    return this.#state.emergency;
  }

  hasAlertIn(groups: { id: string }[]): boolean {
    return groups.some(({ id }) => this.alertIn(id) !== undefined);
  }

  setEmergency(emergency: boolean): void {
    if (emergency === this.#state.emergency) return;
    this.#state.emergency = emergency;
    this.#store?.write(this.#state);
  }

  get heard(): Marks {
    return this.#state.heard ?? [];
  }

  setHeard(marks: Marks): void {
    this.#state.heard = marks;
    this.#store?.write(this.#state);
  }

  alertIn(groupId: string): number | undefined {
    return this.#state.alerts[groupId];
  }

  setAlert(groupId: string, alertId: number | undefined): void {
    if (alertId === undefined) delete this.#state.alerts[groupId];
    else this.#state.alerts[groupId] = alertId;
    this.#store?.write(this.#state);
  }
}
