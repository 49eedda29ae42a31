/** What the other side of a transfer could send, given to the parts that act on it. */
import { seededRandom } from '../../src/runtime/random.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { KeyShare } from '../../src/security/key-share.js';
import { TransferCipher } from '../../src/security/transfer-cipher.js';
import { AnswerSender } from '../../src/transport/transfer/answer-sender.js';
import { Assembly } from '../../src/transport/transfer/assembly.js';
import { type TransferBody, pieceOf, readTransferHeader } from '../../src/wire/transfer.js';
import type { Target } from './corpus.js';

const WHOLE = Buffer.alloc(1000, 7);
const PIECE_BYTES = 300;

function bodies(): TransferBody[] {
  const [ask, room] = [1, 'spare' as const];
  return [0, 1, 2, 3].flatMap((index): TransferBody[] => {
    const piece = pieceOf(WHOLE, PIECE_BYTES, index);
    const arrivals = { highest: index + 1, earlier: index };
    return [
      { kind: 'request', ask, urgency: 'normal', room, piece },
      { kind: 'status', ask, isRefused: false },
      { kind: 'answer', ask, wantsAck: true, piece },
      { kind: 'ack', ask, room, isOver: false, isPoll: false, ...arrivals },
    ];
  });
}

export function transferPackets(hasKeys: boolean): Target {
  const [clock, random] = [new VirtualClock(), seededRandom(1)];
  const [ours, theirs] = [new KeyShare(random), new KeyShare(random)];
  const keys = hasKeys ? ours.agree('sip:a', theirs.share, 'sip:b') : undefined;
  const writer = new TransferCipher(1, hasKeys ? theirs.agree('sip:b', ours.share, 'sip:a') : keys);
  const assembly = new Assembly(pieceOf(WHOLE, PIECE_BYTES, 0));
  return {
    samples: bodies().map((body) => writer.seal(body).datagram),
    parse: (input) => {
      const header = readTransferHeader(input);
      if (typeof header === 'string') return false;
      // A new one, or all but the first copy of a sample would only be a replay.
      const cipher = new TransferCipher(1, keys);
      const body = cipher.open(header, input);
      if (typeof body === 'string') return false;
      if ('piece' in body) assembly.add(body.piece);
      if (body.kind !== 'ack') return true;
      const sender = new AnswerSender({
        ...{ clock, cipher, room: () => 'spare', allowedKbps: () => Infinity, burstMs: () => 0 },
        send: (datagram, onSent) => onSent(datagram.length),
      });
      sender.start(1, WHOLE, PIECE_BYTES);
      clock.advance(2);
      sender.noteAck(body);
      clock.advance(2);
      sender.stop();
      return true;
    },
  };
}
