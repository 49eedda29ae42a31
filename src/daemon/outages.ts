import type { VideoFrame } from '../codec/frame.js';
import { Splicer } from '../io/splicer.js';
import type { Offer } from '../peer/interests.js';
import type { Peer } from '../peer/peer.js';
import type { Reader, Reception, ReceptionSummary } from '../peer/reception.js';
import { Timer, systemClock } from '../runtime/clock.js';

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

export interface LastingReader extends Reader {
  /** The stream has broken off, and its sender may be back. */
  onOutage(summary: ReceptionSummary): void;
  onBack(reception: Reception): void;
}

export const haveOneSender = (a: Offer, b: Offer): boolean =>
  a.from.user === b.from.user && a.target === b.target && a.isPrivate === b.isPrivate;

/** A private call does not outlast an outage. A sender of the first release gives no marks. */
function hasStopped({ isPrivate, mark }: Reception, { reason, cause }: ReceptionSummary): boolean {
  return isPrivate || (mark ? mark.isEnd : reason === 'released' && !cause);
}

/** Reads one sender's video through outages as one stream, until that sender really stops. */
export class ThroughOutages {
  readonly #peer: Peer;
  readonly #reader: LastingReader;
  readonly #splicer = new Splicer();
  readonly #look = new Timer(systemClock, () => this.#lookForSender());
  readonly #stopFollowing: () => void;
  readonly #totals = new Map<(typeof COUNTS)[number], number>();
  #reception: Reception;
  #stopReading: (() => void) | undefined;
  #outage: { summary: ReceptionSummary; since: number; idleSince?: number } | undefined;
  #frameAt = systemClock.now();
  #isOver = false;

  constructor(peer: Peer, first: Reception, reader: LastingReader) {
    this.#peer = peer;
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
    const isFlowing = !this.#outage && systemClock.now() - this.#frameAt < STILL_MS;
    if (this.#isOver || isFlowing || !haveOneSender(reception, this.#reception)) return false;
    this.#stopReading?.();
    this.#look.stop();
    this.#outage = undefined;
    this.#reception = reception;
    this.#splicer.restart(systemClock.now() - this.#frameAt);
    this.#reader.onBack(reception);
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
        this.#frameAt = systemClock.now();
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
    this.#outage = { summary, since: systemClock.now() };
    this.#reader.onOutage(summary);
    this.#lookForSender();
  }

  /** It may have stopped while it was out of range. Then it is heard again, and asks for nothing. */
  #lookForSender(): void {
    const [outage, { from, target }] = [this.#outage!, this.#reception];
    if (this.#peer.receptions().some((one) => one !== this.#reception && this.takes(one))) return;
    const now = systemClock.now();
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
    if (now - (outage.idleSince ?? now) >= STOPPED_MS) this.#end(outage.summary);
    else this.#look.start(LOOK_MS);
  }

  #end(summary: ReceptionSummary): void {
    this.stop();
    this.#reader.onEnd?.(summary);
  }
}
