/** The parsers of the 3GPP encodings, behind the coders that complete what they read. */
import { type Message, familyOf } from '../../src/protocol/messages.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { encode3gpp, has3gppCoding } from '../../src/wire/3gpp/codec.js';
import { DirectCoder } from '../../src/wire/3gpp/direct-coder.js';
import { GroupCoder } from '../../src/wire/3gpp/group-coder.js';
import { decodeMonp, encodeMonp } from '../../src/wire/3gpp/monp.js';
import {
  decodeTransmissionControl,
  encodeTransmissionControl,
} from '../../src/wire/3gpp/rtcp-app.js';
import { Senders } from '../../src/wire/3gpp/senders.js';
import type { Corpus } from './corpus.js';

const SELF = { user: 'sip:b', name: 'b', instance: 1 };
const GROUP = 'sip:g';
const FROM = { address: '10.0.0.1', port: 5000 };

/** Undefined where the datagram is all additions. */
export function withoutAdditions(datagram: Uint8Array): Uint8Array | undefined {
  const monp = decodeMonp(datagram);
  if (monp) return encodeMonp({ ...monp, additions: undefined });
  const packets = decodeTransmissionControl(datagram)?.filter(({ type }) => type !== 'additions');
  return packets?.length ? encodeTransmissionControl(packets) : undefined;
}

export function samplesOf3gpp({ messages }: Corpus, ofTransmission: boolean): Uint8Array[] {
  const isWanted = ({ body }: Message): boolean =>
    has3gppCoding(body) && (familyOf(body) === 'transmission') === ofTransmission;
  return messages
    .filter(isWanted)
    .map((message) => encode3gpp({ ...message, group: GROUP, to: message.to && SELF.user }))
    .flatMap((datagram) => [datagram, withoutAdditions(datagram) ?? datagram]);
}

export function parserOf3gpp(): (input: Uint8Array) => boolean {
  const clock = new VirtualClock();
  const port = {
    ...{ clock, group: GROUP, senders: new Senders(SELF, () => []) },
    roster: () => ({ get: () => undefined, holders: () => [] }),
  };
  const coders = [
    new GroupCoder({ ...port, call: () => undefined, holdsCall: () => false }),
    new DirectCoder({ ...port, prefers3gpp: () => true }),
  ];
  return (input) => {
    clock.advance(300);
    const decoded = coders.flatMap((coder) => coder.decode(input, FROM));
    return decoded.some((message) => typeof message === 'object');
  };
}
