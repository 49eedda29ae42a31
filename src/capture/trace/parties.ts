import type { Message } from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
import { systemRandom } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import type { Datagram } from '../network/datagrams.js';

const MAX_REMEMBERED = 1024;

export interface Transmission {
  /** Absent while a protected transmission's key has not been heard. */
  cipher?: MediaCipher;
}

const keyOf = ({ address, port }: Endpoint): string => `${address} ${port}`;
const pathKeyOf = ({ source, destination }: Datagram): string =>
  `${keyOf(source)} ${destination.address}`;

/**
 * What the messages so far have told of who sends from where, and of their transmissions. A peer
 * sends everything but discovery from one port, so its messages explain its media.
 */
export class Parties {
  readonly #names = new RecentMap<string, string>(MAX_REMEMBERED);
  readonly #sealings = new RecentMap<string, 'open' | 'sealed'>(MAX_REMEMBERED);
  readonly #transmissions = new RecentMap<number, Transmission>(MAX_REMEMBERED);

  nameAt(source: Endpoint): string | undefined {
    return this.#names.get(keyOf(source));
  }

  noteName(source: Endpoint, name: string): void {
    this.#names.set(keyOf(source), name);
  }

  /** How the last message from this source to this address came, if there was one. */
  sealingOf(udp: Datagram): 'open' | 'sealed' | undefined {
    return this.#sealings.get(pathKeyOf(udp));
  }

  noteSealing(udp: Datagram, how: 'open' | 'sealed'): void {
    this.#sealings.set(pathKeyOf(udp), how);
  }

  transmission(videoSsrc: number): Transmission | undefined {
    return this.#transmissions.get(videoSsrc);
  }

  noteMessage(source: Endpoint, { sender, body, proof }: Message): void {
    this.noteName(source, sender.name);
    if (!('claim' in body)) return;
    const { ssrc } = body.claim;
    // An open claim never undoes a protected one.
    const known = this.transmission(ssrc) ?? (proof ? {} : { cipher: NO_CIPHER });
    this.#transmissions.set(ssrc, known);
    const streamKey = 'streamKey' in body && body.streamKey;
    if (!proof || !streamKey) return;
    if (known.cipher && known.cipher !== NO_CIPHER) known.cipher.follow(streamKey);
    else known.cipher = SrtpCipher.forReceiving(systemRandom, ssrc, streamKey);
  }
}
