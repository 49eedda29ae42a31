import type { VideoFrame } from '../codec/frame.js';
import { Splicer } from '../io/splicer.js';
import { type Clock, Timer } from '../runtime/clock.js';
import type { Interest, Offer } from './interests.js';
import type { Reception, ReceptionSummary, Watcher } from './reception.js';
import type { PeerInfo, PeerStatus } from './status.js';

const LOOK_MS = 500;
/** An unattended sender that has lost its slot asks again within 5 s. */
const STOPPED_MS = 8000;
/** A stream that gives nothing for this long is replaced by a new one from its sender. */
const STILL_MS = 1000;
const COUNTS = [
  'frames',
  'bytes',
  'packets',
  'lostPackets',
  'damagedFrames',
  'lostFrames',
] as const;

export interface OutagesPort {
  readonly clock: Clock;
  follow(interest: Interest): () => void;
  receptions(): Reception[];
  status(): PeerStatus;
  peers(): PeerInfo[];
}

export const haveOneSender = (a: Offer, b: Offer): boolean =>
  a.from.user === b.from.user && a.target === b.target && a.isPrivate === b.isPrivate;

/** A private call does not outlast an outage. A sender of the first release gives no marks. */
function hasStopped({ isPrivate, mark }: Reception, { reason, cause }: ReceptionSummary): boolean {
  return isPrivate || (mark ? mark.isEnd : reason === 'released' && !cause);
}

/** Reads one sender's video through outages as one stream, until that sender really stops. */
export class ThroughOutages {
  readonly #peer: OutagesPort;
  readonly #reader: Watcher;
  readonly #splicer = new Splicer();
  readonly #look: Timer;
  readonly #patienceMs: number;
  readonly #stopFollowing: () => void;
  readonly #totals = new Map<(typeof COUNTS)[number], number>();
  #reception: Reception;
  #stopReading: (() => void) | undefined;
  #outage: { summary: ReceptionSummary; since: number; idleSince?: number } | undefined;
  #frameAt: number;
  #isOver = false;

  /** It waits out an outage for no longer than `patienceMs`. */
  constructor(peer: OutagesPort, first: Reception, reader: Watcher, patienceMs = Infinity) {
    this.#peer = peer;
    this.#patienceMs = patienceMs;
    this.#look = new Timer(peer.clock, () => this.#lookForSender());
    this.#frameAt = peer.clock.now();
    this.#reader = reader;
    this.#reception = first;
    this.#stopFollowing = peer.follow({
      wants: (offer) => !reader.passive && haveOneSender(offer, first),
      onReception: (reception) => this.takes(reception),
    });
    this.#read(first);
  }

  /** Returns whether that reception is, or has now become, this stream. */
  takes(reception: Reception): boolean {
    if (reception === this.#reception) return true;
    const isFlowing = !this.#outage && this.#peer.clock.now() - this.#frameAt < STILL_MS;
    const isSame =
      haveOneSender(reception, this.#reception) && reception.call === this.#reception.call;
    if (this.#isOver || isFlowing || !isSame) return false;
    this.#stopReading?.();
    this.#look.stop();
    this.#outage = undefined;
    this.#reception = reception;
    this.#splicer.restart(this.#peer.clock.now() - this.#frameAt);
    this.#reader.onBack?.(reception);
    this.#read(reception);
    return true;
  }

  stop(): void {
    this.#isOver = true;
    this.#look.stop();
    this.#stopFollowing();
    this.#stopReading?.();
  }

  #read(reception: Reception): void {
    const [reader, splicer] = [this.#reader, this.#splicer];
    this.#stopReading = reception.read({
      ...reader,
      onFrame: (frame: VideoFrame) => {
        this.#frameAt = this.#peer.clock.now();
        reader.onFrame({ ...frame, timestamp: splicer.place(frame) });
      },
      onAudio: ({ payload, timestamp }) =>
        reader.onAudio?.({ payload, timestamp: timestamp + splicer.offset }),
      onEnd: (summary) => this.#ended(summary),
    });
  }

  #ended(last: ReceptionSummary): void {
    for (const name of COUNTS) this.#totals.set(name, (this.#totals.get(name) ?? 0) + last[name]);
    const summary = { ...last, ...Object.fromEntries(this.#totals) };
    if (hasStopped(this.#reception, last)) return this.#end(summary);
    this.#outage = { summary, since: this.#peer.clock.now() };
    this.#reader.onOutage?.(summary);
    this.#lookForSender();
  }

  /** It may have stopped while it was out of range. Then it is heard again, and asks for nothing. */
  #lookForSender(): void {
    const [outage, { from, target }] = [this.#outage!, this.#reception];
    if (this.#peer.receptions().some((one) => one !== this.#reception && this.takes(one))) return;
    const now = this.#peer.clock.now();
    const group = this.#peer.status().groups.find(({ name }) => name === target);
    const claims = [...(group?.transmitters ?? []), ...(group?.queue ?? [])];
    const isIdle = this.#peer
      .peers()
      .some(
        ({ user, lastHeardMs, activity, capabilities }) =>
          user === from.user &&
          now - lastHeardMs > outage.since - STILL_MS &&
          activity?.includes('transmitting') === false &&
          !capabilities?.cameraFailed,
      );
    outage.idleSince =
      isIdle && !claims.some(({ user }) => user === from.user)
        ? (outage.idleSince ?? now)
        : undefined;
    const haveLeft = !group?.affiliated || group.state === 'ignoring';
    const isTooLong = now - outage.since > this.#patienceMs;
    if (haveLeft || isTooLong || now - (outage.idleSince ?? now) >= STOPPED_MS)
      this.#end(outage.summary);
    else this.#look.start(LOOK_MS);
  }

  #end(summary: ReceptionSummary): void {
    this.stop();
    this.#reader.onEnd?.(summary);
  }
}

/** Has `watch` find the first stream, and goes on from that. Call the result to stop. */
export function watchThroughOutages(
  peer: OutagesPort,
  watch: (first: Watcher) => () => void,
  watcher: Watcher,
): () => void {
  let lasting: ThroughOutages | undefined;
  const stopWaiting = watch({
    ...{ from: watcher.from, passive: true, onFrame: () => {} },
    onStart(reception) {
      watcher.onStart?.(reception);
      lasting = new ThroughOutages(peer, reception, watcher);
    },
  });
  return () => {
    stopWaiting();
    lasting?.stop();
  };
}
