import { decode } from 'dns-packet';
import { messageDetails } from '../../src/capture/words.js';
import { MDNS_GROUPS } from '../../src/net/mdns.js';
import type { Message } from '../../src/protocol/messages.js';
import { systemRandom } from '../../src/runtime/random.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { openCaptured } from '../../src/security/hop-cipher.js';
import { unlock } from '../../src/security/keyring.js';
import { Sealer } from '../../src/security/sealer.js';
import { decode3gpp } from '../../src/wire/3gpp/codec.js';
import { decodeMessage } from '../../src/wire/codec.js';
import { type HopHeader, decodeHop, readHopHeader } from '../../src/wire/hop.js';
import { isKeyingPacket } from '../../src/wire/keying.js';
import type { Packet, RunRecord } from '../results/record.js';

export interface ReadMessage {
  type: string;
  /** Alike for the repeats of one message. */
  details: string;
  /** The group's ID. */
  group?: string;
  /** The user's ID, if it is for one peer. */
  to?: string;
  /** Every peer sends it now and then, whatever else goes on. */
  isChatter?: boolean;
}

function readDiscovery(datagram: Uint8Array): ReadMessage {
  const { answers = [] } = decode(Buffer.from(datagram));
  const isGoodbye = answers.some((answer) => 'ttl' in answer && answer.ttl === 0);
  return { type: isGoodbye ? 'goodbye' : 'discovery', details: 'by mDNS', isChatter: !isGoodbye };
}

function describe(message: Message): ReadMessage {
  const { body, group, to } = message;
  const isChatter =
    body.type === 'position-report' ||
    (body.type === 'capability-announcement' && body.queryId === undefined);
  return { type: body.type, details: messageDetails(message), group, to, isChatter };
}

/** The one place where a run's control datagrams are read. It opens them with their senders' keys. */
export class MessageReader {
  readonly #sealers = new Map<string, Sealer>();
  readonly #namesByAddress = new Map<string, string>();
  readonly #usersByAddress = new Map<string, string>();

  constructor({ scenario, packets }: RunRecord) {
    for (const { name, config } of scenario.peers) {
      const { keyring } = unlock(config);
      if (keyring) this.#sealers.set(name, new Sealer(keyring, new VirtualClock(), systemRandom));
      const address = packets.find(({ from }) => from === name)?.source.address;
      if (address) this.#namesByAddress.set(address, name);
      if (address) this.#usersByAddress.set(address, config.user.id);
    }
  }

  /** `sealed` is under a private call's key, which only its two peers ever had. */
  open({ datagram, from }: Packet): Message | string {
    const open = decode3gpp(datagram)[0] ?? decodeMessage(datagram);
    if (open !== 'sealed') return open;
    const message = this.#sealers.get(from)?.open(datagram, () => true) ?? 'wrongKey';
    return message === 'wrongKey' ? 'sealed' : message;
  }

  read(packet: Packet): ReadMessage {
    const { datagram, destination } = packet;
    const header = readHopHeader(datagram);
    if (typeof header === 'object') return this.#readHop(packet, header);
    if (isKeyingPacket(datagram)) return { type: 'keying', details: 'decisions and new keys' };
    if (Object.values(MDNS_GROUPS).some(({ address }) => address === destination.address))
      return readDiscovery(datagram);
    const message = this.open(packet);
    if (typeof message !== 'string') return describe(message);
    const details = message === 'sealed' ? "under the call's own key" : `${datagram.length} bytes`;
    return { type: message, details, to: this.#usersByAddress.get(destination.address) };
  }

  /** A relay may lack the group's key, so what it carries is opened with its origin's. */
  #readHop(packet: Packet, header: HopHeader): ReadMessage {
    const opened = openCaptured(packet.datagram, header, this.#sealers.get(packet.from));
    const message = typeof opened === 'string' ? opened : decodeHop(opened.body);
    const carried = typeof message === 'string' ? undefined : message.carried;
    const origin = this.#namesByAddress.get(carried?.home?.address ?? '');
    if (!carried || carried.state || !origin)
      return { type: 'links', details: 'who hears whom, for the relays', isChatter: true };
    const { datagram, group: destination = packet.destination } = carried;
    const inner = this.read({ ...packet, from: origin, datagram, destination });
    if (origin === packet.from) return inner;
    const details = inner.isChatter ? inner.details : `from ${origin}`;
    return { ...inner, type: `relayed ${inner.type}`, details };
  }
}
