import { type GroupConfig, codecsOf } from '../../config/schema.js';
import type { Crowd } from '../../protocol/crowd.js';
import type { Message } from '../../protocol/messages.js';
import type { Contact } from '../../protocol/parties.js';
import { bloomHas } from '../../protocol/presence/bloom.js';
import { meets } from '../../protocol/presence/criteria.js';
import type { Device, Directory } from '../../protocol/presence/directory.js';
import type {
  Activity,
  Capabilities,
  Criteria,
  PresenceBody,
  PresenceRequest,
} from '../../protocol/presence/messages.js';
import { Allowance, periodAmong, spreadAmong, validityOf } from '../../protocol/presence/pace.js';
import { Query } from '../../protocol/presence/query.js';
import { type SharedSettings, sharedSettingsOf } from '../../protocol/presence/shared-settings.js';
import { PacedReply } from '../../protocol/presence/paced-reply.js';
import { Timer } from '../../runtime/clock.js';
import type { Runtime } from '../../runtime/random.js';
import type { LocalUser } from '../local-user.js';
import type { Aliases } from './aliases.js';

export interface SharingDeps extends Runtime {
  user: LocalUser;
  directory: Directory;
  crowd: Crowd;
  camera: { exists: boolean; hasFailed: boolean };
  aliases: Pick<Aliases, 'own' | 'note'>;
  activity(): Activity;
  /** Undefined unless we serve transfers. */
  revision(): number | undefined;
  sendToGroups(bodyFor: (group: GroupConfig) => PresenceBody): void;
  sendTo(contact: Contact, body: PresenceBody): void;
}

/** A group, or one peer. */
export type QueryTarget = ((request: PresenceRequest) => void) | Contact;

/** How long an answer is cached where there are no periodic announcements. */
const ANSWER_VALID_MS = 60_000;
const MIN_NEWS_GAP_MS = 1000;
/** An alias is announced even where nothing else is. */
const ALIAS_SECONDS = 15;
const PROMPT_WELCOMES = 3;
const MAX_PENDING_ANSWERS = 32;

/** Capabilities and activity, announced and asked for: TS 23.281 7.5.3. */
export class Sharing {
  readonly #deps: SharingDeps;
  readonly #queries = new Map<number, Query>();
  readonly #answers = new Map<number, Timer>();
  readonly #periodic: Timer;
  readonly #news: Timer;
  readonly #welcome: Timer;
  readonly #turn: PacedReply;
  readonly #allowance = new Allowance(PROMPT_WELCOMES);
  #announcedAt = -Infinity;
  #announcedActivity = '';
  #repeatsLeft = 0;

  constructor(deps: SharingDeps) {
    this.#deps = deps;
    this.#periodic = new Timer(deps.clock, () => this.#announce());
    const { clock, random, crowd, directory } = deps;
    this.#turn = new PacedReply({
      ...{ clock, random },
      startMs: crowd.startMs,
      gapMs: () => crowd.gapMs('capabilities', this.#groups),
      spreadMs: () =>
        crowd.spreadMs('capabilities', this.#groups) - 2 * spreadAmong(directory.size),
      speak: () => this.#announce(),
    });
    this.#news = new Timer(deps.clock, () => this.#turn.request());
    this.#welcome = new Timer(deps.clock, () => this.announceSoon());
  }

  /** A newcomer knows nothing of us. */
  welcome(): void {
    if (this.#news.running || this.#welcome.running || this.#isInLine) return;
    const gapMs = periodAmong(this.#deps.directory.size, MIN_NEWS_GAP_MS);
    this.#welcome.start(this.#allowance.spend(this.#deps.clock.now(), gapMs));
  }

  /** Announces ahead of the period, because something has changed. */
  announceSoon(): void {
    const { clock, random } = this.#deps;
    if (this.#seconds === 0 || this.#news.running || this.#isInLine) return;
    const restMs = Math.max(0, this.#announcedAt + MIN_NEWS_GAP_MS - clock.now());
    this.#news.start(restMs + 2 * spreadAmong(this.#deps.directory.size) * random());
  }

  /** For news that must not wait a whole period if one announcement is lost. */
  announceSurely(): void {
    this.#repeatsLeft = this.#deps.user.timers.controlTries;
    this.announceSoon();
  }

  noteActivity(): void {
    if (JSON.stringify(this.#deps.activity()) !== this.#announcedActivity) this.announceSoon();
  }

  query(type: PresenceRequest['type'], target: QueryTarget, criteria: Criteria): Promise<Device[]> {
    const { clock, random, user, directory } = this.#deps;
    const isGroup = typeof target === 'function';
    return new Promise((resolve) => {
      const query = new Query(clock, random, {
        type,
        criteria,
        target: isGroup
          ? { spreadMs: spreadAmong(directory.size) }
          : { withinMs: user.timers.reachMs },
        send: isGroup ? target : (request) => this.#deps.sendTo(target, request),
        done: (instances) => {
          this.#queries.delete(query.id);
          resolve(instances.flatMap((instance) => directory.get(instance) ?? []));
        },
      });
      this.#queries.set(query.id, query);
      query.ask();
    });
  }

  receive({ body }: Message<PresenceBody>, from: Contact): void {
    if ('criteria' in body) return this.#answer(body, from);
    const device = this.#deps.directory.get(from.instance);
    // A sender chooses its instance number, so it may be another user's.
    if (device?.user !== from.user) return;
    const heardAt = this.#deps.clock.now();
    const times = { heardAt, expiresAt: heardAt + body.validMs };
    device.activity = { value: body.activity, ...times };
    if ('capabilities' in body) device.capabilities = { value: body.capabilities, ...times };
    if ('capabilities' in body) this.#deps.aliases.note(device, body.aliases);
    if (body.queryId !== undefined) this.#queries.get(body.queryId)?.noteAnswer(from.instance);
  }

  close(): void {
    for (const timer of [this.#periodic, this.#news, this.#welcome, ...this.#answers.values()])
      timer.stop();
    this.#turn.cancel();
    for (const query of this.#queries.values()) query.finish();
  }

  get #isInLine(): boolean {
    return this.#turn.isAwaited && this.#deps.crowd.isPresent;
  }

  /** Each announcement goes to every one of them. */
  get #groups(): number {
    return this.#deps.user.config.groups.length;
  }

  /** Between announcements, or 0 for none. */
  get #seconds(): number {
    const { user, aliases } = this.#deps;
    const hasAlias = this.#repeatsLeft > 0 || aliases.own.length > 0;
    return user.config.capabilitySeconds || (hasAlias ? ALIAS_SECONDS : 0);
  }

  get #periodMs(): number {
    const { directory, crowd } = this.#deps;
    const usualMs = periodAmong(directory.size, 1000 * this.#seconds);
    return Math.max(usualMs, crowd.periodMs('capabilities', this.#groups));
  }

  #capabilities(): Capabilities {
    const { config, whereabouts } = this.#deps.user;
    const location = whereabouts.isShared ? whereabouts.location : undefined;
    const { exists, hasFailed } = this.#deps.camera;
    const camera = { camera: exists, ...(hasFailed && { cameraFailed: true }) };
    const isUsual = config.capabilities.codecs.join() === 'h264';
    const codecs = isUsual ? codecsOf(config) : config.capabilities.codecs;
    return { ...config.capabilities, codecs, tags: config.tags, ...camera, location };
  }

  #announcement(
    type: PresenceRequest['type'],
    queryId?: number,
    settings?: SharedSettings,
  ): PresenceBody {
    const validMs = this.#seconds > 0 ? validityOf(this.#periodMs) : ANSWER_VALID_MS;
    const common = { queryId, activity: this.#deps.activity(), validMs };
    return type === 'activity-request'
      ? { type: 'activity-announcement', ...common }
      : {
          type: 'capability-announcement',
          ...common,
          capabilities: this.#capabilities(),
          settings,
          revision: this.#deps.revision(),
          aliases: this.#deps.aliases.own,
        };
  }

  #announce(): void {
    const { clock, random } = this.#deps;
    this.#news.stop();
    this.#welcome.stop();
    this.#turn.cancel();
    if (this.#seconds === 0) return;
    this.#periodic.start(this.#periodMs * (0.8 + 0.4 * random()));
    this.#announcedAt = clock.now();
    this.#announcedActivity = JSON.stringify(this.#deps.activity());
    this.#deps.sendToGroups((group) =>
      this.#announcement('capability-request', undefined, sharedSettingsOf(group)),
    );
    if (this.#repeatsLeft > 0 && --this.#repeatsLeft > 0) this.announceSoon();
  }

  #answer({ type, queryId, criteria, spreadMs, answered }: PresenceRequest, asker: Contact): void {
    const { clock, random, user } = this.#deps;
    const isPending = this.#answers.has(queryId) || this.#answers.size >= MAX_PENDING_ANSWERS;
    if (
      isPending ||
      bloomHas(answered, user.self.instance) ||
      !meets(this.#capabilities(), criteria)
    )
      return;
    const timer = new Timer(clock, () => {
      this.#answers.delete(queryId);
      this.#deps.sendTo(asker, this.#announcement(type, queryId));
    });
    this.#answers.set(queryId, timer);
    timer.start(spreadMs * random());
  }
}
