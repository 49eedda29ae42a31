import type { Message } from '../../protocol/messages.js';
import { isMulticast } from '../../runtime/ip.js';
import type { Sealer } from '../../security/sealer.js';
import { decodeMessage } from '../../wire/codec.js';
import { decodeSealed } from '../../wire/sealed.js';
import { type Datagram, sentBytesOf } from '../network/datagrams.js';
import { shownBody } from '../words.js';
import type {
  MessageContent,
  MessageFinding,
  SealedFinding,
  UnreadableFinding,
} from './entries.js';
import type { Parties } from './parties.js';

export function unreadable(
  udp: Datagram,
  reason: UnreadableFinding['reason'] = 'malformed',
): UnreadableFinding {
  const bytes = sentBytesOf(udp);
  return { kind: 'unreadable', reason: udp.missingBytes ? 'snapLength' : reason, bytes };
}

/** The message in a sealed datagram, or why it stays sealed. */
export function unseal(
  datagram: Uint8Array,
  type: SealedFinding['type'],
  sealer: Sealer | undefined,
): Message | SealedFinding | UnreadableFinding {
  const outer = decodeSealed(datagram);
  const bytes = datagram.length;
  if (typeof outer === 'string') return { kind: 'unreadable', reason: 'malformed', bytes };
  const opened = sealer?.open(datagram, () => true) ?? 'noKeys';
  switch (opened) {
    case 'malformed':
    case 'unsupported':
      return { kind: 'unreadable', reason: opened, bytes };
    case 'foreign':
    case 'sealed':
      return { kind: 'unreadable', reason: 'malformed', bytes };
    case 'otherGroup':
      // It is sealed with the key of another group than the one that it names.
      return { kind: 'sealed', type, reason: 'notPermitted', keyId: outer.keyId, bytes };
    default:
      if (typeof opened === 'object') return opened;
      return { kind: 'sealed', type, reason: opened, keyId: outer.keyId, bytes };
  }
}

export function contentOf({
  sender,
  sequence,
  group,
  to,
  callId,
  voice,
  body,
}: Message): MessageContent {
  return { sender, sequence, group, to, callId, ...(voice && { voice }), body: shownBody(body) };
}

/** A protobuf message, open or sealed. Undefined for any other datagram. */
export function readControl(
  udp: Datagram,
  parties: Parties,
  sealer: Sealer | undefined,
): MessageFinding | SealedFinding | UnreadableFinding | undefined {
  const open = decodeMessage(udp.datagram);
  if (open === 'foreign') return undefined;
  if (udp.missingBytes) return unreadable(udp);
  if (typeof open === 'string' && open !== 'sealed') return unreadable(udp, open);
  parties.noteSealing(udp, open === 'sealed' ? 'sealed' : 'open');
  const type = isMulticast(udp.destination.address) ? 'group' : 'one-to-one';
  const message = open === 'sealed' ? unseal(udp.datagram, type, sealer) : open;
  if ('kind' in message) return message;
  parties.noteMessage(udp.source, message);
  const head = { kind: 'message', wire: 'protobuf', type: message.body.type } as const;
  return { ...head, protected: !!message.proof, ...contentOf(message) };
}
