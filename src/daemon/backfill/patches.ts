import { type AudioPacket, TICKS_PER_MS } from '../../codec/frame.js';
import type { CodecName, Urgency } from '../../protocol/messages.js';
import { McvError } from '../../runtime/errors.js';
import { MAX_HAVE } from '../../wire/backfill.js';
import type { Signed } from '../../wire/proof-file.js';
import type { Archive, RecordingFile } from '../recordings/archive.js';
import { type Group, groupsOf, mergeAudio } from '../recordings/groups.js';
import { NEVER, spansOf, timeAt } from '../recordings/holdings.js';
import type { RecordingInfo } from '../recordings/info.js';
import type { Joiner, Limits } from '../recordings/joiner.js';
import { NO_ROOM_TO_FETCH } from '../recordings/quota.js';
import { LONGEST_HOLE_TICKS, Segment } from '../recordings/segment.js';
import { type Span, endOf, minus, union, within } from '../recordings/spans.js';
import { talkIn } from '../recordings/talks.js';
import { isAbove } from '../recordings/track.js';
import { type Offered, fitsOurs, hasSound, isHearsay } from './wants.js';

/** A file to which nothing has been added for this long is joined as it is. */
const IDLE_MS = 10_000;
const ROOM_BYTES = 8e6;

export interface Fetched {
  groups: Group[];
  codec?: CodecName;
  urgency: Urgency;
  /** The holder had nothing more in this span. */
  span: Span;
  whole: Span[];
  /** Takes the place of `span` if only its proofs are believed. Another holder may have the rest. */
  held?: Span[];
  /** Where the stream ends, if that can be believed. */
  endTicks?: number;
  proofs?: Signed[];
}

interface Open {
  segment: Segment;
  /** Where the next of the listed files started when it was begun. */
  untilTicks: number;
  lastTicks: number;
  usedAt: number;
}

/** Puts what is fetched on the disk at once, in files that are not listed until they are joined. */
export class Patches {
  readonly #archive: Archive;
  readonly #joiner: Joiner;
  readonly #limits: () => Limits;
  readonly #open = new Map<string, Open>();

  constructor(archive: Archive, joiner: Joiner, limits: () => Limits) {
    this.#archive = archive;
    this.#joiner = joiner;
    this.#limits = limits;
  }

  get keys(): string[] {
    return [...this.#open.keys()];
  }

  /** A piece must not reach into the next of our files, or joining it would make one of the two. */
  limitOf(key: string, from: number): number {
    const starts = this.#archive.holdings.of(key).parts.map(({ info }) => info.footage.startTicks);
    return starts.find((start) => start > from) ?? NEVER;
  }

  /** Throws if what we would fetch could not be kept, so that no airtime is spent on it. Returns how much to ask for at most. */
  requireRoom(offer: Offered, urgency: Urgency, from: number): number {
    const bytes = Math.min(this.#limits().segmentBytes, ROOM_BYTES);
    // Twice, because a join makes a copy.
    if (!this.#archive.couldHold(this.#infoFor(offer, { urgency }, from), 2 * bytes))
      throw new McvError('failed', NO_ROOM_TO_FETCH);
    return Math.ceil(bytes / 2);
  }

  /** The first groups that we hold there, which need not be sent again. */
  ours(key: string, [from, to]: Span): Promise<Group[]> {
    const { holdings } = this.#archive;
    const choose = (): ReturnType<typeof holdings.of>['parts'] => {
      const { parts, patches } = holdings.of(key);
      return [...parts, ...patches].filter(
        (file) => within(spansOf([file], 'held'), [from - 1, to]).length > 0,
      );
    };
    return this.#archive.reading(choose, async (files) => {
      const groups: Group[] = [];
      let frames = 0;
      for await (const group of groupsOf(files, from)) {
        if (group.ticks >= to || frames >= MAX_HAVE) break;
        if (group.frames.every(({ timestamp }) => timestamp < from - 1)) continue;
        groups.push(group);
        frames += group.frames.length;
      }
      return groups;
    });
  }

  async add(offer: Offered, fetched: Fetched): Promise<void> {
    const { groups, whole, span, urgency } = fetched;
    if (!groups[0]) return this.note(offer, whole);
    if (offer.isProtected && offer.hasAudio) await this.#distrustMute(offer.key);
    const { segment } = Object.assign(await this.#openFor(offer, fetched), {
      lastTicks: groups.at(-1)!.ticks,
      usedAt: this.#archive.clock.now(),
    });
    const footage = segment.info.footage!;
    const heldBefore = union(footage.held);
    try {
      for (const group of groups) await segment.copy(group);
      await segment.flush();
      await this.#keepProofs(offer, fetched, segment);
    } catch (error) {
      await this.close(offer.key);
      throw error;
    }
    footage.held = union(fetched.held ? [...heldBefore, ...fetched.held] : [...footage.held, span]);
    footage.endTicks = fetched.endTicks ?? footage.endTicks;
    if (isHearsay(offer)) footage.saidEndTicks = offer.endTicks;
    segment.noteWhole(whole);
    await segment.describe(
      isAbove(urgency, segment.info.urgency) ? { urgency, callType: urgency } : {},
    );
  }

  /** A whole talk takes the place of all that we had of it. One that is only partly proven adds to that. */
  async replaceTalk(offer: Offered, fetched: Fetched): Promise<void> {
    const { parts, endTicks: knownEnd } = this.#archive.holdings.of(offer.key);
    const { endTicks = knownEnd, whole } = fetched;
    let { audio } = fetched.groups[0]!;
    if (fetched.endTicks === undefined) {
      if (minus(whole, spansOf(parts, 'held')).length === 0) return this.note(offer);
      audio = mergeAudio([...audio, ...(await this.#talkBeyond(offer.key, whole))]);
    }
    const info = this.#infoFor(offer, fetched, audio[0]?.timestamp ?? 0);
    Object.assign(info.footage!, { role: 'draft', endTicks });
    if (endTicks === undefined) info.footage!.saidEndTicks = offer.endTicks;
    const draft = new Segment(this.#archive, info, true);
    draft.spares = parts;
    try {
      await draft.copy({ ticks: 0, frames: [], audio });
      await draft.close('fetched', timeAt(info, endOf(info.footage!.held)));
      if (draft.failure) throw draft.failure.error;
      await this.#keepProofs(offer, fetched, draft);
      await this.#archive.replace(await draft.entry!, parts, parts[0]);
    } catch (error) {
      await draft.discard();
      throw error;
    }
  }

  /** Takes what an offer says of the stream's end, and that nothing is missing in these spans. */
  async note(offer: Offered, whole: Span[] = []): Promise<void> {
    const { key, endTicks, isVoice } = offer;
    if (!fitsOurs(offer, this.#archive.holdings)) return;
    const { parts, patches, endTicks: known } = this.#archive.holdings.of(key);
    const files = parts.length > 0 ? parts : patches;
    const at = whole[0]?.[0] ?? NEVER;
    const file = files.findLast(({ info }) => info.footage.startTicks <= at) ?? files[0];
    if (!file || file.info.own || (isVoice && !isHearsay(offer))) return;
    const { footage } = file.info;
    const isEndNews = isHearsay(offer)
      ? known === undefined && (endTicks ?? 0) > (footage.saidEndTicks ?? 0)
      : endTicks !== undefined && endTicks > (known ?? -1);
    if (whole.length === 0 && !isEndNews) return;
    footage.whole = union([...footage.whole, ...whole]);
    if (isEndNews) footage[isHearsay(offer) ? 'saidEndTicks' : 'endTicks'] = endTicks;
    await this.#archive.save(file);
  }

  async close(key: string): Promise<void> {
    const segment = this.#open.get(key)?.segment;
    if (!segment) return;
    this.#open.delete(key);
    await segment.close('fetched', timeAt(segment.info, endOf(segment.info.footage!.held)));
    this.#joiner.consider(key);
    this.#joiner.work();
  }

  isIdle(key: string): boolean {
    return this.#archive.clock.now() - this.#open.get(key)!.usedAt > IDLE_MS;
  }

  async #keepProofs({ key }: Offered, { proofs }: Fetched, segment: Segment): Promise<void> {
    if (!proofs) return;
    await this.#archive.proofs.keep(key, proofs);
    await this.#archive.reserve(await segment.entry!, 0);
  }

  /** The stream has proved to have sound, so what was lent to us without any is not whole after all. */
  async #distrustMute(key: string): Promise<void> {
    const { holdings } = this.#archive;
    if (hasSound([...holdings.of(key).parts, ...holdings.of(key).patches])) return;
    await this.close(key);
    for (const file of [...holdings.of(key).parts, ...holdings.of(key).patches]) {
      Object.assign(file.info.footage, { held: spansOf([file], 'held'), whole: [] });
      await this.#archive.save(file);
    }
  }

  /** What we hold of a talk outside these spans. */
  #talkBeyond(key: string, spans: Span[]): Promise<AudioPacket[]> {
    const choose = (): RecordingFile[] => this.#archive.holdings.of(key).parts;
    return this.#archive.reading(choose, async (files, entries) => {
      const packets: AudioPacket[] = [];
      for (const [place, { file }] of files.entries()) {
        const { startTicks, held } = entries[place]!.info.footage!;
        const wanted = minus(held, spans);
        for (const { payload, timestamp: step } of (await talkIn([file])).audio) {
          const timestamp = startTicks + step;
          if (within(wanted, [timestamp, timestamp + 1])[0]) packets.push({ payload, timestamp });
        }
      }
      return packets;
    });
  }

  async #openFor(offer: Offered, fetched: Fetched): Promise<Open> {
    const { ticks } = fetched.groups[0]!;
    const { segmentMs, segmentBytes } = this.#limits();
    const open = this.#open.get(offer.key);
    if (open) {
      const { segment, lastTicks, untilTicks } = open;
      const lengthMs = (ticks - segment.info.footage!.startTicks) / TICKS_PER_MS;
      const follows =
        ticks > lastTicks && ticks < Math.min(untilTicks, lastTicks + LONGEST_HOLE_TICKS);
      const isFit = follows && (segment.info.footage!.hasAudio || !offer.hasAudio);
      if (isFit && lengthMs < segmentMs && segment.bytes < segmentBytes) return open;
      await this.close(offer.key);
    }
    const segment = new Segment(
      this.#archive,
      this.#infoFor(offer, fetched, ticks),
      offer.hasAudio,
    );
    const next = {
      segment,
      untilTicks: this.limitOf(offer.key, ticks),
      lastTicks: ticks,
      usedAt: 0,
    };
    this.#open.set(offer.key, next);
    return next;
  }

  #infoFor(
    offer: Offered,
    { urgency, codec }: Pick<Fetched, 'urgency' | 'codec'>,
    startTicks: number,
  ): RecordingInfo {
    const { stream, name, group, isProtected, tags, hasAudio, isVoice, startedMs } = offer;
    const { parts, patches } = this.#archive.holdings.of(offer.key);
    const near =
      parts.findLast(({ info }) => info.footage.startTicks <= startTicks) ?? parts[0] ?? patches[0];
    const highest =
      near && isVoice && isAbove(near.info.urgency, urgency) ? near.info.urgency : urgency;
    return {
      version: 1,
      ...(isVoice && { kind: 'voice' }),
      ...{ user: stream.user, name, group, callType: highest, urgency: highest },
      part: near?.info.part ?? 1,
      startedAt: near
        ? timeAt(near.info, startTicks)
        : new Date(startedMs + startTicks / TICKS_PER_MS).toISOString(),
      ...{ endedAt: null, reason: null },
      footage: {
        ...{ stream: Buffer.from(stream.id).toString('hex'), audience: stream.audience },
        ...{ isProtected, tags, codec, hasAudio, startTicks, held: [], whole: [], role: 'patch' },
      },
    };
  }
}
