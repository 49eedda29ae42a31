import { MDNS_GROUP, readMdns } from '../../net/mdns.js';
import type { Advert } from '../../protocol/presence/messages.js';
import type { Sealer } from '../../security/sealer.js';
import { SERVICE, advertIn } from '../../wire/discovery-records.js';
import type { Datagram } from '../network/datagrams.js';
import { unreadable, unseal } from './control.js';
import type { DiscoveryFinding, SealedFinding, UnreadableFinding } from './entries.js';
import type { Parties } from './parties.js';

const SERVICE_LABEL = SERVICE.split('.')[0]!;

export const isMdns = ({ source, destination }: Datagram): boolean =>
  source.port === MDNS_GROUP.port || destination.port === MDNS_GROUP.port;

const isSubtype = (name: string): boolean => name.endsWith(`._sub.${SERVICE}`);

/** Of any discovery group. Undefined for the mDNS of other services. */
export function readDiscovery(
  udp: Datagram,
  parties: Parties,
  sealer: Sealer | undefined,
): DiscoveryFinding | SealedFinding | UnreadableFinding | undefined {
  if (!udp.datagram.includes(SERVICE_LABEL)) return undefined;
  const packet = udp.missingBytes ? undefined : readMdns(udp.datagram);
  if (!packet) return unreadable(udp);
  const { questions = [], answers = [], additionals = [] } = packet;
  const records = [...answers, ...additionals];
  const asking = questions.some(({ name }) => name === SERVICE || isSubtype(name));
  const subtype = records.find(({ type, name }) => type === 'PTR' && isSubtype(name))?.name;
  if (subtype === undefined)
    return asking ? { kind: 'discovery', type: 'question', asking, protected: false } : undefined;

  let unopened: SealedFinding | UnreadableFinding | undefined;
  const open = (sealed: Uint8Array): Advert | undefined => {
    const message = unseal(sealed, 'discovery', sealer);
    if ('kind' in message) return void (unopened = message);
    return message.body.type === 'advert' ? { ...message.sender, ...message.body } : undefined;
  };
  const plain = advertIn(records, subtype);
  const found = plain ?? advertIn(records, subtype, { open });
  if (!found) return unopened ?? unreadable(udp);

  const { user, name, instance, port, designated, validMs } = found;
  parties.noteName({ address: udp.source.address, port }, name);
  return {
    kind: 'discovery',
    type: validMs === 0 ? 'goodbye' : 'advert',
    asking,
    protected: !plain,
    advert: { user, name, instance, port, designated, validMs },
  };
}
