/** Adverts as DNS-SD records (RFC 6763). The discovery group is a subtype of the service. */
import { type Answer, type Packet, encodingLength } from 'dns-packet';
import { createHash } from 'node:crypto';
import type { Advert } from '../protocol/presence/messages.js';
import { ipVersionOf } from '../runtime/ip.js';
import { keepingLastResult } from '../runtime/last-result.js';
import { folded } from '../runtime/text.js';
import { validAdvert } from './validation.js';

export const SERVICE = '_mcvideo._udp.local';
const AUTHORITATIVE = 1 << 10;
/** A TXT string holds 255 octets, so a longer value goes on under the same key and a number. */
const PART_BYTES = 240;
/** What the smallest MTU of IPv6 leaves for a UDP payload. */
const MAX_PACKET_BYTES = 1232;

/** What the TXT record says, by key. */
type Attributes = Record<string, Uint8Array | undefined>;

/** Hides a protected team's adverts. Each result of `seal` goes in a packet of its own. */
export interface AdvertSeal {
  seal(advert: Advert): Uint8Array[];
  open(sealed: Uint8Array): Advert | undefined;
}

function txtOf(attributes: Attributes): Buffer[] {
  const strings = [Buffer.from('txtvers=1')];
  for (const [key, value] of Object.entries(attributes)) {
    for (let at = 0; value && at < value.length; at += PART_BYTES) {
      strings.push(
        Buffer.concat([
          Buffer.from(`${key}${at / PART_BYTES || ''}=`),
          value.subarray(at, at + PART_BYTES),
        ]),
      );
    }
  }
  return strings;
}

function attributesOf(strings: Buffer[]): Attributes {
  const attributes = Object.create(null) as Attributes;
  for (const string of strings) {
    const [whole, key] = /^([a-z]+)\d?=/.exec(string.toString('latin1', 0, 12)) ?? [];
    if (!whole || !key) continue;
    const [known, part] = [attributes[key], string.subarray(whole.length)];
    attributes[key] = known ? Buffer.concat([known, part]) : part;
  }
  return attributes;
}

/** So that peers in one process are given the very same sealed advert, and open it once. */
const attributesIn = keepingLastResult(attributesOf);

const textOf = (bytes: Uint8Array | undefined): string =>
  bytes ? Buffer.from(bytes).toString() : '';

export class DiscoveryRecords {
  readonly #subtype: string;
  readonly #seal: AdvertSeal | undefined;

  constructor(discoveryGroup: string, seal?: AdvertSeal) {
    const label = createHash('sha256').update(folded(discoveryGroup)).digest('hex').slice(0, 12);
    this.#subtype = `_${label}._sub.${SERVICE}`;
    this.#seal = seal;
  }

  /** A question carries the asker's own records, so that one packet does for both models. */
  write(advert: Advert, address: string, asking: boolean, isCrowded = false): Packet[] {
    const { user, name, designated, heard } = advert;
    const standby = designated ? undefined : Buffer.from('1');
    const paced = advert.paced ? Buffer.from('1') : undefined;
    const asks = advert.canAsk ? Buffer.from('1') : undefined;
    const all = this.#seal?.seal(advert).map((sealed) => ({ sealed })) ?? [
      { user: Buffer.from(user), name: Buffer.from(name), standby, asks, paced, heard },
    ];
    const isBrief = isCrowded && this.#seal !== undefined;
    return all.map((attributes) => this.#packet(advert, attributes, address, asking, isBrief));
  }

  #packet(
    advert: Advert,
    attributes: Attributes,
    address: string,
    asking: boolean,
    isBrief: boolean,
  ): Packet {
    const label = advert.instance.toString(16).padStart(8, '0');
    const [name, host] = [`${label}.${SERVICE}`, `mcv-${label}.local`];
    const ttl = Math.ceil(advert.validMs / 1000);
    const pointer: Answer = { type: 'PTR', name: this.#subtype, ttl, data: name };
    const text: Answer = { type: 'TXT', name, ttl, flush: true, data: txtOf(attributes) };
    const packetOf = (records: Answer[]): Packet =>
      asking
        ? { type: 'query', questions: [{ type: 'PTR', name: this.#subtype }], additionals: records }
        : { type: 'response', flags: AUTHORITATIVE, answers: records };
    const whole = packetOf([
      pointer,
      { type: 'PTR', name: SERVICE, ttl, data: name },
      { type: 'SRV', name, ttl, flush: true, data: { target: host, port: advert.port } },
      text,
      {
        type: ipVersionOf(address) === 6 ? 'AAAA' : 'A',
        name: host,
        ttl,
        flush: true,
        data: address,
      },
    ]);
    // Only a browser reads the other records of a sealed advert. A crowd or long names leave no room for them.
    return !isBrief && encodingLength(whole) <= MAX_PACKET_BYTES
      ? whole
      : packetOf([pointer, text]);
  }

  /** Undefined for a packet that is not for our discovery group. */
  read({
    questions = [],
    answers = [],
    additionals = [],
  }: Packet): { advert?: Advert; asking: boolean } | undefined {
    const asking = questions.some(({ name }) => name === this.#subtype || name === SERVICE);
    const advert = advertIn([...answers, ...additionals], this.#subtype, this.#seal);
    // A protected team answers no stranger.
    return advert || (asking && !this.#seal) ? { advert, asking } : undefined;
  }
}

export function advertIn(
  records: Answer[],
  subtype: string,
  seal?: Pick<AdvertSeal, 'open'>,
): Advert | undefined {
  const pointer = records.find(({ type, name }) => type === 'PTR' && name === subtype);
  if (pointer?.type !== 'PTR' || !/^[0-9a-f]{8}\./.test(pointer.data)) return undefined;
  const [srv, txt] = ['SRV', 'TXT'].map((wanted) =>
    records.find(({ type, name }) => type === wanted && name === pointer.data),
  );
  if (txt?.type !== 'TXT') return undefined;
  const attributes = attributesIn(txt.data as Buffer[]);
  if (seal) return attributes.sealed && seal.open(attributes.sealed);
  if (srv?.type !== 'SRV') return undefined;
  return validAdvert({
    instance: parseInt(pointer.data, 16),
    user: textOf(attributes.user),
    name: textOf(attributes.name),
    designated: !attributes.standby,
    ...(attributes.asks && { canAsk: true }),
    ...(attributes.paced && { paced: true }),
    heard: attributes.heard ?? new Uint8Array(),
    port: srv.data.port,
    validMs: (pointer.ttl ?? 0) * 1000,
  });
}
