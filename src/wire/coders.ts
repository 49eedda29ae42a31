/** The one door to the encodings of open messages. Those who use it need not know which there are. */

import type { Device } from '../protocol/presence/directory.js';
import { type Body, type Message, SIGNALLING_PORT } from '../protocol/messages.js';
import type { Endpoint, Sender } from '../protocol/parties.js';
import type { Wire } from '../protocol/presence/shared-settings.js';
import type { Clock } from '../runtime/clock.js';
import { decode3gpp, has3gppCoding, read3gpp } from './3gpp/codec.js';
import type { Coder, CoderPort } from './3gpp/coder.js';
import { DirectCoder } from './3gpp/direct-coder.js';
import { GroupCoder, type GroupCoderPort } from './3gpp/group-coder.js';
import { isTransmissionControl } from './3gpp/rtcp-app.js';
import { Senders, isAnonymous, replyEndpoint } from './3gpp/senders.js';
import { decodeMessage, encodeMessage } from './codec.js';
import { isRtpOrRtcp } from './rtp.js';

export type { Coder, CoderPort } from './3gpp/coder.js';
export type { GroupCoderPort } from './3gpp/group-coder.js';

type Given = 'clock' | 'senders';

export const PROTOBUF: Coder = {
  encode: encodeMessage,
  decode: (datagram) => [orOtherWire(decodeMessage(datagram), datagram)],
  claimBehind: () => undefined,
};

/** Makes the coders of one peer, which share what they know of senders. */
export class Coders {
  readonly #given: Pick<CoderPort, Given>;

  constructor(self: Sender, clock: Clock, devices: () => Device[]) {
    this.#given = { clock, senders: new Senders(self, devices) };
  }

  forGroup(wire: Wire, port: Omit<GroupCoderPort, Given>): Coder {
    return wire === '3gpp' ? new GroupCoder({ ...port, ...this.#given }) : PROTOBUF;
  }

  /** It reads every encoding, and starts in the standard's if any of `wires` is that. */
  forDirect(wires: () => Wire[], port: Omit<CoderPort, Given>): Coder {
    const prefers3gpp = (): boolean => isCalledAtStandardPort(wires());
    return new DirectCoder({ ...port, ...this.#given, prefers3gpp });
  }
}

/** A peer that follows only the standard does not use our discovery, and so knows no other port. */
export const isCalledAtStandardPort = (wires: Wire[]): boolean => wires.includes('3gpp');

/** On a port that media shares. The standard's transmission control looks like RTCP. */
export const isOpenControl = (datagram: Uint8Array): boolean =>
  !isRtpOrRtcp(datagram) || isTransmissionControl(datagram);

/** For what protobuf made of a datagram: tells another encoding of ours from junk. */
export function orOtherWire<Result>(result: Result, datagram: Uint8Array): Result | 'otherWire' {
  return result === 'foreign' && typeof read3gpp(datagram) !== 'string' ? 'otherWire' : result;
}

/** What an open datagram says in any encoding, without the state that would complete it. */
export function peek(datagram: Uint8Array): Message | undefined {
  const message = decode3gpp(datagram)[0] ?? decodeMessage(datagram);
  return typeof message === 'string' ? undefined : message;
}

/** The standard has no message for some of ours. */
export const showsWire: (body: Body) => boolean = has3gppCoding;

/** MONP has no place for a push's challenge. It is never protected, so one would prove nothing. */
export const canEchoChallenge = ({ wire }: Message): boolean => wire !== '3gpp';

/** Where its sender hears one-to-one traffic. */
export const replyEndpointOf = ({ sender, bare }: Message, source: Endpoint): Endpoint =>
  bare ? replyEndpoint(sender, source) : source;

/** It is known only from bare messages, so it has the standard's procedures and no more. */
export const followsOnlyStandard = ({ port }: Endpoint): boolean => port === SIGNALLING_PORT;

export const namesItsSender = ({ sender, bare }: Message): boolean =>
  !(bare && isAnonymous(sender));
