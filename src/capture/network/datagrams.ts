import type { Endpoint } from '../../protocol/parties.js';
import { asBuffer } from '../../runtime/bytes.js';
import { Reassembler } from './fragments.js';
import { afterExtensions, readIp } from './ip.js';

const UDP = 17;
const UDP_HEADER_BYTES = 8;

export interface Datagram {
  source: Endpoint;
  destination: Endpoint;
  datagram: Buffer;
  /** Set if the snap length cut off its end. */
  missingBytes?: number;
  /** Set where it came inside a hop packet. */
  relayedBy?: Endpoint;
}

export const sentBytesOf = ({ datagram, missingBytes = 0 }: Datagram): number =>
  datagram.length + missingBytes;

/** The IP packets that gave no datagram. */
export interface Skipped {
  notUdp: number;
  /** Its headers are wrong, or were not captured whole. */
  brokenIp: number;
  strayFragments: number;
}

/** Takes UDP out of captured IP. It never throws. */
export class DatagramReader {
  readonly #fragments = new Reassembler();
  #notUdp = 0;
  #brokenIp = 0;

  get skipped(): Skipped {
    const strayFragments = this.#fragments.strays;
    return { notUdp: this.#notUdp, brokenIp: this.#brokenIp, strayFragments };
  }

  /** A fragmented datagram comes out with the fragment that completes it. */
  read(ip: Uint8Array, timeUs = 0): Datagram | undefined {
    const packet = readIp(asBuffer(ip));
    if (!packet) return void this.#brokenIp++;
    const { from, to, fragment } = packet;
    const whole = fragment ? this.#fragments.add(packet, fragment, timeUs) : packet.payload;
    if (!whole) return undefined;
    const payload = afterExtensions(whole);
    if (!payload) return void this.#brokenIp++;
    if (payload.protocol !== UDP) return void this.#notUdp++;

    const udp = payload.bytes;
    const length = udp.length < UDP_HEADER_BYTES ? 0 : udp.readUInt16BE(4);
    if (length < UDP_HEADER_BYTES || length > payload.length) return void this.#brokenIp++;
    const found: Datagram = {
      source: { address: from, port: udp.readUInt16BE(0) },
      destination: { address: to, port: udp.readUInt16BE(2) },
      datagram: udp.subarray(UDP_HEADER_BYTES, length),
    };
    if (length > udp.length) found.missingBytes = length - udp.length;
    return found;
  }
}
