import { type Party, partyOf } from '../../protocol/parties.js';
import { type Device, type Directory, lastTakenFirst } from '../../protocol/presence/directory.js';
import type { Alias } from '../../protocol/presence/messages.js';
import { McvError } from '../../runtime/errors.js';
import { RecentMap } from '../../runtime/recent.js';
import { folded, printable } from '../../runtime/text.js';
import type { ForUser } from '../event-queue.js';

const MAX_REMEMBERED = 256;
const MAX_TURN = 2 ** 32 - 1;

export interface AliasesDeps extends ForUser {
  directory: Directory;
  /** The others should hear of ours now. */
  announce(): void;
}

const find = (aliases: Alias[], wanted: string): Alias | undefined =>
  aliases.find(({ name }) => folded(name) === folded(wanted));

/** Functional aliases: the roles that our user and the others have taken. Each has one holder. */
export class Aliases {
  readonly #deps: AliasesDeps;
  /** The highest turn of each, so that we also take over from a holder who is now out of range. */
  readonly #turns = new RecentMap<string, number>(MAX_REMEMBERED);

  constructor(deps: AliasesDeps) {
    this.#deps = deps;
  }

  /** A reload may have taken one from those that we are allowed. */
  get own(): Alias[] {
    const { state, config } = this.#deps.user;
    return (state.get('aliases') ?? []).filter(({ name }) => config.user.aliases.includes(name));
  }

  has(alias: string): boolean {
    return find(this.own, alias) !== undefined;
  }

  /** Returns whom it is taken over from. */
  take(wanted: string): Party | undefined {
    const { user, directory, events } = this.#deps;
    const allowed = user.config.user.aliases;
    const name = allowed.find((one) => folded(one) === folded(wanted));
    if (!name) {
      const choices = allowed.length > 0 ? `, which has: ${allowed.join(', ')}` : '';
      const fault = `"${printable(wanted)}" is not in the user.aliases of ${user.self.name}`;
      throw new McvError('refused', `not permitted: ${fault}${choices}`);
    }
    if (this.has(name)) return undefined;
    const holder = directory.holderOf(name);
    const turn = Math.min(MAX_TURN, 1 + (this.#turns.get(folded(name)) ?? 0));
    this.#turns.set(folded(name), turn);
    this.#hold([...this.own, { name, turn }]);
    events.emit({ type: 'alias-taken', ...partyOf(user.self), alias: name });
    return holder && partyOf(directory.named(holder.user)[0]!);
  }

  /** Returns whether we had it. */
  drop(alias: string, to?: Party): boolean {
    const { user, events } = this.#deps;
    const held = find(this.own, alias);
    if (!held) return false;
    this.#hold(this.own.filter((one) => one !== held));
    events.emit({ type: 'alias-dropped', ...partyOf(user.self), alias: held.name, to });
    return true;
  }

  /** Takes what a device has announced. */
  note(device: Device, aliases: Alias[] = []): void {
    const { user, events } = this.#deps;
    const before = device.aliases ?? [];
    const who = partyOf(device);
    device.aliases = aliases;
    for (const { name } of before)
      if (!find(aliases, name)) events.emit({ type: 'alias-dropped', ...who, alias: name });
    for (const { name, turn } of aliases) {
      this.#turns.set(folded(name), Math.max(turn, this.#turns.get(folded(name)) ?? 0));
      if (!find(before, name)) events.emit({ type: 'alias-taken', ...who, alias: name });
      const ours = device.user !== user.self.user && find(this.own, name);
      if (!ours) continue;
      if (lastTakenFirst({ ...who, turn }, { ...user.self, ...ours }) < 0) this.drop(name, who);
      else if (!find(before, name)) this.#deps.announce();
    }
  }

  /** Those of a device that no one has taken over since. */
  of(device: Device): string[] {
    const { directory, user } = this.#deps;
    const isHeld = ({ name }: Alias): boolean =>
      directory.holderOf(name)?.user === device.user &&
      (device.user === user.self.user || !this.has(name));
    return (device.aliases ?? []).filter(isHeld).map(({ name }) => name);
  }

  #hold(aliases: Alias[]): void {
    this.#deps.user.state.set('aliases', aliases.length > 0 ? aliases : undefined);
    this.#deps.announce();
  }
}
