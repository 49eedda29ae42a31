import { crc32 } from 'node:zlib';
import { MAX_NAME_BYTES, SIGNALLING_PORT } from '../../protocol/messages.js';
import {
  type Endpoint,
  type Party,
  type Sender,
  isParty,
  partyOf,
} from '../../protocol/parties.js';
import type { Device } from '../../protocol/presence/directory.js';

const ANONYMOUS = 'unknown:';

const instanceOf = (user: string, address: string): number => crc32(`${user} ${address}`);

/** Known only from its bare messages, and not by discovery. */
export const isStranger = ({ user, instance }: Sender, address: string): boolean =>
  instance === instanceOf(user, address);

/** `sip:alice@example.org` is alice. */
function nameOf(user: string): string {
  const name = /^[^:]*:([^@]+)/.exec(user)?.[1] ?? user;
  const fits = Buffer.byteLength(name) <= MAX_NAME_BYTES;
  return fits ? name : [...name].slice(0, MAX_NAME_BYTES / 4).join('');
}

/** Some of the standard's messages name no sender, and we may know no one at their address. */
export const isAnonymous = ({ user }: Party): boolean => user.startsWith(ANONYMOUS);

/** A stranger listens on the standard's port, whichever it sends from. */
export const replyEndpoint = (sender: Sender, from: Endpoint): Endpoint =>
  isStranger(sender, from.address) ? { ...from, port: SIGNALLING_PORT } : from;

/** Gives the users of bare messages the names and instances that our additions would. */
export class Senders {
  readonly self: Sender;
  readonly #devices: () => Device[];

  constructor(self: Sender, devices: () => Device[]) {
    this.self = self;
    this.#devices = devices;
  }

  /** The peer that discovery knows there or else a stranger, whose instance never changes. */
  at({ address, port }: Endpoint, user?: string): Sender {
    const there = this.#devices()
      .filter((device) => device.endpoint.address === address)
      .filter((device) => user === undefined || device.user === user)
      .sort((a, b) => b.firstHeardAt - a.firstHeardAt);
    const device =
      there.find((device) => device.endpoint.port === port && !isStranger(device, address)) ??
      there.find((device) => isStranger(device, address));
    if (device) return { ...partyOf(device), instance: device.instance };
    const party = this.party(user ?? `${ANONYMOUS}${address}`);
    return { ...party, instance: instanceOf(party.user, address) };
  }

  /** Whether that user is known only from bare messages. */
  isStranger(user: string | undefined): boolean {
    const devices = this.#devices().filter((device) => device.user === user);
    return devices.length > 0 && devices.every((one) => isStranger(one, one.endpoint.address));
  }

  idOf(nameOrId: string): string {
    return [this.self, ...this.#devices()].find((one) => isParty(one, nameOrId))?.user ?? nameOrId;
  }

  party(user: string): Party {
    const known = [this.self, ...this.#devices()].find((party) => party.user === user);
    return { user, name: known?.name ?? nameOf(user) };
  }
}
