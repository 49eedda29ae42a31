import { crc32 } from 'node:zlib';
import type { Call } from '../../protocol/calls/call.js';
import { type TypeChange, changeOf, compareTypes } from '../../protocol/calls/type-change.js';
import type { Announcement, CallType, TypeEnd, TypeStamp } from '../../protocol/messages.js';
import type { MediaDescription } from '../../protocol/parties.js';
import type { Clock } from '../../runtime/clock.js';
import { RecentMap } from '../../runtime/recent.js';
import type { SignallingFacts } from './call-signalling.js';

const MAX_CALLS = 16;
const MAX_CHANGES = 16;
const MAX_TIME = 2 ** 40 - 1;
/** What a datagram has left for another's SDP, beside IDs of the usual length and our additions. */
const MAX_SDP_BYTES = 800;

/** A change of a call's type as MONP states it. A broadcast states no time, and has 0. */
export interface StatedChange {
  type: CallType;
  by: string;
  time: number;
}

interface Times {
  originator?: string;
  startTime?: number;
  /** The first that we heard with these ports. */
  sdp?: { text: string; ports: string };
  /** Each change that we have met, by its `idOf`. */
  changes: RecentMap<number, { time: number; change: TypeChange }>;
}

/** Every peer gives a change that came bare this same ID. */
const idOf = ({ type, by, time }: StatedChange): number => crc32(`${type} ${time} ${by}`);

const portsOf = ({ address, videoPort, controlPort }: MediaDescription): string =>
  `${address} ${videoPort} ${controlPort}`;

const typeOf = (body: Announcement | TypeEnd): CallType =>
  body.type === 'type-end' ? 'normal' : body.callType;

/**
 * The times of day in MONP, for the calls of one group. They are labels: we repeat them as their
 * maker set them and compare them with each other, but never with our own clock.
 */
export class CallTimes {
  readonly #clock: Clock;
  readonly #calls = new RecentMap<number, Times>(MAX_CALLS);

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Takes a message that we are sending. */
  factsFor(callId: number, body: Announcement | TypeEnd): SignallingFacts {
    const times = this.#of(callId, body.type === 'announcement' ? body.originator.user : undefined);
    if (body.type === 'announcement') times.startTime ??= this.#timeAgo(body.ageMs);
    const { originator, startTime = 0 } = times;
    const isAsHeard = body.type === 'announcement' && times.sdp?.ports === portsOf(body.media);
    const sdp = isAsHeard ? times.sdp!.text : undefined;
    if (!body.stamp) return { originator, startTime, sdp };
    const change = changeOf(typeOf(body), body.stamp, this.#clock.now());
    let time = this.#timeOf(times, change);
    if (time === undefined) {
      // A call that we have only just heard of looks no older than our raise of it.
      const isFromStart =
        body.type === 'announcement' && change.by === originator && body.stamp.ageMs >= body.ageMs;
      const last = Math.max(startTime, ...[...times.changes.values()].map(({ time }) => time));
      // A strict reader takes only a later time, whatever our clock says.
      const later = Math.min(MAX_TIME, Math.max(last + 1, this.#timeAgo(body.stamp.ageMs)));
      const isOfBroadcast = (body.type === 'type-end' ? body.ended : change.type) === 'broadcast';
      time = isOfBroadcast ? 0 : isFromStart ? startTime : later;
      times.changes.set(idOf({ ...change, time }), { time, change });
    }
    return { originator, startTime, sdp, changeTime: time };
  }

  noteStart(callId: number, originator: string, startTime: number | undefined): void {
    this.#of(callId, originator).startTime ??= startTime;
  }

  /** 9.3.2.4.4.1 repeats the stored SDP. Ours would give a late joiner other codecs than the call's. */
  noteSdp(callId: number, text: string, media: MediaDescription): void {
    const [times, ports] = [this.#of(callId), portsOf(media)];
    if (times.sdp?.ports !== ports && Buffer.byteLength(text) <= MAX_SDP_BYTES)
      times.sdp = { text, ports };
  }

  /** Takes a stamp from our additions. One that builds on a bare copy of a change is put right. */
  adopt(callId: number, type: CallType, stamp: TypeStamp, time: number): TypeStamp {
    const { changes } = this.#of(callId);
    const [same, ended] = [stamp.id, stamp.ends].map((id) => {
      const change = changes.get(id)?.change;
      return change?.id === id ? undefined : change;
    });
    const ours = { ...stamp };
    if (same) Object.assign(ours, { id: same.id, version: same.version, ends: same.ends });
    if (ended) Object.assign(ours, { version: ended.version + 1, ends: ended.id });
    const change = changeOf(type, ours, this.#clock.now());
    changes.set(idOf({ ...change, time }), { time, change });
    return ours;
  }

  /** Numbers a bare change. `known` is the call's type as we have it, if it is our call. */
  changeFor(
    callId: number,
    stated: StatedChange,
    known: TypeChange | undefined,
    ended?: CallType,
  ): TypeChange {
    const times = this.#of(callId);
    const { type, by, time } = stated;
    const id = idOf(stated);
    const met = times.changes.get(id)?.change;
    if (type === 'normal' && known?.type === 'normal') return known;
    if (met) return met;
    const at = this.#clock.now();
    const isAsItBegan = type === 'normal' && !ended && time === times.startTime;
    if (isAsItBegan || (known && !this.#replaces(times, stated, known, ended)))
      return { type, by, at, version: 0, id: 0, ends: 0 };
    const change = { type, by, at, id, version: (known?.version ?? 0) + 1, ends: known?.id ?? 0 };
    times.changes.set(id, { time, change });
    return change;
  }

  /**
   * An age for a call that meets ours, by which we choose between them as a strict peer does:
   * the earlier stated time wins, by whatever margin.
   */
  ageBeside(own: Call, startTime: number | undefined): number {
    const ageMs = this.#clock.now() - own.startedAt;
    const ownTime = this.#calls.get(own.id)?.startTime;
    if (ownTime === undefined || startTime === undefined) return ageMs;
    return Math.max(0, ageMs + Math.sign(ownTime - startTime) * (1000 + ageMs / 20));
  }

  #replaces(times: Times, stated: StatedChange, known: TypeChange, ended?: CallType): boolean {
    if (ended) return ended === known.type;
    const knownTime = this.#timeOf(times, known) ?? times.startTime ?? 0;
    const raise = compareTypes(stated.type, known.type);
    // 9.3.3.4.7.2: an announcement lowers the type only in the name of whoever set it.
    if (raise <= 0) return stated.time > knownTime && (raise === 0 || stated.by === known.by);
    // Only the times of one user's clock can show that a raise is old.
    return stated.type === 'broadcast' || stated.by !== known.by || stated.time >= knownTime;
  }

  #timeOf({ changes }: Times, { type, id, by }: TypeChange): number | undefined {
    return [...changes.values()].findLast(
      ({ change }) => change.id === id && change.type === type && change.by === by,
    )?.time;
  }

  #timeAgo(ageMs: number): number {
    return Math.max(0, Math.floor((this.#clock.wallTime() - ageMs) / 1000));
  }

  /** Another originator makes it another call. */
  #of(callId: number, originator?: string): Times {
    const known = this.#calls.get(callId);
    const isSame = known && (!originator || (known.originator ?? originator) === originator);
    const times: Times = isSame ? known : { changes: new RecentMap(MAX_CHANGES) };
    times.originator ??= originator;
    this.#calls.set(callId, times);
    return times;
  }
}
