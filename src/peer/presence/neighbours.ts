import { type Mdns, openMdns } from '../../net/mdns.js';
import type { Message } from '../../protocol/messages.js';
import { partyOf } from '../../protocol/parties.js';
import { type Device, Directory } from '../../protocol/presence/directory.js';
import { Discovery } from '../../protocol/presence/discovery.js';
import type { Activity } from '../../protocol/presence/messages.js';
import { pulseOf } from '../../protocol/presence/roll-call.js';
import { McvError } from '../../runtime/errors.js';
import { ipVersionOf } from '../../runtime/ip.js';
import { printable, suggest } from '../../runtime/text.js';
import { DiscoveryRecords } from '../../wire/discovery-records.js';
import type { OverdueMember, PeerInfo } from '../status.js';
import type { Contact, Surroundings } from '../surroundings.js';
import { advertSeal } from './advert-cover.js';

/** The peers in range, found by DNS-SD and by their own messages. */
export class Neighbours {
  readonly directory: Directory;
  readonly #around: Surroundings;
  readonly #discovery: Discovery;
  readonly #mdns: Mdns;

  constructor(around: Surroundings, owner: { onFound(): void; transmits(): boolean }) {
    const { config, link, clock, random, self } = around;
    this.#around = around;
    const { sealer } = around.postbox;
    const records = sealer
      ? new DiscoveryRecords(
          `${sealer.keyring.teamId} ${config.discoveryGroup}`,
          advertSeal(around, sealer),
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
        owner.onFound();
      },
      onLost: (device, reason) => around.emit({ type: 'peer-lost', ...partyOf(device), reason }),
      onOverdue: (device) =>
        around.emit({
          type: 'peer-overdue',
          ...partyOf(device),
          silentMs: Math.round(clock.now() - device.heardAt),
        }),
      onBack: (device, silentMs) =>
        around.emit({ type: 'peer-back', ...partyOf(device), silentMs: Math.round(silentMs) }),
      onMissed: () => this.#discovery.askForMissed(),
      expectsReports: () => owner.transmits(),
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

  noteHeard(from: Contact, { body, bare }: Message): void {
    const device = this.directory.noteHeard(from, from.endpoint, this.#discovery.validMs);
    if (!device) return;
    this.#discovery.noteHeard(from.instance);
    // A peer that is not ours says once that it transmits, and does not repeat it.
    const pulse = bare ? undefined : pulseOf(body);
    const intervalMs = 2 * this.#around.config.timers.heartbeatMs;
    if (pulse === 'claim') device.pulses.claim = { at: device.heardAt, intervalMs };
    if (pulse === 'end') device.pulses.claim = undefined;
  }

  noteReport(instance: number, intervalMs: number): void {
    const device = this.directory.get(instance);
    if (!device) return;
    this.directory.noteAlive(device, this.#discovery.validMs);
    this.#discovery.noteHeard(instance);
    device.pulses.report = { at: device.heardAt, intervalMs };
  }

  overdue(): OverdueMember[] {
    const now = this.#around.clock.now();
    return this.directory
      .overdue()
      .map(({ user, name, heardAt }) => ({ user, name, lastHeardMs: Math.round(now - heardAt) }));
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
    overdue,
    capabilities,
    activity,
  }: Device): PeerInfo {
    const now = this.#around.clock.now();
    const doing = !overdue && activity && activity.expiresAt > now ? activity.value : undefined;
    const words = ['transmitting', 'receiving', 'recording'] satisfies (keyof Activity)[];
    return {
      user,
      name,
      address: endpoint.address,
      designated,
      lastHeardMs: Math.round(now - heardAt),
      overdue,
      hearsUs: overdue ? null : hearsUs,
      activity: doing ? words.filter((word) => doing[word]) : null,
      capabilities: capabilities && capabilities.expiresAt > now ? capabilities.value : null,
    };
  }

  sayGoodbye(): void {
    this.#discovery.close();
    this.directory.close();
    this.#discovery.sayGoodbye();
  }

  close(): void {
    this.#discovery.close();
    this.#mdns.close();
    this.directory.close();
  }
}
