import type { Reception } from '../peer/reception.js';
import type { Exchange } from './exchange.js';
import { FrameGate } from './frame-gate.js';
import type { ReceptionsNotice } from './notices.js';
import { RECORDS_CONTENT_TYPE, audioRecord, frameRecord, noticeRecord } from './records.js';

/** A client this far behind has stopped reading, and notices alone would grow without bound. */
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;

/** Every stream that the peer receives, running or to come, in one answer without end. */
export function receptions({ peer, response }: Exchange): void {
  const notify = (notice: ReceptionsNotice): void => {
    if (response.writableLength > MAX_UNREAD_BYTES) response.destroy();
    else response.write(noticeRecord(notice));
  };
  const reading = new Map<Reception, () => void>();
  let streams = 0;
  let current: number | undefined;

  const follow = (reception: Reception): void => {
    if (reading.has(reception)) return;
    const { target, isPrivate, from, urgency } = reception;
    const stream = ++streams;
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
      response.write(record);
    };
    const stop = reception.read({
      onFrame(frame) {
        if (gate.admits(frame)) write(frameRecord(frame));
      },
      onAudio(packet) {
        if (!gate.isBehind) write(audioRecord(packet));
      },
      onEnd(summary) {
        reading.delete(reception);
        notify({ type: 'ended', stream, ...summary, skippedFrames: gate.skippedFrames });
      },
    });
    reading.set(reception, stop);
  };

  response.writeHead(200, { 'content-type': RECORDS_CONTENT_TYPE }).flushHeaders();
  peer.receptions().forEach(follow);
  peer.on('reception', follow);
  response.on('close', () => {
    peer.off('reception', follow);
    for (const stop of reading.values()) stop();
  });
}
