import { checked } from '../config/document.js';
import { section, text } from '../config/fields.js';
import { cameraLimitKeys, criteriaKeys, fixKeys, locationKeys } from '../config/schema.js';
import type { HeardAlert } from '../protocol/calls/heard-alerts.js';
import type { CameraLimits } from '../protocol/camera.js';
import { MAX_ID_BYTES } from '../protocol/messages.js';
import { isParty } from '../protocol/parties.js';
import type { Device } from '../protocol/presence/directory.js';
import type { Criteria, Fix, Location } from '../protocol/presence/messages.js';
import { unlessZero } from '../protocol/presence/position.js';
import { McvError } from '../runtime/errors.js';
import { printable, suggest } from '../runtime/text.js';
import type { PrivateSession } from './direct/private-session.js';
import type { GroupSession } from './group/group-session.js';
import type { Stack } from './stack.js';

/** Finds the group, user or call that a user means, or says why there is none. */
export class Targets {
  readonly #stack: Stack;

  constructor(stack: Stack) {
    this.#stack = stack;
  }

  group(nameOrId: string): GroupSession {
    if (this.#stack.isClosing) throw new McvError('failed', 'the peer is shutting down');
    const group = this.#stack.groups.named(nameOrId);
    if (group) return group;
    const names = this.#stack.user.config.groups.map(({ name }) => name);
    throw new McvError('invalid', `no group "${printable(nameOrId)}"; ${suggest(nameOrId, names)}`);
  }

  refuseOpenGroup(target: string, consequence: string): void {
    const group = this.#stack.groups.named(target);
    if (group?.isOpenBesideKeys)
      throw new McvError('refused', `${group.name} is an open group, so ${consequence}`);
  }

  emergencyGroup(): string {
    const { user, groups } = this.#stack.user.config;
    if (!groups[0]) throw new McvError('refused', `${user.name} is a relay, and is in no group`);
    return user.emergencyGroup ?? groups[0].id;
  }

  /** Where a cancel that names no group goes: to the emergency group, unless the alert is elsewhere. */
  alertGroups(user = this.#stack.user.self.user): GroupSession[] {
    const having = this.#stack.groups.all.filter(({ alerts }) => alerts.has(user));
    const emergency = this.#stack.groups.named(this.emergencyGroup())!;
    return having.length === 0 || having.includes(emergency) ? [emergency] : having;
  }

  /** Another user's alerts, on or lost, in one group or in all. There is at least one. */
  alertsOf(user: string, named?: string): { session: GroupSession; alert: HeardAlert }[] {
    const group = named === undefined ? undefined : this.group(named);
    const found = (group ? [group] : this.#stack.groups.all).flatMap((session) => {
      const alert = session.alerts.find(this.resolve(user));
      return alert ? [{ session, alert }] : [];
    });
    if (found.length > 0) return found;
    const { self } = this.#stack.user;
    const where = group ? ` in ${group.name}` : '';
    const others = (group ? [group] : this.#stack.groups.all)
      .flatMap(({ alerts }) => [...alerts.status(), ...alerts.lost()])
      .flatMap((alert) => (alert.user === self.user ? [] : alert.name));
    const hint = others.length > 0 ? `; ${suggest(user, [...new Set(others)])}` : '';
    throw new McvError(
      'refused',
      this.isUs(user)
        ? `${self.name} is this peer; to end our own alert, cancel it`
        : `there is no alert from "${printable(user)}"${where}${hint}`,
    );
  }

  user(nameOrId: string): string {
    const isGroup =
      this.#stack.groups.named(nameOrId) &&
      this.#stack.neighbours.directory.named(nameOrId).length === 0;
    if (isGroup) throw new McvError('invalid', `${nameOrId} is a group; name a user`);
    if (this.#stack.aliases.has(nameOrId))
      throw new McvError('invalid', `${nameOrId} is our own role; name another user`);
    return requireName(nameOrId);
  }

  /** The ID of its holder for a role, which may be our own, and anything else as it is. */
  resolve(user: string): string {
    const { neighbours, aliases } = this.#stack;
    return aliases.has(user) ? this.#stack.user.self.user : neighbours.directory.resolve(user);
  }

  isUs(user: string): boolean {
    return isParty(this.#stack.user.self, this.resolve(user));
  }

  groupOrUser(target: string): void {
    if (this.#stack.neighbours.directory.named(target).length === 0) this.group(target);
  }

  known(user: string): string {
    const { neighbours, calls } = this.#stack;
    if (calls.ours(user).length > 0 || neighbours.directory.named(user).length > 0) return user;
    throw neighbours.notInRange(user);
  }

  find(user: string): Promise<Device> {
    return new Promise((resolve, reject) =>
      this.#stack.neighbours.find(user, (found) =>
        found instanceof McvError ? reject(found) : resolve(found),
      ),
    );
  }

  asking(target: string | undefined): GroupSession | PrivateSession {
    const group = target === undefined ? undefined : this.#stack.groups.named(target);
    if (group) return group;
    const groups = target === undefined ? this.#stack.groups.all : [];
    const asking = [...groups, ...this.#stack.calls.live(target)].filter(
      ({ isAsking }) => isAsking,
    );
    if (asking.length === 1) return asking[0]!;
    if (asking.length === 0)
      throw new McvError(
        'refused',
        'no call awaits an answer; a group call that has stopped ringing can still be joined',
      );
    throw new McvError(
      'invalid',
      `several calls await an answer; name one of: ${asking.map(({ name }) => name).join(', ')}`,
    );
  }
}

/** What a program passes is checked here, since on the air it would be dropped in silence. */
const nameField = text('a name or an ID', MAX_ID_BYTES);
const location = section(locationKeys);
const fix = section(fixKeys).refine(
  (place) => unlessZero(place) !== undefined,
  '0,0 is what a receiver says when it has no fix',
);
const criteria = section(criteriaKeys);

export const requireName = (value: string): string => checked(nameField, value, () => 'user');
export const requireLocation = (value: Location): Location =>
  checked(location, value, () => 'location');
export const requireLimits = (value: CameraLimits): CameraLimits =>
  checked(section(cameraLimitKeys), value, () => '');
export const requireFix = (value: Fix): Fix => checked(fix, value, () => 'fix');
export const requireCriteria = (value: Partial<Criteria>): Criteria =>
  checked(criteria, value, () => '');
