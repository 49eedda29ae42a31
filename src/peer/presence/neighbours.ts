import { type Mdns, openMdns } from '../../link/mdns.js';
import { partyOf } from '../../protocol/messages.js';
import { type Device, Directory } from '../../protocol/presence/directory.js';
import { Discovery } from '../../protocol/presence/discovery.js';
import type { Activity } from '../../protocol/presence/messages.js';
import { McvError } from '../../runtime/errors.js';
import { ipVersionOf } from '../../runtime/ip.js';
import { printable, suggest } from '../../runtime/text.js';
import { DiscoveryRecords } from '../../wire/discovery-records.js';
import type { PeerInfo } from '../status.js';
import type { Contact, Surroundings } from '../surroundings.js';
import { advertCover } from './advert-cover.js';

/** The peers in range, found by DNS-SD and by their own messages. */
export class Neighbours {
  readonly directory: Directory;
  readonly #around: Surroundings;
  readonly #discovery: Discovery;
  readonly #mdns: Mdns;

  constructor(around: Surroundings, onFound: () => void) {
    const { config, link, clock, random, self } = around;
    this.#around = around;
    const { sealer } = around.postbox;
    const records = sealer
      ? new DiscoveryRecords(
          `${sealer.keyring.teamId} ${config.discoveryGroup}`,
          advertCover(around, sealer),
        )
      : new DiscoveryRecords(config.discoveryGroup);
    this.directory = new Directory(clock, {
      onFound: (device, rivals) => {
        this.#discovery.found(rivals);
        around.emit({
          type: 'peer-found',
          ...partyOf(device),
          sameUser: device.user === self.user,
        });
        onFound();
      },
      onLost: (device, reason) => around.emit({ type: 'peer-lost', ...partyOf(device), reason }),
    });
    this.#discovery = new Discovery(
      {
        clock,
        random,
        self,
        timers: config.timers,
        get designated() {
          return around.config.privateCalls.designated;
        },
        send: (advert, asking) => {
          const { address, port } = link.status();
          if (!address || !port) return;
          for (const packet of records.write({ ...advert, port }, address, asking))
            this.#mdns.send(packet);
        },
      },
      this.directory,
    );
    this.#mdns = openMdns(link, ipVersionOf(config.groups[0]!.address), (packet, address) => {
      const heard = records.read(packet);
      if (heard) this.#discovery.receive(heard.advert, heard.asking, address);
    });
  }

  introduce(): void {
    this.#discovery.introduce();
  }

  noteHeard(from: Contact): void {
    this.directory.noteHeard(from, from.endpoint, this.#discovery.validMs);
  }

  /** Calls back with the device that takes a user's calls, or with why there is none. */
  find(nameOrId: string, done: (found: Device | McvError) => void): void {
    this.#discovery.find(nameOrId, (devices) => {
      const users = [...new Set(devices.map(({ user }) => user))];
      if (users.length > 1) {
        return done(
          new McvError(
            'invalid',
            `several users are named "${nameOrId}"; use one of: ${users.join(', ')}`,
          ),
        );
      }
      done(devices[0] ?? this.notInRange(nameOrId));
    });
  }

  notInRange(nameOrId: string): McvError {
    const { config, postbox } = this.#around;
    const names = [...config.groups, ...this.directory.all()].map(({ name }) => name);
    const choices = suggest(nameOrId, [...new Set(names)]);
    const hearsOutsiders =
      postbox.sealer && config.groups.some(({ security }) => security === 'none');
    const who = hearsOutsiders
      ? 'user of our team in range (with keys, we reach no others)'
      : 'user in range';
    return new McvError(
      'refused',
      `"${printable(nameOrId)}" is no group, and no ${who}; ${choices}`,
    );
  }

  info({
    user,
    name,
    endpoint,
    designated,
    heardAt,
    hearsUs,
    capabilities,
    activity,
  }: Device): PeerInfo {
    const now = this.#around.clock.now();
    const doing = activity && activity.expiresAt > now ? activity.value : undefined;
    const words = ['transmitting', 'receiving', 'recording'] satisfies (keyof Activity)[];
    return {
      user,
      name,
      address: endpoint.address,
      designated,
      lastHeardMs: Math.round(now - heardAt),
      hearsUs,
      activity: doing ? words.filter((word) => doing[word]) : null,
      capabilities: capabilities && capabilities.expiresAt > now ? capabilities.value : null,
    };
  }

  sayGoodbye(): void {
    this.#discovery.close();
    this.#discovery.sayGoodbye();
  }

  close(): void {
    this.#discovery.close();
    this.#mdns.close();
    this.directory.close();
  }
}
