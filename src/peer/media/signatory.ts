import type { KeyObject } from 'node:crypto';
import type { Signing } from '../../protocol/messages.js';
import { type ProofKind, signProof } from '../../security/proof.js';
import type { Sign } from '../../transport/signing.js';
import type { ForUser } from '../event-queue.js';
import type { MediaChannel } from './media-channel.js';

/** Of the next proofs of a stream's video and sound. They go on from one transmission to the next. */
export type ProofNumbers = Pick<Signing, 'video' | 'audio'>;

export const numberingOf = (kind: ProofKind): keyof ProofNumbers =>
  kind === 'video' ? 'video' : 'audio';

/** Beyond the time for repair: queues, relays and a catch-up. */
const ON_THE_WAY_MS = 3000;
/** After a reload has changed our key, the old one signs so many more, while our claims tell of the new. */
const LEAD_PROOFS = { video: 12, audio: 5 };

type Entries = Record<keyof ProofNumbers, { number: number; at: number }[]>;

const entriesAt = ({ video, audio }: ProofNumbers): Entries => ({
  video: [{ number: video, at: -Infinity }],
  audio: [{ number: audio, at: -Infinity }],
});

/** Signs one transmission or talk of ours, and says for its claim which proofs are too old to be live. */
export class Signatory {
  readonly #deps: ForUser;
  readonly #channel: Pick<MediaChannel, 'audience'>;
  readonly #stream: Uint8Array;
  readonly #numbers: ProofNumbers;
  readonly #liveMs: number;
  /** The proofs at which a receiver could begin, oldest first. */
  #entries: Entries;
  #secret: KeyObject;
  #former: { secret: KeyObject; until: ProofNumbers } | undefined;

  constructor(
    deps: ForUser,
    channel: Pick<MediaChannel, 'audience'>,
    stream: Uint8Array,
    { numbers = { video: 0, audio: 0 }, deadlineMs = 0 } = {},
  ) {
    this.#deps = deps;
    this.#channel = channel;
    this.#stream = stream;
    this.#numbers = numbers;
    this.#liveMs = 2 * deadlineMs + ON_THE_WAY_MS;
    this.#secret = deps.user.keyring!.secret;
    this.#entries = entriesAt(numbers);
  }

  /** For our claim to carry. */
  get signing(): Signing {
    this.#followKeyring();
    return { stream: this.#stream, video: this.#floorOf('video'), audio: this.#floorOf('audio') };
  }

  readonly sign: Sign = (kind, runs, isEntry = true) => {
    const track = numberingOf(kind);
    const number = this.#numbers[track]++;
    const former = number < (this.#former?.until[track] ?? 0) ? this.#former : undefined;
    if (isEntry && !former) this.#entries[track].push({ number, at: this.#deps.clock.now() });
    const subject = { kind, stream: this.#stream, audience: this.#channel.audience };
    return signProof(former?.secret ?? this.#secret, subject, number, runs);
  };

  #followKeyring(): void {
    const { secret } = this.#deps.user.keyring!;
    const known = this.#secret;
    this.#secret = secret;
    if (secret === known || secret.equals(known)) return;
    const { video, audio } = this.#numbers;
    const until = { video: video + LEAD_PROOFS.video, audio: audio + LEAD_PROOFS.audio };
    this.#former = { secret: known, until };
    this.#entries = entriesAt(until);
  }

  /** With intra refresh, a catch-up goes back two keyframes. */
  #floorOf(track: keyof ProofNumbers): number {
    const entries = this.#entries[track];
    const oldestAt = this.#deps.clock.now() - this.#liveMs;
    while (entries.length > 2 && entries[2]!.at < oldestAt) entries.shift();
    return entries[0]!.number;
  }
}
