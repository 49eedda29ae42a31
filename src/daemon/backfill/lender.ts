import { randomInt } from 'node:crypto';
import { type AudioPacket, TICKS_PER_MS } from '../../codec/frame.js';
import type { Peer } from '../../peer/peer.js';
import type { Counterpart } from '../../peer/transfers/transfers.js';
import type { Urgency } from '../../protocol/messages.js';
import type { Clock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { Author } from '../../security/author.js';
import {
  type Backfill,
  MAX_OFFERS,
  type Offer,
  type PieceRequest,
  type StreamName,
  decodeBackfill,
  encodeBackfill,
} from '../../wire/backfill.js';
import { type Signed, writeProofs } from '../../wire/proof-file.js';
import type { Archive, RecordingFile } from '../recordings/archive.js';
import { type Group, type Opened, groupsOf, mergeAudio } from '../recordings/groups.js';
import { NEVER, type Part, reachOf, spansOf } from '../recordings/holdings.js';
import { type RecordingInfo, kindOf } from '../recordings/info.js';
import { RUN_REACH_TICKS } from '../recordings/proof-store.js';
import { LONGEST_HOLE_TICKS } from '../recordings/segment.js';
import { type Span, minus, within } from '../recordings/spans.js';
import { talkIn } from '../recordings/talks.js';
import { type Piece, keyOfName, packed, timesHad } from './pieces.js';
import { type Loan, provenLoan, signedLoan, signersOf } from './vouching.js';
import { hasSound } from './wants.js';

const MAX_PIECE_BYTES = 4 * 1024 * 1024;
const MAX_OPEN_FILES = 16;
/** A gateway with no clock of its own starts at about 1970. */
const EARLIEST_DATE_MS = Date.UTC(2020, 0);

type File = Part<RecordingFile>;

/** Time since the stream began. If our clock cannot say, it is taken to have just ended. */
function ageOf(file: File, clock: Clock): number {
  const startedMs = Date.parse(file.info.startedAt);
  const hasStepped = startedMs < EARLIEST_DATE_MS !== clock.wallTime() < EARLIEST_DATE_MS;
  const byDate = hasStepped ? 0 : clock.wallTime() - startedMs || 0;
  const fileAgeMs = file.startedMs === undefined ? byDate : clock.now() - file.startedMs;
  const ageMs = fileAgeMs + file.info.footage.startTicks / TICKS_PER_MS;
  return Math.max(0, Math.round(fileAgeMs > 0 ? ageMs : reachOf([file]) / TICKS_PER_MS));
}

/** How far sound is read beyond the groups that are lent, since its proofs are of whole runs. */
function marginOf(files: File[]): number {
  const { own, footage } = files[0]!.info;
  return footage.isProtected && !own && hasSound(files) ? RUN_REACH_TICKS : 0;
}

/** With all the sound that was read. */
type Read = Loan & { audio: AudioPacket[] };

async function talkOf(opened: Opened[], files: File[]): Promise<Read> {
  const { audio, ticks } = await talkIn(opened.map(({ file }) => file));
  const groups = [{ ticks: 0, frames: [], audio }];
  return { groups, audio, end: ticks, whole: spansOf(files, 'whole') };
}

async function videoOf(opened: Opened[], files: File[], request: PieceRequest): Promise<Read> {
  const { from, to } = request;
  const marginTicks = marginOf(files);
  const had = timesHad(request);
  const audio: AudioPacket[][] = [];
  let groups: Group[] = [];
  let [bytes, end] = [0, undefined as number | undefined];
  let earliest = from - marginTicks;
  if (marginTicks > 0) {
    for (const { file, index } of opened) await index.update(file);
    const before = opened.map(({ index }) =>
      index.keyframes.findLast(({ ticks }) => ticks <= from),
    );
    earliest = Math.max(...before.map((keyframe) => keyframe?.ticks ?? -Infinity)) - marginTicks;
  }
  for await (const group of groupsOf(opened, earliest)) {
    if (group.ticks <= from) [groups, bytes] = [[], 0];
    const isFar = group.ticks - (groups.at(-1)?.ticks ?? Infinity) > LONGEST_HOLE_TICKS;
    const hasEnough = groups.length > 0 && bytes >= Math.min(request.enoughBytes, MAX_PIECE_BYTES);
    if (group.ticks >= to || ((isFar || hasEnough) && group.ticks > from)) end ??= group.ticks;
    if (group.ticks >= (end ?? Infinity) + marginTicks) break;
    audio.push(group.audio);
    if (end !== undefined) continue;
    groups.push(group);
    const sent = packed(group, had);
    for (const { data } of [...sent.frames, ...sent.audio]) bytes += data.length + 8;
  }
  // The last group of a file that is being written may not all be on the disk.
  const isGrowing = files.some(({ info }) => info.reason === null);
  end ??= isGrowing ? (groups.pop()?.ticks ?? from) : Math.max(to, from);
  const whole = within(spansOf(files, 'whole'), [Math.min(from, groups[0]?.ticks ?? NEVER), end]);
  return { groups, end, whole, audio: mergeAudio(audio.flat()) };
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
    const { saidEndTicks, endTicks = saidEndTicks, isRunning } = holdings.of(key);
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
      hasAudio: hasSound(files),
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
        (file) => reachOf([file]) > request.from && file.info.footage.startTicks < to,
      );
      to = Math.min(to, files[MAX_OPEN_FILES]?.info.footage.startTicks ?? to);
      if (!files[0]) return all.slice(-1);
      // A run of sound may reach into the parts on either side.
      const [first, more] = [all.indexOf(files[0]), marginOf(files) > 0 ? 1 : 0];
      const count = Math.min(files.length, MAX_OPEN_FILES);
      return all.slice(Math.max(0, first - more), all.indexOf(files[count - 1]!) + 1 + more);
    };
    return this.#archive.reading(choose, async (opened, entries) => {
      const files = entries as File[];
      const { info } = files[0]!;
      const { isProtected, codec } = info.footage;
      const read = await (kindOf(info) === 'voice'
        ? talkOf(opened, files)
        : videoOf(opened, files, { ...request, to }));
      const { groups, proofs } = isProtected
        ? await this.#vouchedFor(request.stream, read, info)
        : { ...read, proofs: undefined };
      const had = timesHad(request);
      return {
        ...{ end: read.end, whole: read.whole.flat(), codec },
        groups: groups.map((group) => packed(group, had)),
        proofs: proofs && writeProofs(proofs),
      };
    });
  }

  async #vouchedFor(
    name: StreamName,
    read: Read,
    { own }: RecordingInfo,
  ): Promise<{ groups: Group[]; proofs: Signed[] }> {
    const [{ keyring }, { groups }, key] = [this.#peer, read, keyOfName(name)];
    const { holdings, proofs } = this.#archive;
    if (!keyring || !groups[0]) return { groups: [], proofs: [] };
    if (own)
      return { groups, proofs: await signedLoan(keyring, name, read, holdings.of(key).endTicks) };
    const author = new Author(keyring.authority, name.user, { ...name, stream: name.id });
    const span: Span = [
      Math.min(read.whole[0]?.[0] ?? NEVER, groups[0].ticks),
      read.end + RUN_REACH_TICKS,
    ];
    const genuine: Signed[] = [];
    // The asker would refuse the whole piece for one that the disk has damaged.
    for await (const kept of proofs.within(key, span))
      for await (const [one, signer] of signersOf(kept, author)) if (signer) genuine.push(one);
    return provenLoan(read, read.audio, genuine);
  }
}
