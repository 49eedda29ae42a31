import type { Author, Signing } from '../../protocol/messages.js';
import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { type Verifier, verifierOf } from '../../security/primitives.js';
import { type ProofKind, isProofBy } from '../../security/proof.js';
import type { ProofJudge } from '../../transport/signing.js';
import type { Proof } from '../../wire/proof.js';
import type { LocalUser } from '../local-user.js';
import type { MediaChannel } from './media-channel.js';
import { type ProofNumbers, numberingOf } from './signatory.js';

type Channel = Pick<MediaChannel, 'audience' | 'isPrivate' | 'isProtected'>;

/** What a sender signs from its recording has a number that no live stream comes near. */
const MAX_AHEAD = 2 ** 24;

interface Key {
  verifier: Verifier;
  certificate: Uint8Array;
  /** It signs no live proof with a lower number. */
  floors: ProofNumbers;
}

const keyOf = ({ publicKey, certificate }: Author, { video, audio }: Signing): Key => ({
  verifier: verifierOf(publicKey),
  certificate,
  floors: { video, audio },
});

/** The sender of a signed stream, as its claims show it. No later claim can undo the signing. */
export class ClaimedAuthor implements ProofJudge {
  readonly stream: Uint8Array;
  /** Of the key that made the last good proof. */
  certificate: Uint8Array;
  readonly #audience: string;
  #key: Key;
  /** The sender has got a new key, and this one signs up to the first floors of that. */
  #former: { key: Key; until: ProofNumbers } | undefined;

  private constructor(audience: string, signing: Signing, author: Author) {
    this.stream = signing.stream;
    this.certificate = author.certificate;
    this.#audience = audience;
    this.#key = keyOf(author, signing);
  }

  /** Undefined for a stream that is not signed. */
  static of(claim: KnownClaim, channel: Channel, { self }: LocalUser): ClaimedAuthor | undefined {
    const signing = channel.isProtected ? claim.streamKey?.signing : undefined;
    const audience = channel.isPrivate ? self.user : channel.audience;
    return signing && new ClaimedAuthor(audience, signing, claim.author!);
  }

  /** Takes each later claim of the same user. */
  follow({ streamKey, author }: KnownClaim): void {
    const signing = streamKey?.signing;
    if (!signing || !author) return;
    const { verifier, floors } = this.#key;
    if (Buffer.compare(author.publicKey, verifier.raw) !== 0) {
      this.#former = { key: this.#key, until: signing };
      this.#key = keyOf(author, signing);
      return;
    }
    floors.video = Math.max(floors.video, signing.video);
    floors.audio = Math.max(floors.audio, signing.audio);
  }

  isLive(kind: ProofKind, { number }: Proof): boolean {
    const track = numberingOf(kind);
    const ahead = number - this.#keyFor(track, number).floors[track];
    return ahead >= 0 && ahead < MAX_AHEAD;
  }

  isGenuine(kind: ProofKind, proof: Proof): boolean {
    const { verifier, certificate } = this.#keyFor(numberingOf(kind), proof.number);
    const subject = { kind, stream: this.stream, audience: this.#audience };
    if (!isProofBy(verifier, subject, proof)) return false;
    this.certificate = certificate;
    return true;
  }

  #keyFor(track: keyof ProofNumbers, number: number): Key {
    const former = this.#former;
    return former && number < former.until[track] ? former.key : this.#key;
  }
}
