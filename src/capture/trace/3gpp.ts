/** MONP (TS 24.281) and transmission control (TS 24.581), with or without our additions. */
import { SIGNALLING_PORT } from '../../protocol/messages.js';
import { type Reading, read3gpp } from '../../wire/3gpp/codec.js';
import { isTransmissionControl } from '../../wire/3gpp/rtcp-app.js';
import { isRtpOrRtcp } from '../../wire/rtp.js';
import type { Datagram } from '../network/datagrams.js';
import { contentOf, unreadable } from './control.js';
import type { StandardFinding, UnreadableFinding } from './entries.js';
import type { Parties } from './parties.js';

/** The lines of an SDP that can hold a key: RFC 8866 5.12, RFC 4568 and RFC 4567. */
const KEY_LINES = /(\bk=|a=crypto:|a=key-mgmt:)[^\r\n]*/gi;

/** Each standard's own way of writing its names. */
const monpName = (type: string): string => type.replaceAll('-', ' ').toUpperCase();
const controlName = (type: string): string =>
  type.replaceAll('-', ' ').replace(/\b./g, (letter) => letter.toUpperCase());

function shownElement(name: string, value: unknown): unknown {
  if (name === 'sdp') return (value as string).replace(KEY_LINES, '$1(withheld)');
  return value instanceof Uint8Array ? Buffer.from(value).toString('hex') : value;
}

function findingOf({ monp, control, message }: Reading): StandardFinding {
  const additions = typeof message === 'object' ? contentOf(message) : (message ?? null);
  const head = { kind: 'message', wire: '3gpp' } as const;
  const standard = monp ?? control;
  if (!standard) return { ...head, type: 'additions', name: 'MCVX', elements: {}, additions };
  const elements = Object.entries(standard)
    .filter(([name]) => name !== 'type' && name !== 'additions')
    .map(([name, value]): [string, unknown] => [name, shownElement(name, value)]);
  const { type } = standard;
  const name = monp ? monpName(type) : controlName(type);
  return { ...head, type, name, elements: Object.fromEntries(elements), additions };
}

/** A datagram may hold several messages. Undefined if it is in neither encoding. */
export function readStandard(
  udp: Datagram,
  parties: Parties,
): (StandardFinding | UnreadableFinding)[] | undefined {
  const { datagram, source, destination } = udp;
  // MONP is known only by its first octet, which RTP and DTLS can have too.
  const isSurelyOurs =
    isTransmissionControl(datagram) || [source.port, destination.port].includes(SIGNALLING_PORT);
  if (!isSurelyOurs && (isRtpOrRtcp(datagram) || udp.missingBytes)) return undefined;
  const readings = read3gpp(datagram);
  if (readings === 'foreign' || readings === 'sealed') return undefined;
  if (typeof readings === 'string') return isSurelyOurs ? [unreadable(udp, readings)] : undefined;
  if (udp.missingBytes) return [unreadable(udp)];
  parties.noteSealing(udp, 'open');
  for (const { message } of readings)
    if (typeof message === 'object') parties.noteMessage(source, message);
  return readings.map(findingOf);
}
