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

/** Signs one transmission or talk of ours, and says for its claim which proofs are too old to be live. */
export class Signatory {
  readonly #deps: ForUser;
  readonly #channel: Pick<MediaChannel, 'audience'>;
  readonly #stream: Uint8Array;
  readonly #numbers: ProofNumbers;
  readonly #liveMs: number;
  /** The proofs at which a receiver could begin, oldest first. */
  readonly #entries: Record<keyof ProofNumbers, { number: number; at: number }[]>;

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
    this.#entries = {
      video: [{ number: numbers.video, at: -Infinity }],
      audio: [{ number: numbers.audio, at: -Infinity }],
    };
  }

  /** For our claim to carry. */
  get signing(): Signing {
    return { stream: this.#stream, video: this.#floorOf('video'), audio: this.#floorOf('audio') };
  }

  readonly sign: Sign = (kind, runs, isEntry = true) => {
    const { clock, user } = this.#deps;
    const number = this.#numbers[numberingOf(kind)]++;
    if (isEntry) this.#entries[numberingOf(kind)].push({ number, at: clock.now() });
    const subject = { kind, stream: this.#stream, audience: this.#channel.audience };
    return signProof(user.keyring!.secret, subject, number, runs);
  };

  /** With intra refresh, a catch-up goes back two keyframes. */
  #floorOf(track: keyof ProofNumbers): number {
    const entries = this.#entries[track];
    const oldestAt = this.#deps.clock.now() - this.#liveMs;
    while (entries.length > 2 && entries[2]!.at < oldestAt) entries.shift();
    return entries[0]!.number;
  }
}
