import { EventEmitter } from 'node:events';
import type { PeerConfig, Right } from '../config/schema.js';
import type { Link } from '../link/link.js';
import type { Party } from '../protocol/messages.js';
import { type Clock, Timer, systemClock } from '../runtime/clock.js';
import { McvError } from '../runtime/errors.js';
import { type Random, randomBits, systemRandom } from '../runtime/random.js';
import { folded, printable, suggest } from '../runtime/text.js';
import type { CallInfo, PeerEvent, UntimedEvent } from './events.js';
import { GroupSession } from './group-session.js';
import { GOODBYE_DELAY_MS } from './outgoing.js';
import type { Reader, Reception } from './reception.js';
import type { PeerStatus } from './status.js';
import type { Surroundings } from './surroundings.js';
import type { Transmission, TransmitOptions } from './transmission.js';

export interface PeerOptions {
  /** From `loadConfig` or `parseConfig`. */
  config: PeerConfig;
  /** It stays the caller's to close. */
  link: Link;
  clock?: Clock;
  random?: Random;
}

export interface AnnounceOptions {
  /** Ask every member to confirm that it joined. */
  confirm?: boolean;
}

export interface Watcher extends Reader {
  /** Only this user's video: a name or an ID. */
  from?: string;
  onStart?(reception: Reception): void;
}

interface PeerEvents {
  event: [event: PeerEvent];
  /** Comes just before a stream's first frame. */
  reception: [reception: Reception];
}

const isParty = ({ user, name }: Party, nameOrId: string): boolean =>
  [user, name].map(folded).includes(folded(nameOrId));

/**
 * One MCVideo user on one link. It starts at once. A group is named by its name or its ID,
 * and whatever a user can get wrong is a McvError.
 */
export class Peer extends EventEmitter<PeerEvents> {
  readonly #config: PeerConfig;
  readonly #link: Link;
  readonly #clock: Clock;
  readonly #groups: GroupSession[];
  readonly #dropped = {
    foreign: 0,
    malformed: 0,
    unsupported: 0,
    otherGroup: 0,
    unclaimedMedia: 0,
  };
  readonly #deferred: (() => void)[] = [];
  readonly #drain: Timer;
  readonly #stopFollowingLink: () => void;
  #closing: Promise<void> | undefined;

  constructor({ config, link, clock = systemClock, random = systemRandom }: PeerOptions) {
    super();
    this.setMaxListeners(0);
    this.#config = config;
    this.#link = link;
    this.#clock = clock;
    this.#drain = new Timer(clock, () => {
      while (this.#deferred.length > 0) this.#deferred.shift()!();
    });
    let sequence = 0;
    const around: Surroundings = {
      config,
      link,
      clock,
      random,
      self: { user: config.user.id, name: config.user.name, instance: randomBits(random, 32) },
      nextSequence: () => ++sequence,
      defer: (task) => this.#defer(task),
      emit: (event) => this.#report(event),
      offer: (reception) => this.emit('reception', reception),
      drop: (cause) => this.#dropped[cause]++,
    };
    this.#groups = config.groups.map((group) => new GroupSession(around, group));
    this.#stopFollowingLink = link.onChange(() => this.#linkChanged());
    for (const group of this.#groups) if (group.config.affiliate) group.affiliate();
  }

  status(): PeerStatus {
    return {
      user: this.#config.user.id,
      name: this.#config.user.name,
      link: this.#link.status(),
      groups: this.#groups.map((group) => group.status()),
      privateCalls: [],
      alerts: [],
      dropped: { ...this.#dropped },
    };
  }

  affiliate(group: string): void {
    this.#group(group).affiliate();
  }

  deaffiliate(group: string): void {
    this.#group(group).deaffiliate();
  }

  /** Joins the group's call, or starts one if none is in range. */
  async announce(group: string, { confirm = false }: AnnounceOptions = {}): Promise<CallInfo> {
    return this.#onAir(group).announce({ callType: 'normal', confirm });
  }

  /** Joins the group's call. Rejects if none is in range. */
  async join(group: string): Promise<CallInfo> {
    return this.#onAir(group).join();
  }

  /** Leaves the call, which goes on for the others. */
  leave(group: string): void {
    this.#group(group).leave();
  }

  /** Joins the call that awaits an answer. With only one such call, `target` may be left out. */
  accept(target?: string): CallInfo {
    return this.#asking(target).answer(true);
  }

  reject(target?: string): CallInfo {
    return this.#asking(target).answer(false);
  }

  /** Starts or joins the call, and asks for permission to transmit. */
  transmit(target: string, options: TransmitOptions = {}): Transmission {
    const group = this.#onAir(target);
    if (options.override) this.#requireRight('override');
    if (options.emergency) this.#requireRight('emergency');
    return group.transmit(options);
  }

  /** Ends our transmission or withdraws our request. Returns whether there was one. */
  stop(target: string): boolean {
    const { transmission } = this.#group(target).plane;
    transmission?.stop();
    return transmission !== undefined;
  }

  /** Follows the running stream from its last keyframe, or else the next. Call the result to stop. */
  watch(target: string, watcher: Watcher): () => void {
    const group = this.#group(target);
    group.requireAffiliation();
    const wanted = ({ target, from }: Reception): boolean =>
      target === group.config.name && (watcher.from === undefined || isParty(from, watcher.from));
    let stopReading: (() => void) | undefined;
    const follow = (reception: Reception): void => {
      if (!wanted(reception)) return;
      this.off('reception', follow);
      watcher.onStart?.(reception);
      stopReading = reception.read(watcher);
    };
    const running = group.plane.receptions().find(wanted);
    if (running) follow(running);
    else this.on('reception', follow);
    return () => {
      this.off('reception', follow);
      stopReading?.();
    };
  }

  /** @internal */
  receptions(): Reception[] {
    return this.#groups.flatMap(({ plane }) => plane.receptions());
  }

  /** The SDP with which a player can receive the call that we are in. */
  sdp(group: string): string {
    return this.#group(group).sdp();
  }

  /** Releases any transmission and leaves every call. Resolves once the others have been told. */
  close(): Promise<void> {
    this.#closing ??= new Promise((resolve) => {
      const { controlRepeatMs, controlTries } = this.#config.timers;
      this.#stopFollowingLink();
      for (const group of this.#groups) {
        group.plane.transmission?.stop();
        group.deaffiliate();
      }
      // Time for one handover, and for the repeats of the release that follows it.
      const farewellMs = Math.max(GOODBYE_DELAY_MS, 2 * controlRepeatMs * controlTries);
      this.#clock.setTimeout(() => {
        for (const group of this.#groups) group.close();
        resolve();
      }, farewellMs + 1);
    });
    return this.#closing;
  }

  #group(nameOrId: string): GroupSession {
    if (this.#closing) throw new McvError('failed', 'the peer is shutting down');
    const group = this.#groups.find(({ config: { id, name } }) =>
      isParty({ user: id, name }, nameOrId),
    );
    if (group) return group;
    const names = this.#groups.map(({ config }) => config.name);
    throw new McvError('invalid', `no group "${printable(nameOrId)}"; ${suggest(nameOrId, names)}`);
  }

  #onAir(nameOrId: string): GroupSession {
    const group = this.#group(nameOrId);
    const { up, reason } = this.#link.status();
    if (!up) throw new McvError('failed', `the link is down: ${reason}`);
    return group;
  }

  #asking(target: string | undefined): GroupSession {
    if (target !== undefined) return this.#group(target);
    const asking = this.#groups.filter(({ isAsking }) => isAsking);
    if (asking.length === 1) return asking[0]!;
    if (asking.length === 0) throw new McvError('refused', 'no call awaits an answer');
    const names = asking.map(({ config }) => config.name).join(', ');
    throw new McvError('invalid', `several calls await an answer; name one of: ${names}`);
  }

  #requireRight(right: Right): void {
    const { name, may } = this.#config.user;
    if (may.includes(right)) return;
    throw new McvError('refused', `not permitted: ${name} lacks the right "${right}" in user.may`);
  }

  #linkChanged(): void {
    const { interface: name, up, reason } = this.#link.status();
    this.#report({ type: 'link-changed', interface: name, up, reason });
    if (up) this.#defer(() => this.#groups.forEach((group) => group.enquire()));
  }

  #report(event: UntimedEvent): void {
    const time = new Date(this.#clock.wallTime()).toISOString();
    this.#defer(() => this.emit('event', { ...event, time }));
  }

  #defer(task: () => void): void {
    this.#deferred.push(task);
    if (!this.#drain.running) this.#drain.start(0);
  }
}
