import { flag, keyword, section, wholeNumber } from '../../config/fields.js';
import type { Reception } from '../../peer/reception.js';
import { onEachReception } from '../each-reception.js';
import { type Exchange, preferredMs, queryOf } from './exchange.js';
import { FrameGate } from './frame-gate.js';
import type { ReceptionsNotice } from './notices.js';
import { BatchWriter, RECORDS_CONTENT_TYPE, noticeRecord } from './records.js';
import { mpegTsCoder, plainCoder } from './stream-coders.js';

const parameters = section({
  format: keyword(['records', 'mpegts']).default('records'),
  audio: flag().default(true),
  stream: wholeNumber(1, Number.MAX_SAFE_INTEGER).optional(),
});

/** The same in every request, so that one can ask for a stream that another showed. */
const numbers = new WeakMap<Reception, number>();
let lastNumber = 0;

function numberOf(reception: Reception): number {
  if (!numbers.has(reception)) numbers.set(reception, ++lastNumber);
  return numbers.get(reception)!;
}

/** A client this far behind has stopped reading, and notices alone would grow without bound. */
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;

/** Every stream that the peer receives, running or to come, in one answer without end. */
export function receptions(exchange: Exchange): void {
  const { peer, response } = exchange;
  const { format, audio, stream: only } = queryOf(exchange, parameters);
  const batch = new BatchWriter(response, preferredMs(exchange, 'batch') ?? 0);
  const notify = (notice: ReceptionsNotice): void => {
    if (response.writableLength > MAX_UNREAD_BYTES) response.destroy();
    else batch.write(noticeRecord(notice));
  };
  const reading = new Map<Reception, () => void>();
  let current: number | undefined;

  const follow = (reception: Reception): void => {
    const stream = numberOf(reception);
    if (reading.has(reception) || stream !== (only ?? stream)) return;
    const { target, isPrivate, from, urgency } = reception;
    const coder = (format === 'mpegts' ? mpegTsCoder : plainCoder)(audio && reception.hasAudio);
    const gate = new FrameGate(response);
    notify({
      type: 'started',
      stream,
      target,
      isPrivate,
      from,
      urgency,
      audio: reception.hasAudio,
    });
    const write = (record: Buffer): void => {
      if (current !== stream) notify({ type: 'frames', stream: (current = stream) });
      batch.write(record);
    };
    const stop = reception.read({
      onFrame(frame) {
        if (gate.admits(frame)) write(coder.frame(frame));
      },
      onAudio(packet) {
        const record = gate.isBehind ? undefined : coder.audio(packet);
        if (record) write(record);
      },
      onEnd(summary) {
        reading.delete(reception);
        notify({ type: 'ended', stream, ...summary, skippedFrames: gate.skippedFrames });
      },
    });
    reading.set(reception, stop);
  };

  response.writeHead(200, { 'content-type': RECORDS_CONTENT_TYPE }).flushHeaders();
  const stopFollowing = onEachReception(peer, follow);
  response.on('close', () => {
    stopFollowing();
    for (const stop of reading.values()) stop();
  });
}
