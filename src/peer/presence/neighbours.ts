import type { Mdns } from '../../net/mdns.js';
import type { Router } from '../../net/router.js';
import { Crowd } from '../../protocol/crowd.js';
import type { Message } from '../../protocol/messages.js';
import { type Contact, partyOf } from '../../protocol/parties.js';
import { type Device, Directory } from '../../protocol/presence/directory.js';
import { Discovery } from '../../protocol/presence/discovery.js';
import type { Activity, Advert } from '../../protocol/presence/messages.js';
import { pulseOf } from '../../protocol/presence/roll-call.js';
import { McvError } from '../../runtime/errors.js';
import { keepingLastResult } from '../../runtime/last-result.js';
import { printable, suggest } from '../../runtime/text.js';
import { DiscoveryRecords } from '../../wire/discovery-records.js';
import type { ForUser } from '../event-queue.js';
import type { Messenger } from '../messenger.js';
import { wayTo } from '../relay-report.js';
import type { MemberLocation, OverdueMember, PeerInfo } from '../status.js';
import { locationOf } from './positions.js';

export interface NeighboursDeps extends ForUser {
  router: Router;
  messenger: Messenger;
  /** A peer is new, or is back. */
  onFound(): void;
  transmits(): boolean;
}

const advertOf = keepingLastResult(({ sender, paced, body }: Message): Advert | undefined =>
  body.type === 'advert' ? { ...sender, paced, ...body } : undefined,
);

/** A protected team's adverts are sealed messages, so the records show nothing of who is there. */
function recordsOf(messenger: Messenger, group: string): DiscoveryRecords {
  const { sealer } = messenger;
  if (!sealer) return new DiscoveryRecords(group);
  return new DiscoveryRecords(`${sealer.keyring.teamId} ${group}`, {
    // Under every key of a changeover, so that we are found by gateways on either side of it.
    seal: ({ port, designated, canAsk, heard, validMs }) => {
      const body = { type: 'advert', port, designated, canAsk, heard, validMs } as const;
      return sealer.keysOf().map((key) => messenger.write({ group }, body, key)[1]);
    },
    open: (datagram) => {
      const message = sealer.holdsKeyFor(datagram)
        ? messenger.open(datagram, { group })
        : undefined;
      return message && advertOf(message);
    },
  });
}

/** The peers in range, found by DNS-SD and by their own messages. */
export class Neighbours {
  readonly directory: Directory;
  readonly crowd: Crowd;
  readonly #deps: NeighboursDeps;
  readonly #discovery: Discovery;
  readonly #mdns: Mdns;

  constructor(deps: NeighboursDeps) {
    const { router, clock, random } = deps;
    const { config, self } = deps.user;
    const records = recordsOf(deps.messenger, config.discoveryGroup);
    this.#deps = deps;
    this.directory = new Directory(clock, {
      onFound: (device, rivals) => {
        this.#discovery.found(rivals);
        deps.events.emit({
          type: 'peer-found',
          ...partyOf(device),
          sameUser: device.user === self.user,
        });
        deps.onFound();
      },
      onLost: (device, reason) =>
        deps.events.emit({ type: 'peer-lost', ...partyOf(device), reason }),
      onOverdue: (device) =>
        deps.events.emit({
          type: 'peer-overdue',
          ...partyOf(device),
          silentMs: Math.round(clock.now() - device.heardAt),
        }),
      onBack: (device, silentMs) => {
        deps.events.emit({ type: 'peer-back', ...partyOf(device), silentMs: Math.round(silentMs) });
        deps.onFound();
      },
      onMissed: () => this.#discovery.askForMissed(),
      expectsReports: () => deps.transmits(),
    });
    const crowd = (this.crowd = new Crowd({
      size: () => this.directory.size,
      isEveryPeerPaced: () => this.directory.isEveryPeerPaced,
      repeats: () => router.mesh?.repeats ?? 1,
      channelKbps: () => deps.user.config.linkKbps || router.scheduler.budget.foundKbps,
    }));
    this.#discovery = new Discovery(
      {
        clock,
        random,
        self,
        crowd,
        timers: deps.user.timers,
        get designated() {
          return deps.user.config.privateCalls.designated;
        },
        send: (advert, asking) => {
          const { address, port } = router.home ?? {};
          if (!address || !port) return;
          const whole = { ...advert, port, paced: true, canAsk: true };
          for (const packet of records.write(whole, address, asking, crowd.isPresent))
            this.#mdns.send(packet);
        },
      },
      this.directory,
    );
    this.#mdns = router.openMdns((packet, { neighbour }) => {
      const heard = records.read(packet);
      if (heard) this.#discovery.receive(heard.advert, heard.asking, neighbour.address);
    });
  }

  introduce(): void {
    this.#discovery.introduce();
  }

  advertiseSoon(): void {
    this.#discovery.answerSoon();
  }

  noteHeard(from: Contact, { body, bare, paced }: Message): void {
    const device = this.directory.noteHeard(from, from.endpoint, this.#discovery.validMs, paced);
    if (!device) return;
    this.#discovery.noteHeard(from.instance);
    // A peer that is not ours says once that it transmits, and does not repeat it.
    const pulse = bare ? undefined : pulseOf(body);
    if (pulse === 'claim')
      this.directory.notePulse(device, 'claim', 2 * this.#deps.user.timers.heartbeatMs);
    if (pulse === 'end') device.pulses.claim = undefined;
  }

  noteReport(instance: number, intervalMs: number): void {
    const device = this.directory.get(instance);
    if (!device) return;
    this.directory.noteAlive(device, this.#discovery.validMs);
    this.#discovery.noteHeard(instance);
    this.directory.notePulse(device, 'report', intervalMs);
  }

  overdue(): OverdueMember[] {
    const now = this.#deps.clock.now();
    return this.directory.overdue().map((device) => {
      const location = this.#locationOf(device);
      const lastHeardMs = Math.round(now - device.heardAt);
      return { ...partyOf(device), lastHeardMs, ...(location && { location }) };
    });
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
    const { config, hasKeys } = this.#deps.user;
    const devices = this.directory.all().flatMap((device) => [device, ...(device.aliases ?? [])]);
    const names = [...config.groups, ...devices].map(({ name }) => name);
    const choices = suggest(nameOrId, [...new Set(names)]);
    const hearsOutsiders = hasKeys && config.groups.some(({ security }) => security === 'none');
    const who = hearsOutsiders
      ? 'user of our team in range (with keys, we reach no others)'
      : 'user in range';
    return new McvError(
      'refused',
      `"${printable(nameOrId)}" is no group, and no ${who}; ${choices}`,
    );
  }

  info(device: Device): Omit<PeerInfo, 'aliases'> {
    const { instance, user, name, endpoint, designated, heardAt, hearsUs, overdue } = device;
    const { capabilities, activity } = device;
    const now = this.#deps.clock.now();
    const doing = !overdue && activity && activity.expiresAt > now ? activity.value : undefined;
    const words = ['transmitting', 'receiving', 'recording'] satisfies (keyof Activity)[];
    return {
      user,
      name,
      address: endpoint.address,
      ...wayTo(instance, this.#deps.router.mesh, this.directory),
      designated,
      lastHeardMs: Math.round(now - heardAt),
      overdue,
      hearsUs: overdue ? null : hearsUs,
      activity: doing ? words.filter((word) => doing[word]) : null,
      capabilities: capabilities && capabilities.expiresAt > now ? capabilities.value : null,
      location: this.#locationOf(device),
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

  #locationOf(device: Device): MemberLocation | null {
    return locationOf(device, this.#deps.clock.now(), this.#deps.user.whereabouts.location);
  }
}
