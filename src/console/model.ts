import type { GatewayStatus } from '../daemon/gateway.js';
import type { PeerEvent } from '../peer/events.js';
import type { PeerInfo } from '../peer/status.js';
import type { Right } from '../protocol/messages.js';
import { Refusal, chunksOf, get, linesOf, pause, post } from './api.js';
import { Feeds } from './feeds.js';
import { History } from './history.js';
import { Notices } from './notices.js';
import { Phone } from './phone.js';
import { Screen } from './screen.js';
import { Sound } from './sound.js';
import { withWorkingToken } from './token.js';
import { plainly } from './words.js';

export type Status = GatewayStatus & { viewOnly: boolean; demo?: { loss: number } };

const POLL_MS = 1000;
/** However many events come. */
const LEAST_POLL_MS = 100;
const RECONNECT_MS = 500;
const WATCH_MS = 200;

function statusUnlessDenied(): Promise<Status | undefined> {
  return get<Status>('status').catch((error: unknown) => {
    if (error instanceof Refusal && error.status === 401) return undefined;
    throw error;
  });
}

/** What the page knows of the gateway. It keeps itself up to date, and connected. */
export class Model {
  connection: 'connecting' | 'connected' | 'lost' | 'denied' = 'connecting';
  /** While the connection is lost, these two are as they were at `heardAt`. */
  status: Status | undefined;
  peers: PeerInfo[] = [];
  heardAt = 0;
  /** The labels of the actions that await their answer. */
  readonly pending = new Set<string>();
  readonly changed: () => void;
  readonly feeds: Feeds;
  readonly history: History;
  readonly notices: Notices;
  readonly phone: Phone;
  readonly screen: Screen;
  readonly sound = new Sound();
  #shownStates = '';
  #isStale = false;
  #wake = (): void => {};

  constructor(render: () => void) {
    let isDue = false;
    this.changed = () => {
      if (isDue) return;
      isDue = true;
      queueMicrotask(() => {
        isDue = false;
        this.#watchFeeds();
        render();
      });
    };
    this.feeds = new Feeds(this.changed);
    this.history = new History(this.changed);
    this.screen = new Screen(this.changed);
    this.notices = new Notices(() => this.sound.chime());
    this.phone = new Phone({
      onChange: () => this.#refreshSoon(),
      onFault: (text) => this.tell(text, text.endsWith('hung up.')),
    });
  }

  async run(): Promise<never> {
    setInterval(() => this.#watchFeeds() && this.changed(), WATCH_MS);
    for (;;) {
      const over = new AbortController();
      const connection = await this.#follow(over).catch(() => 'lost' as const);
      over.abort();
      this.connection = connection;
      this.changed();
      await pause(RECONNECT_MS);
    }
  }

  /** Whether this page can act, and its user has that right. */
  may(right?: Right): boolean {
    const { status } = this;
    return status?.viewOnly === false && (!right || status.may.includes(right));
  }

  /** `label` says what the user asked for, as in "Call bob". Resolves with nothing if it fails, and says why. */
  async attempt<Answer>(label: string, act: () => Promise<Answer>): Promise<Answer | undefined> {
    if (this.pending.has(label)) return undefined;
    this.pending.add(label);
    this.notices.dismiss(({ isAnswer }) => isAnswer);
    this.changed();
    try {
      return await act();
    } catch (error) {
      const why = whyFailed(error);
      // A call that we hang up while it rings has not failed.
      if (!why.startsWith('we ended it')) this.tell(`${label} failed: ${why}`);
      return undefined;
    } finally {
      this.pending.delete(label);
      this.#refreshSoon();
    }
  }

  act<Answer>(label: string, route: string, parameters?: object): Promise<Answer | undefined> {
    return this.attempt(label, () => post<Answer>(route, parameters));
  }

  tell(text: string, isGood = false): void {
    this.notices.add(text, { isAnswer: true, isGood });
    this.changed();
  }

  /** Returns whether any tile has another state than before. */
  #watchFeeds(): boolean {
    const { feeds, screen } = this;
    feeds.watch(this.connection === 'connected', (feed) => screen.covers(feed));
    const before = this.#shownStates;
    this.#shownStates = [...feeds.all.values()].map(({ state }) => state).join();
    return before !== this.#shownStates;
  }

  #refreshSoon(): void {
    this.#isStale = true;
    this.#wake();
    this.changed();
  }

  async #follow(over: AbortController): Promise<'lost' | 'denied'> {
    const status = await withWorkingToken(statusUnlessDenied);
    if (!status) return 'denied';
    const before = this.status;
    this.notices.bridge(before ?? status, status, before?.daemon.pid !== status.daemon.pid);
    this.#take(status, this.peers);
    // A link that is pasted into this tab may bring another token.
    addEventListener('hashchange', () => over.abort(), { signal: over.signal });
    await Promise.race([this.#followEvents(over.signal), this.#poll(over.signal)]);
    return 'lost';
  }

  #take(status: Status, peers: PeerInfo[]): void {
    Object.assign(this, { status, peers, connection: 'connected', heardAt: performance.now() });
    this.feeds.follow(status, peers);
    this.changed();
  }

  async #poll(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      this.#isStale = false;
      const [status, peers] = await Promise.all([get<Status>('status'), get<PeerInfo[]>('peers')]);
      if (signal.aborted) return;
      this.#take(status, peers);
      if (this.screen.view === 'timeline') this.history.refresh();
      await pause(LEAST_POLL_MS);
      if (this.#isStale) continue;
      await new Promise<void>((wake) => setTimeout((this.#wake = wake), POLL_MS - LEAST_POLL_MS));
    }
  }

  async #followEvents(signal: AbortSignal): Promise<void> {
    for await (const event of linesOf<PeerEvent>(chunksOf('events', signal))) {
      this.feeds.note(event);
      if (this.may()) this.notices.note(event);
      this.#refreshSoon();
    }
  }
}

function whyFailed(error: unknown): string {
  if (error instanceof Refusal) return plainly(error.message);
  const isOurs =
    error instanceof Error && error.name === 'Error' && !/connection/.test(error.message);
  return isOurs ? error.message : 'the gateway does not answer';
}
