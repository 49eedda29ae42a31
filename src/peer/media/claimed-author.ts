import type { Author, Signing } from '../../protocol/messages.js';
import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { type Verifier, verifierOf } from '../../security/primitives.js';
import { type ProofKind, isProofBy } from '../../security/proof.js';
import type { ProofJudge } from '../../transport/signing.js';
import type { Proof } from '../../wire/proof.js';
import type { LocalUser } from '../local-user.js';
import type { MediaChannel } from './media-channel.js';
import { numberingOf } from './signatory.js';

type Channel = Pick<MediaChannel, 'audience' | 'isPrivate' | 'isProtected'>;

/** The sender of a signed stream, as its claims show it. No later claim can undo the signing. */
export class ClaimedAuthor implements ProofJudge {
  readonly stream: Uint8Array;
  readonly certificate: Uint8Array;
  readonly #audience: string;
  readonly #key: Verifier;
  readonly #floors = { video: 0, audio: 0 };

  private constructor(audience: string, signing: Signing, author: Author) {
    this.stream = signing.stream;
    this.certificate = author.certificate;
    this.#audience = audience;
    this.#key = verifierOf(author.publicKey);
    this.follow(signing);
  }

  /** Undefined for a stream that is not signed. */
  static of(claim: KnownClaim, channel: Channel, { self }: LocalUser): ClaimedAuthor | undefined {
    const signing = channel.isProtected ? claim.streamKey?.signing : undefined;
    const audience = channel.isPrivate ? self.user : channel.audience;
    return signing && new ClaimedAuthor(audience, signing, claim.author!);
  }

  /** Takes the same from each of its claims. */
  follow(signing: Signing | undefined): void {
    const floors = this.#floors;
    floors.video = Math.max(floors.video, signing?.video ?? 0);
    floors.audio = Math.max(floors.audio, signing?.audio ?? 0);
  }

  floorOf(kind: ProofKind): number {
    return this.#floors[numberingOf(kind)];
  }

  isGenuine(kind: ProofKind, proof: Proof): boolean {
    return isProofBy(this.#key, { kind, stream: this.stream, audience: this.#audience }, proof);
  }
}
