import { isDeepStrictEqual } from 'node:util';
import type { GroupConfig, PeerConfig } from '../config/schema.js';
import type { Link } from '../net/link.js';
import { SendQueue } from '../net/scheduler.js';
import { type Message, isOf } from '../protocol/messages.js';
import { type Endpoint, isGroup } from '../protocol/parties.js';
import type { Activity } from '../protocol/presence/messages.js';
import type { Clock } from '../runtime/clock.js';
import { deferral } from '../runtime/deferral.js';
import { ipVersionOf } from '../runtime/ip.js';
import { type Random, randomBits } from '../runtime/random.js';
import { type Unlocked, unlock } from '../security/keyring.js';
import { ReplayGuard } from '../security/replay-guard.js';
import { Sealer } from '../security/sealer.js';
import { Senders, isAnonymous, replyEndpoint } from '../wire/3gpp/senders.js';
import { CameraService } from './direct/camera-service.js';
import { DirectChannel } from './direct/direct-channel.js';
import { PrivateCalls } from './direct/private-calls.js';
import { PushService } from './direct/push-service.js';
import { RemotePush } from './direct/remote-push.js';
import type { PeerEvent, UntimedEvent } from './events.js';
import { GroupSession } from './group/group-session.js';
import type { Camera } from './media/feed.js';
import type { MediaPlane } from './media/media-plane.js';
import { GOODBYE_DELAY_MS } from './media/outgoing.js';
import { Postbox } from './messenger.js';
import { Mismatches } from './mismatches.js';
import { Neighbours } from './presence/neighbours.js';
import { Sharing } from './presence/sharing.js';
import type { Reception } from './reception.js';
import { isGroupKept } from './reconfiguration.js';
import { DROP_CAUSES, type DropCause, type PeerStatus } from './status.js';
import { type Store, StoredState } from './stored-state.js';
import type { Surroundings } from './surroundings.js';

export interface PartsOptions {
  config: PeerConfig;
  link: Link;
  clock: Clock;
  random: Random;
  camera: Camera | undefined;
  store: Store | undefined;
  onEvent(event: PeerEvent): void;
  onReception(reception: Reception): void;
}

/** Builds the parts of a Peer, carries messages and events between them, and shuts them down. */
export class Parts {
  readonly around: Surroundings;
  groups: GroupSession[];
  readonly calls: PrivateCalls;
  readonly neighbours: Neighbours;
  readonly sharing: Sharing;
  readonly remotePush: RemotePush;
  readonly #camera: CameraService;
  readonly #pushService: PushService;
  readonly #direct: DirectChannel;
  readonly #dropped = Object.fromEntries(DROP_CAUSES.map((cause) => [cause, 0])) as Record<
    DropCause,
    number
  >;
  #replays: ReplayGuard | undefined;
  readonly #stopFollowingLink: () => void;
  #closing = false;

  constructor(options: PartsOptions) {
    const around = (this.around = this.#surroundings(options));
    const { config, link } = around;
    link.useIpVersion?.(ipVersionOf(config.groups[0]!.address));
    const { camera } = options;
    this.groups = config.groups.map((group) => this.#newGroup(group));
    this.#direct = new DirectChannel(around, {
      onMedia: (datagram, from) => this.calls.receiveMedia(datagram, from),
      roster: () => this.calls.roster,
    });
    this.neighbours = new Neighbours(around, {
      onFound: () => this.sharing.welcome(),
      transmits: () =>
        this.planes().some(({ transmission }) => transmission?.state === 'transmitting'),
    });
    this.#camera = new CameraService(around, camera);
    this.calls = new PrivateCalls(around, this.#direct, this.neighbours, this.#camera);
    this.remotePush = new RemotePush(around, this.#direct);
    this.#pushService = new PushService(around, this.#direct, this.calls, this.#camera);
    this.sharing = new Sharing(around, {
      directory: this.neighbours.directory,
      camera: this.#camera,
      activity: () => this.#activity(),
      sendToGroups: (bodyFor) =>
        this.groups
          .filter(({ isOpenBesideKeys }) => !isOpenBesideKeys)
          .forEach((group) => group.send(bodyFor(group.config))),
      sendTo: (contact, body) => this.#direct.send(contact, body),
    });
    this.#stopFollowingLink = link.onChange(() => this.#linkChanged());
    this.#start(this.groups);
  }

  get settings(): Unlocked {
    return { config: this.around.config, keyring: this.around.postbox.sealer?.keyring };
  }

  /** Takes new settings of the same peer. Only the groups that they change leave their calls. */
  adopt(next: Unlocked, camera: Camera | undefined): void {
    const { around, settings } = this;
    const kept = this.groups.filter(({ config }) => isGroupKept(config, settings, next));
    for (const group of this.groups.filter((group) => !kept.includes(group))) {
      group.deaffiliate();
      group.alerts.close();
      around.postbox.mismatches.forgetGroup(group.config);
      around.clock.setTimeout(() => group.close(), this.#farewellMs);
    }
    const { config, keyring } = next;
    if (!isDeepStrictEqual(config.location, around.config.location))
      around.location = config.location;
    around.config = config;
    around.sendQueue.linkKbps = config.linkKbps;
    if (keyring) around.postbox.sealer!.rekey(keyring);
    this.#camera.replace(camera);
    this.#direct.followSettings();
    this.groups = config.groups.map(
      (group) => kept.find(({ config }) => config.id === group.id) ?? this.#newGroup(group),
    );
    this.#start(this.groups.filter((group) => !kept.includes(group)));
    around.noteEmergency();
  }

  setCameraFailed(hasFailed: boolean): void {
    if (hasFailed === this.#camera.hasFailed || this.#closing) return;
    this.#camera.hasFailed = hasFailed;
    this.sharing.announceSoon();
  }

  group(nameOrId: string): GroupSession | undefined {
    return this.groups.find(({ config }) => isGroup(config, nameOrId));
  }

  planes(): MediaPlane[] {
    return [...this.groups, ...this.calls.live()].map(({ plane }) => plane);
  }

  status(): PeerStatus {
    const {
      self,
      link,
      memory,
      location,
      postbox: { sealer, mismatches },
    } = this.around;
    const deaf = this.neighbours.directory
      .all()
      .filter(({ hearsUs, overdue }) => hearsUs === false && !overdue);
    return {
      user: self.user,
      name: self.name,
      link: link.status(),
      security: sealer
        ? {
            team: sealer.keyring.teamId,
            generation: sealer.keyring.generation,
            oldKeys: sealer.isOnOldKeys,
          }
        : null,
      groups: this.groups.map((group) => group.status()),
      privateCalls: this.calls.live().map((session) => session.status()),
      alerts: this.groups.flatMap(({ alerts }) => alerts.status()),
      lostAlerts: this.groups.flatMap(({ alerts }) => alerts.lost()),
      overdue: this.neighbours.overdue(),
      emergency: memory.inEmergency,
      location: location ?? null,
      cameraUses: this.#camera.uses(),
      unheardBy: deaf.map(({ user, name }) => ({ user, name })),
      mismatches: mismatches.list(),
      dropped: { ...this.#dropped },
    };
  }

  close(): Promise<void> {
    const { config, clock } = this.around;
    this.#closing = true;
    this.#stopFollowingLink();
    for (const plane of this.planes()) plane.transmission?.stop();
    for (const session of this.calls.live()) session.hangup();
    for (const group of this.groups) group.deaffiliate();
    this.neighbours.sayGoodbye();
    // No one acknowledges a goodbye, and a peer that misses it lists us for another minute.
    for (let repeat = 1; repeat < 2 * config.timers.controlTries; repeat++) {
      clock.setTimeout(() => this.neighbours.sayGoodbye(), repeat * config.timers.controlRepeatMs);
    }
    return new Promise((resolve) => {
      clock.setTimeout(() => {
        const parts = [
          ...this.groups,
          this.calls,
          this.remotePush,
          this.#pushService,
          this.sharing,
        ];
        for (const part of [...parts, this.neighbours, this.#direct, this.around.sendQueue])
          part.close();
        this.#replays?.save();
        resolve();
      }, this.#farewellMs);
    });
  }

  /** Time for one handover, and for the repeats of the release that follows it. */
  get #farewellMs(): number {
    const { controlRepeatMs, controlTries } = this.around.config.timers;
    return Math.max(GOODBYE_DELAY_MS, 2 * controlRepeatMs * controlTries) + 1;
  }

  #newGroup(group: GroupConfig): GroupSession {
    const hasRoom = (): boolean =>
      this.groups.filter(({ isInCall }) => isInCall).length < this.around.config.maxGroupCalls;
    return new GroupSession(this.around, group, hasRoom);
  }

  #start(groups: GroupSession[]): void {
    for (const group of groups) {
      if (group.alerts.resume() || group.config.affiliate) group.affiliate();
    }
    this.#introduce();
  }

  #surroundings(options: PartsOptions): Surroundings {
    const { link, clock, random, store } = options;
    const { config, keyring } = unlock(options.config);
    const memory = new StoredState(store);
    this.#replays =
      keyring && new ReplayGuard(clock, memory.heard, (marks) => memory.setHeard(marks));
    const sealer = keyring && new Sealer(keyring, clock, random, this.#replays);
    const self = { user: config.user.id, name: config.user.name, instance: randomBits(random, 32) };
    const drop = (cause: DropCause): void => void this.#dropped[cause]++;
    const defer = deferral(clock);
    const noteActivity = (): void => defer(() => this.#closing || this.sharing.noteActivity());
    const emit = (event: UntimedEvent): void => {
      const time = new Date(clock.wallTime()).toISOString();
      defer(() => options.onEvent({ ...event, time }));
      if (/^(reception|transmit)-/.test(event.type)) noteActivity();
    };
    return {
      config,
      self,
      link,
      clock,
      random,
      defer,
      drop,
      emit,
      noteActivity,
      postbox: new Postbox(link, self, sealer, drop, new Mismatches(clock)),
      senders: new Senders(self, () => this.neighbours.directory.all()),
      memory,
      location: config.location,
      sendQueue: new SendQueue(link, clock, config.linkKbps),
      noteEmergency: () => defer(() => this.#followUrgency()),
      deviceOf: (instance) => this.neighbours.directory.get(instance),
      noteReport: (instance, intervalMs) => this.neighbours.noteReport(instance, intervalMs),
      peersInRange: () => this.neighbours.directory.size,
      route: (message, from) => this.#route(message, from),
      offer: (reception) => options.onReception(reception),
    };
  }

  #route(message: Message, source: Endpoint): void {
    const { sender, bare } = message;
    const { user, name, instance } = sender;
    const from = { user, name, instance, endpoint: bare ? replyEndpoint(sender, source) : source };
    const group =
      message.to === undefined
        ? this.groups.find(({ config }) => config.id === message.group)
        : undefined;
    if (this.#closing) {
      if (message.body.type !== 'private-setup') this.calls.receive(message, from);
      return;
    }
    if (!isOf('alert', message)) group?.alerts.noteHeard(user);
    // Anyone can speak in an open group, so that reaches no further than the group's own call.
    if (group?.isOpenBesideKeys) return group.receive(message);
    if (!(bare && isAnonymous(sender))) this.neighbours.noteHeard(from, message);
    if (isOf('presence', message)) this.sharing.receive(message, from);
    else if (!isOf('push', message)) (group ?? this.calls).receive(message, from);
    else if (message.body.type !== 'push-request') this.remotePush.receive(message, from);
    else this.#pushService.receive({ ...message, body: message.body }, from, group);
  }

  #followUrgency(): void {
    if (this.#closing) return;
    for (const session of [...this.groups, ...this.calls.live()]) session.followUrgency();
  }

  #activity(): Activity {
    const all = this.planes().map((plane) => plane.activity());
    return {
      transmitting: all.some(({ transmitting }) => transmitting),
      receiving: all.some(({ receiving }) => receiving),
      recording: all.some(({ recording }) => recording),
    };
  }

  #introduce(): void {
    this.neighbours.introduce();
    this.sharing.announceSoon();
  }

  #linkChanged(): void {
    const { interface: name, up, reason } = this.around.link.status();
    this.around.emit({ type: 'link-changed', interface: name, up, reason });
    if (!up) return;
    this.around.defer(() => {
      for (const group of this.groups) {
        group.alerts.repeatQuickly();
        group.enquire();
      }
      this.#introduce();
    });
  }
}
