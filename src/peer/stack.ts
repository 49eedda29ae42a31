import { ipVersionFor } from '../config/links.js';
import type { PeerConfig } from '../config/schema.js';
import type { Camera } from '../io/sources/source.js';
import type { Link } from '../net/link.js';
import { Router } from '../net/router.js';
import type { IsRemoved } from '../protocol/parties.js';
import type { Device } from '../protocol/presence/directory.js';
import type { Activity } from '../protocol/presence/messages.js';
import { stretched } from '../protocol/timers.js';
import type { Clock } from '../runtime/clock.js';
import type { Runtime } from '../runtime/random.js';
import { unlock } from '../security/keyring.js';
import type { Opener } from '../security/opener.js';
import { ReplayGuard } from '../security/replay-guard.js';
import { Sealer } from '../security/sealer.js';
import { transmissionOf } from '../wire/streams.js';
import { CameraControl } from './direct/camera-control.js';
import { CameraService } from './direct/camera-service.js';
import { DirectChannel } from './direct/direct-channel.js';
import { PrivateCalls } from './direct/private-calls.js';
import type { PrivateSession } from './direct/private-session.js';
import { PushService } from './direct/push-service.js';
import { RemotePush } from './direct/remote-push.js';
import { dispatch } from './dispatch.js';
import { EventQueue, type PeerListener } from './event-queue.js';
import type { GroupSession } from './group/group-session.js';
import { Groups } from './group/groups.js';
import type { Interests } from './interests.js';
import { LocalUser } from './local-user.js';
import type { MediaPlane, MediaPlaneDeps } from './media/media-plane.js';
import type { VoicePlane } from './media/voice-plane.js';
import { Membership, storedMembership } from './membership/membership.js';
import { Messenger } from './messenger.js';
import type { OwnStreams } from './own-stream.js';
import { Aliases } from './presence/aliases.js';
import { Neighbours } from './presence/neighbours.js';
import { Positions } from './presence/positions.js';
import { Sharing } from './presence/sharing.js';
import { Whereabouts } from './presence/whereabouts.js';
import { relayingFor } from './relaying.js';
import { DROP_CAUSES, type DropCounts } from './status.js';
import { type Store, StoredState } from './stored-state.js';
import { TransferDesk } from './transfers/desk.js';
import type { TransferState } from './transfers/parties.js';
import { GOODBYE_DELAY_MS } from './transmission.js';

export interface StackOptions extends Runtime, Omit<PeerListener, 'onActivity'> {
  config: PeerConfig;
  link: Link;
  moreLinks: Link[];
  camera: Camera | undefined;
  store: Store | undefined;
  opener: Opener | undefined;
  convert: MediaPlaneDeps['convert'];
  canLimit(): boolean;
  interests: Interests;
  transferState: TransferState;
  ownStreams: OwnStreams;
}

/** Builds the layers of one Peer, joins them, and shuts them down. */
export class Stack {
  readonly clock: Clock;
  readonly user: LocalUser;
  readonly events: EventQueue;
  readonly dropped = Object.fromEntries(DROP_CAUSES.map((cause) => [cause, 0])) as DropCounts;
  readonly router: Router;
  readonly messenger: Messenger;
  readonly neighbours: Neighbours;
  readonly groups: Groups;
  readonly direct: DirectChannel;
  readonly camera: CameraService;
  readonly calls: PrivateCalls;
  readonly remotePush: RemotePush;
  readonly pushService: PushService;
  readonly cameraControl: CameraControl;
  readonly aliases: Aliases;
  readonly sharing: Sharing;
  readonly positions: Positions;
  readonly transfers: TransferDesk;
  /** Absent without keys. */
  readonly membership: Membership | undefined;
  isClosing = false;
  readonly #replays: ReplayGuard | undefined;
  readonly #stopFollowingLinks: (() => void)[];

  /** What was set while the stack `before` ran is kept. */
  constructor(options: StackOptions, before?: Stack) {
    const { link, moreLinks, clock, random } = options;
    const { config, keyring } = unlock(options.config);
    const { dropped } = this;
    const state = new StoredState(options.store);
    this.clock = clock;
    const whereabouts = new Whereabouts(clock, state, config, before?.user.whereabouts);
    const user = (this.user = new LocalUser({ config, keyring }, random, state, whereabouts, () =>
      this.followUrgency(),
    ));
    const events = (this.events = new EventQueue(clock, {
      ...options,
      onActivity: () => this.isClosing || this.sharing.noteActivity(),
    }));
    this.#replays =
      keyring && new ReplayGuard(clock, state.heard, (marks) => state.setHeard(marks));
    const stored = keyring && storedMembership(state, keyring);
    const sealer =
      keyring && new Sealer(keyring, clock, random, this.#replays, options.opener, stored);
    const relaying = relayingFor({
      ...{ clock, random, user, sealer, dropped, moreLinks },
      directory: () => this.neighbours.directory,
      isRemoved: (gateway) => this.membership?.members.isRemoved(gateway) ?? false,
      reached: () => this.router.mesh!.ways.keys(),
      onStrangers: () => this.isClosing || this.#greet(),
    });
    const router = (this.router = new Router(link, clock, ipVersionFor(config), relaying));
    const { mesh } = router;
    if (mesh) user.timers = stretched(config.timers, () => mesh.roundTripMs());
    this.followRates();
    const messenger = (this.messenger = new Messenger({
      ...{ clock, router, dropped, sealer, self: user.self },
      devices: (): Device[] => this.neighbours.directory.all(),
      deliver: (message, via) => dispatch(this, message, via),
    }));
    const neighbours = (this.neighbours = new Neighbours({
      ...{ clock, random, user, events, router, messenger },
      onFound: () => this.#welcome(),
      transmits: () => this.#activity().transmitting,
    }));
    const { directory } = neighbours;
    const media: MediaPlaneDeps = {
      ...{ clock, random, user, events, router, directory, dropped },
      interests: options.interests,
      ownStreams: options.ownStreams,
      convert: options.convert,
      noteReport: (instance, intervalMs) => neighbours.noteReport(instance, intervalMs),
    };
    this.groups = new Groups({ ...media, messenger, crowd: neighbours.crowd });
    const direct = (this.direct = new DirectChannel({
      ...{ user, router, messenger },
      onGroupMedia: (datagram) => {
        const ssrc = transmissionOf(datagram);
        // Anyone can claim an SSRC in an open group, which must not take a private call's video.
        if (ssrc === undefined || calls.roster.get(ssrc)) return false;
        return this.groups.receiveUnicast(ssrc, datagram);
      },
      onMedia: (datagram, from) => calls.receiveMedia(datagram, from),
      onTransfer: (datagram) => this.isClosing || this.transfers.receivePacket(datagram),
      roster: () => calls.roster,
    }));
    const { transferState } = options;
    this.transfers = new TransferDesk({
      ...{ clock, random, user, router, sealer, direct, directory, dropped },
      state: transferState,
    });
    const camera = (this.camera = new CameraService({ clock, events }, options.camera));
    camera.hasFailed = before?.camera.hasFailed ?? false;
    const calls: PrivateCalls = new PrivateCalls({ ...media, sealer, direct, neighbours, camera });
    this.calls = calls;
    this.remotePush = new RemotePush({ clock, random, user, events, direct });
    this.pushService = new PushService({ ...media, direct, calls, camera });
    this.cameraControl = new CameraControl({
      ...media,
      direct,
      canLimit: () => options.canLimit(),
    });
    const aliases = (this.aliases = new Aliases({
      ...media,
      announce: () => this.sharing.announceSurely(),
    }));
    this.sharing = new Sharing({
      ...{ clock, random, user, directory, camera, aliases },
      crowd: neighbours.crowd,
      activity: () => this.#activity(),
      revision: () => transferState.answer && transferState.revision,
      sendToGroups: (bodyFor) => this.groups.sendToTeam(bodyFor),
      sendTo: (contact, body) => direct.send(contact, body),
    });
    this.positions = new Positions({
      ...{ clock, random, user, directory },
      crowd: neighbours.crowd,
      sendToGroups: (report) => this.groups.sendToTeam(() => report),
    });
    this.membership =
      sealer &&
      new Membership({
        ...{ clock, random, user, events, router, sealer, stored },
        neighbours: () => router.mesh?.context.neighbourhood.up().length ?? directory.size,
        onDecided: () => this.followDecisions(),
        onCaughtUp: (wasCutOff) => (wasCutOff ? this.#greet() : neighbours.advertiseSoon()),
        onMemberCaughtUp: () => this.#welcome(),
      });
    this.#stopFollowingLinks = router.links.map((one) =>
      one.onChange(() => this.#linkChanged(one)),
    );
    this.groups.start();
    this.introduce();
  }

  /** Time for one handover, and for the repeats of the release that follows it. */
  get farewellMs(): number {
    const { controlRepeatMs, controlTries } = this.user.timers;
    return Math.max(GOODBYE_DELAY_MS, 2 * controlRepeatMs * controlTries) + 1;
  }

  planes(): MediaPlane[] {
    return this.#sessions().map(({ plane }) => plane);
  }

  voices(): VoicePlane[] {
    return this.#sessions().map(({ voice }) => voice);
  }

  followRates(): void {
    const { config } = this.user;
    const { scheduler } = this.router;
    const isOnDemand = config.groups.some(({ reception }) => reception === 'on-demand');
    scheduler.budget.wifi = isOnDemand ? config : undefined;
    scheduler.linkKbps = config.linkKbps;
  }

  introduce(): void {
    this.neighbours.introduce();
    this.sharing.announceSoon();
    this.positions.follow();
  }

  /** Ends all that we have with those who are no longer members, and takes up what managers have set. */
  followDecisions(): void {
    const { membership, user, neighbours, calls, messenger } = this;
    if (!membership) return;
    const isRemoved: IsRemoved = (peer) =>
      peer.instance !== user.self.instance && !membership.members.counts(peer);
    for (const session of calls.live())
      if (session.remote && isRemoved(session.remote))
        session.tell({ type: 'user.end', reason: 'not-permitted' });
    for (const group of this.groups.all.filter((one) => one.followDecisions(isRemoved))) {
      messenger.mismatches.forgetGroup(group.config);
      this.sharing.announceSoon();
    }
    neighbours.directory.expel(isRemoved);
  }

  /** Every transmission follows our user's emergency state and alerts. */
  followUrgency(): void {
    this.events.defer(() => {
      if (!this.isClosing) for (const session of this.#sessions()) session.followUrgency();
    });
  }

  close(): Promise<void> {
    const { clock, groups, calls, neighbours, remotePush, pushService, sharing, direct } = this;
    const { controlTries, controlRepeatMs } = this.user.timers;
    this.isClosing = true;
    this.membership?.close();
    this.positions.close();
    this.transfers.close();
    this.cameraControl.close();
    for (const stop of this.#stopFollowingLinks) stop();
    for (const plane of this.planes()) plane.transmission?.stop();
    for (const voice of this.voices()) voice.talk?.stop();
    for (const session of calls.live()) session.hangup();
    for (const group of groups.all) group.deaffiliate();
    neighbours.sayGoodbye();
    // No one acknowledges a goodbye, and a peer that misses it lists us for another minute.
    for (let repeat = 1; repeat < 2 * controlTries; repeat++)
      clock.setTimeout(() => neighbours.sayGoodbye(), repeat * controlRepeatMs);
    return new Promise((resolve) => {
      clock.setTimeout(() => {
        for (const part of [groups, calls, remotePush, pushService, sharing, neighbours, direct])
          part.close();
        this.router.close();
        this.#replays?.save();
        resolve();
      }, this.farewellMs);
    });
  }

  #sessions(): (GroupSession | PrivateSession)[] {
    return [...this.groups.all, ...this.calls.live()];
  }

  #activity(): Activity {
    const all = [...this.groups.all, ...this.calls.shown()].map(({ plane }) => plane.activity());
    return {
      transmitting: all.some(({ transmitting }) => transmitting),
      receiving: all.some(({ receiving }) => receiving),
      recording: all.some(({ recording }) => recording),
    };
  }

  #linkChanged(link: Link): void {
    const { interface: name, up, reason } = link.status();
    this.events.emit({ type: 'link-changed', interface: name, up, reason });
    if (up) this.events.defer(() => this.#greet());
  }

  #welcome(): void {
    this.sharing.welcome();
    this.positions.welcome();
    for (const { alerts } of this.groups.all) alerts.welcome();
  }

  #greet(): void {
    for (const group of this.groups.all) {
      group.alerts.repeatQuickly();
      group.enquire();
    }
    this.introduce();
  }
}
