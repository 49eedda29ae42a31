import { readTransferHeader } from '../../wire/transfer.js';
import { type Datagram, sentBytesOf } from '../network/datagrams.js';
import { unreadable } from './control.js';
import type { TransferFinding, UnreadableFinding } from './entries.js';

/** Only the header, since a session's keys are never stored. Undefined for any other datagram. */
export function readTransfer(udp: Datagram): TransferFinding | UnreadableFinding | undefined {
  const header = readTransferHeader(udp.datagram);
  if (header === 'foreign') return undefined;
  if (typeof header === 'string') return unreadable(udp, header);
  const { kind: type, isSealed, session, counter } = header;
  return { kind: 'transfer', type, protected: isSealed, session, counter, bytes: sentBytesOf(udp) };
}
