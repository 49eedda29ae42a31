import { keyword, section, text } from '../config/fields.js';
import { toAnnexB } from '../media/h264/annex-b.js';
import { type Exchange, queryOf } from './exchange.js';
import { FrameGate } from './frame-gate.js';
import type { WatchNotice } from './notices.js';
import { RECORDS_CONTENT_TYPE, frameRecord, noticeRecord } from './records.js';

const parameters = section({
  target: text('a name or an ID', 256),
  from: text('the name or ID of a user', 256).optional(),
  format: keyword(['records', 'h264']).default('records'),
});

export function watch(exchange: Exchange): void {
  const { peer, response } = exchange;
  const { target, from, format } = queryOf(exchange, parameters);
  const raw = format === 'h264';
  const notify = (notice: WatchNotice): void => {
    if (raw) response.flushHeaders();
    else response.write(noticeRecord(notice));
  };
  const gate = new FrameGate(response);

  response.setHeader('content-type', raw ? 'video/h264' : RECORDS_CONTENT_TYPE);
  const stop = peer.watch(target, {
    from,
    onStart: (reception) => notify({ type: 'started', from: reception.from }),
    onFrame: (frame) => {
      if (gate.admits(frame)) response.write(raw ? toAnnexB(frame.nalUnits) : frameRecord(frame));
    },
    onEnd: (summary) => {
      notify({ type: 'ended', ...summary, skippedFrames: gate.skippedFrames });
      response.end();
    },
  });
  response.on('close', stop);
  if (!response.headersSent) notify({ type: 'waiting' });
}
