import type { PeerEvent } from '../peer/events.js';
import type { PeerInfo, PeerStatus } from '../peer/status.js';
import { Feed, type FeedSource } from './feed.js';

/** The status can be a moment ahead of the event that says why a sender is gone. */
const EXPLANATION_MS = 500;
/** A lost sender that is heard again has this long to go back on air. */
const RETURN_MS = 30_000;
const MAX_LOST = 16;

export const keyOf = ({ from, group, call }: FeedSource): string =>
  JSON.stringify([from.user, group ?? call]);

function sourcesOf({ groups, privateCalls }: PeerStatus): FeedSource[] {
  return [
    ...groups.flatMap(({ name: group, receiving, notReceiving }) =>
      [...receiving, ...notReceiving].map((from) => ({ from, group })),
    ),
    ...privateCalls.flatMap(({ id: call, receiving }) => receiving.map((from) => ({ from, call }))),
  ];
}

/** The wall's videos: those on air, and those whose senders were lost. */
export class Feeds {
  /** In the order in which they came. */
  readonly all = new Map<string, Feed>();
  readonly #absentAt = new Map<Feed, number>();
  readonly #fellSilent = new WeakSet<Feed>();
  readonly #inView = new WeakMap<Element, boolean>();
  readonly #observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) this.#inView.set(target, isIntersecting);
    this.#onChange();
  });
  readonly #onChange: () => void;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  follow(status: PeerStatus, peers: PeerInfo[]): void {
    const now = performance.now();
    const onAir = new Map(sourcesOf(status).map((source) => [keyOf(source), source]));
    for (const [key, source] of onAir) {
      if (!this.all.has(key)) this.all.set(key, new Feed(source));
      this.#observer.observe(this.all.get(key)!.element);
    }
    for (const [key, feed] of this.all) {
      if (onAir.has(key)) {
        if (this.#absentAt.delete(feed)) this.#fellSilent.delete(feed);
        feed.isLost = false;
        continue;
      }
      if (!this.#absentAt.has(feed)) this.#absentAt.set(feed, now);
      const absentMs = now - this.#absentAt.get(feed)!;
      const isHeard = peers.some(({ user, overdue }) => user === feed.source.from.user && !overdue);
      feed.isLost ||= this.#fellSilent.has(feed) || !status.link.up;
      if (feed.isLost ? isHeard && absentMs > RETURN_MS : absentMs > EXPLANATION_MS)
        this.remove(feed);
    }
    const lost = [...this.#absentAt.keys()].filter(({ isLost }) => isLost);
    for (const feed of lost.slice(0, -MAX_LOST)) this.remove(feed);
  }

  note(event: PeerEvent): void {
    if (event.type !== 'transmitter-stopped' && event.type !== 'private-call-ended') return;
    const user = 'user' in event ? event.user : event.with;
    const group = 'group' in event ? event.group : undefined;
    for (const feed of this.all.values()) {
      if (feed.source.from.user !== user || feed.source.group !== group) continue;
      if (event.reason === 'silent' || event.reason === 'lost') this.#fellSilent.add(feed);
      else if (!feed.isLost) this.#fellSilent.delete(feed);
    }
  }

  /** `isCovered` says which are in the page's view but behind something. */
  watch(isConnected: boolean, isCovered: (feed: Feed) => boolean): void {
    for (const feed of this.all.values()) {
      feed.setOnScreen(
        !document.hidden && this.#inView.get(feed.element) !== false && !isCovered(feed),
      );
      feed.watch(isConnected && !feed.isLost);
    }
  }

  /** One at a time, so that it is plain whose audio it is. */
  toggleAudio(chosen: Feed): void {
    for (const feed of this.all.values()) feed.setAudio(feed === chosen && !feed.hasAudioOn);
    this.#onChange();
  }

  remove(feed: Feed): void {
    feed.rest();
    this.#observer.unobserve(feed.element);
    this.#absentAt.delete(feed);
    this.all.delete(keyOf(feed.source));
  }
}
