import { randomInt } from 'node:crypto';
import { TICKS_PER_MS } from '../../codec/frame.js';
import type { Peer } from '../../peer/peer.js';
import type { Counterpart } from '../../peer/transfers/transfers.js';
import type { Urgency } from '../../protocol/messages.js';
import type { Clock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import {
  type Backfill,
  MAX_OFFERS,
  type Offer,
  type PieceRequest,
  decodeBackfill,
  encodeBackfill,
} from '../../wire/backfill.js';
import type { Archive, RecordingFile } from '../recordings/archive.js';
import { groupsOf } from '../recordings/groups.js';
import { NEVER, type Part, spansOf } from '../recordings/holdings.js';
import { type RecordingInfo, kindOf } from '../recordings/info.js';
import { LONGEST_HOLE_TICKS } from '../recordings/segment.js';
import { type Span, endOf, minus, union, within } from '../recordings/spans.js';
import { talkIn } from '../recordings/talks.js';
import { type Piece, keyOfName, packed, timesHad } from './pieces.js';

const MAX_PIECE_BYTES = 4 * 1024 * 1024;
const MAX_OPEN_FILES = 16;
/** A gateway with no clock of its own starts at about 1970. */
const EARLIEST_DATE_MS = Date.UTC(2020, 0);

type File = Part<RecordingFile>;

const reachOf = (file: File): number => endOf(spansOf([file], 'held'));

/** Time since the stream began. If our clock cannot say, it is taken to have just ended. */
function ageOf(file: File, clock: Clock): number {
  const startedMs = Date.parse(file.info.startedAt);
  const hasStepped = startedMs < EARLIEST_DATE_MS !== clock.wallTime() < EARLIEST_DATE_MS;
  const byDate = hasStepped ? 0 : clock.wallTime() - startedMs || 0;
  const fileAgeMs = file.startedMs === undefined ? byDate : clock.now() - file.startedMs;
  const ageMs = fileAgeMs + file.info.footage.startTicks / TICKS_PER_MS;
  return Math.max(0, Math.round(fileAgeMs > 0 ? ageMs : reachOf(file) / TICKS_PER_MS));
}

/** Gives our recordings to those who could have had them live. */
export class Lender {
  readonly #peer: Peer;
  readonly #archive: Archive;
  readonly #epoch = randomInt(2 ** 32);
  readonly stop: () => void;
  #announcements = 0;

  constructor(peer: Peer, archive: Archive) {
    this.#peer = peer;
    this.#archive = archive;
    this.stop = peer.transfers.serve((request, from) => this.#answer(request, from));
    this.announce();
  }

  /** Has the others look at what we hold. */
  announce(): void {
    this.#peer.transfers.announce((this.#epoch + this.#announcements++) >>> 0);
  }

  async #answer(bytes: Uint8Array, asker: Counterpart): Promise<Uint8Array> {
    const request = decodeBackfill('Request', bytes);
    if (!request) throw new McvError('invalid', 'the request is malformed');
    if ('piece' in request) return encodeBackfill('Piece', await this.#piece(request.piece, asker));
    await this.#archive.ready();
    return encodeBackfill('Catalogue', this.#catalogue(request.catalogue, asker));
  }

  #mayHave({ group, own, footage }: RecordingInfo, asker: Counterpart): boolean {
    const { audience, isProtected } = footage!;
    if (group === null)
      return own === true && asker.user === audience && (asker.isProven || !isProtected);
    const ours = this.#peer.groupWith(audience);
    return ours !== undefined && (asker.isMemberOf(audience) || !(isProtected || ours.isProtected));
  }

  #filesFor(key: string, asker: Counterpart): File[] {
    return this.#archive.holdings.of(key).parts.filter(({ info }) => this.#mayHave(info, asker));
  }

  #catalogue(
    since: Omit<Backfill['Catalogue'], 'offers'>,
    asker: Counterpart,
  ): Backfill['Catalogue'] {
    const { holdings } = this.#archive;
    const offers: Offer[] = [];
    for (const key of holdings
      .changedSince(since.epoch === this.#epoch ? since.revision : 0)
      .reverse()) {
      const files = this.#filesFor(key, asker);
      // A gateway has its own video from a better source than us.
      if (!files[0] || (files[0].info.user === asker.user && !files[0].info.own)) continue;
      if (offers.push(this.#offerOf(key, files)) === MAX_OFFERS) break;
    }
    return { epoch: this.#epoch, revision: holdings.revision, offers };
  }

  #offerOf(key: string, files: File[]): Offer {
    const { holdings } = this.#archive;
    const { endTicks, isRunning } = holdings.of(key);
    const { info } = files.at(-1)!;
    const { stream, audience, isProtected, tags } = info.footage;
    const settled: Span = [0, Math.min(NEVER, holdings.running.get(key)?.settledTicks ?? NEVER)];
    const timesAt = (urgency: Urgency): number[] => {
      const urgent = files.filter(({ info }) => info.urgency === urgency);
      return within(spansOf(urgent, 'held'), settled).flat();
    };
    const whole = within(spansOf(files, 'whole'), settled);
    const held = within(spansOf(files, 'held'), settled);
    return {
      stream: { id: Buffer.from(stream, 'hex'), user: info.user, audience },
      ...{ name: info.name, isProtected, tags, isRunning, endTicks },
      ...{ isPrivate: info.group === null, isVoice: kindOf(info) === 'voice' },
      hasAudio: files.some(({ info }) => info.footage.hasAudio),
      ageMs: ageOf(files.at(-1)!, this.#archive.clock),
      whole: whole.flat(),
      held: minus(held, whole).flat(),
      emergency: timesAt('emergency'),
      imminentPeril: timesAt('imminent-peril'),
    };
  }

  /** The request names a stream, and only the archive's own list leads from that to a file. */
  #piece(request: PieceRequest, asker: Counterpart): Promise<Piece> {
    const key = keyOfName(request.stream);
    let { to } = request;
    const choose = (): File[] => {
      const all = this.#filesFor(key, asker);
      if (!all[0]) throw new McvError('refused', 'there is no such stream');
      if (kindOf(all[0].info) === 'voice') return all;
      const files = all.filter(
        (file) => reachOf(file) > request.from && file.info.footage.startTicks < to,
      );
      to = Math.min(to, files[MAX_OPEN_FILES]?.info.footage.startTicks ?? to);
      return files.length > 0 ? files.slice(0, MAX_OPEN_FILES) : all.slice(-1);
    };
    return this.#archive.reading(choose, async (opened, entries) => {
      const files = entries as File[];
      const whole = spansOf(files, 'whole');
      if (kindOf(files[0]!.info) === 'voice') {
        const { audio, ticks } = await talkIn(opened.map(({ file }) => file));
        const groups = [packed({ ticks: 0, frames: [], audio }, new Set())];
        return { groups, end: ticks, whole: whole.flat() };
      }
      const had = timesHad(request);
      const isGrowing = files.some(({ info }) => info.reason === null);
      const groups: Piece['groups'] = [];
      let [bytes, end] = [0, undefined as number | undefined];
      for await (const group of groupsOf(opened, request.from)) {
        const isFar = group.ticks - (groups.at(-1)?.ticks ?? Infinity) > LONGEST_HOLE_TICKS;
        const hasEnough =
          groups.length > 0 && bytes >= Math.min(request.enoughBytes, MAX_PIECE_BYTES);
        if (group.ticks >= to || ((isFar || hasEnough) && group.ticks > request.from)) {
          end = group.ticks;
          break;
        }
        groups.push(packed(group, had));
        for (const { data } of [...groups.at(-1)!.frames, ...groups.at(-1)!.audio])
          bytes += data.length + 8;
      }
      // The last group of a file that is being written may not all be on the disk.
      end ??= isGrowing ? (groups.pop()?.ticks ?? request.from) : Math.max(to, request.from);
      const from = Math.min(request.from, groups[0]?.ticks ?? NEVER);
      const { codec } = files[0]!.info.footage;
      return { groups, end, codec, whole: union(within(whole, [from, end])).flat() };
    });
  }
}
