import type { TakConfig } from '../../config/roles.js';
import { Announcer } from '../../io/tak/announcer.js';
import { protobufEncoding } from '../../io/tak/protobuf.js';
import { xmlEncoding } from '../../io/tak/xml.js';
import type { PeerEvent } from '../../peer/events.js';
import type { Peer } from '../../peer/peer.js';
import type { Party } from '../../protocol/parties.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { type VideoServer, alertCancel, alertRemoval, alertUidOf, uidOf } from './markers.js';
import { pictureOf } from './picture.js';
import { standInOf } from './places.js';

const ENCODINGS = { protobuf: protobufEncoding, xml: xmlEncoding };
/** No event tells of a new position. */
const LOOK_MS = 1000;
/** A flood of events causes no more looks than this allows. */
const LOOK_GAP_MS = 100;

export interface FeedDeps {
  peer: Peer;
  clock: Clock;
  format: TakConfig['format'];
  /** Called before each look. Gives the RTSP server, if TAK devices can reach one. */
  survey(): VideoServer | undefined;
  send: (datagram: Uint8Array) => boolean;
}

/** Tells TAK what a peer knows. It only looks, so it asks no one for video. */
export class TakFeed {
  readonly #deps: FeedDeps;
  readonly #announcer: Announcer;
  readonly #timer: Timer;
  #lookedAt = -Infinity;

  constructor(deps: FeedDeps) {
    const { peer, clock, format, send } = deps;
    const uid = uidOf('member', peer.status().user);
    this.#deps = deps;
    this.#announcer = new Announcer({ clock, encoding: ENCODINGS[format], uid, send });
    this.#timer = new Timer(clock, () => this.#look());
    peer.on('event', this.#onEvent);
    this.#look();
  }

  /** Withdraws members and video. Alerts that are still on are left to go stale. */
  stop(): Promise<void> {
    this.#deps.peer.off('event', this.#onEvent);
    this.#timer.stop();
    return this.#announcer.close();
  }

  readonly #onEvent = (event: PeerEvent): void => {
    // Only these events end an alert. One that merely leaves the status, as at a reload, may be on.
    if (event.type === 'alert-ended' && event.by) this.#endAlert(event, alertCancel);
    if (event.type === 'alert-dismissed') this.#endAlert(event, alertRemoval);
    this.#timer.start(this.#lookedAt + LOOK_GAP_MS - this.#deps.clock.now());
  };

  #endAlert(ended: Party & { group: string }, eventOf: typeof alertCancel): void {
    const status = this.#deps.peer.status();
    const group = status.groups.find(({ name }) => name === ended.group);
    const isRaisedAgain = [...status.alerts, ...status.lostAlerts].some(
      (alert) => alert.user === ended.user && alert.group === ended.group,
    );
    if (!group || isRaisedAgain) return;
    const subject = { ...ended, group };
    const point = this.#announcer.shown(alertUidOf(subject))?.point ?? standInOf(status);
    this.#announcer.end(eventOf(subject, point));
  }

  #look(): void {
    const { peer, clock } = this.#deps;
    this.#lookedAt = clock.now();
    this.#timer.start(LOOK_MS);
    const server = this.#deps.survey();
    // A closing peer holds every alert for lost, which says nothing of those who raised them.
    if (!peer.isClosing) this.#announcer.show(pictureOf(peer.status(), peer.peers(), server));
    this.#announcer.flush();
  }
}
