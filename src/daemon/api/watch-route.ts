import { toAnnexB } from '../../codec/annex-b.js';
import { flag, keyword, section, text } from '../../config/fields.js';
import { describeEnding } from '../../peer/describe.js';
import type { Watcher } from '../../peer/reception.js';
import { type Exchange, preferredMs, queryOf } from './exchange.js';
import { FrameGate } from './frame-gate.js';
import type { WatchNotice } from './notices.js';
import {
  BatchWriter,
  RECORDS_CONTENT_TYPE,
  audioRecord,
  frameRecord,
  noticeRecord,
} from './records.js';

const parameters = section({
  target: text('a name or an ID', 256),
  from: text('the name or ID of a user', 256).optional(),
  pull: flag().default(false),
  recording: flag().optional(),
  format: keyword(['records', 'h264']).default('records'),
});

/** A pull lasts no longer than the request, so a client that dies turns the camera off. */
export async function watch(exchange: Exchange): Promise<void> {
  const { peer, response } = exchange;
  const { target, from, format, pull, recording } = queryOf(exchange, parameters);
  const raw = format === 'h264';
  const batch = new BatchWriter(response, preferredMs(exchange, 'batch') ?? 0);
  const notify = (notice: WatchNotice): void => {
    batch.flush();
    if (raw) response.flushHeaders();
    else response.write(noticeRecord(notice));
  };
  let started = false;
  const gate = new FrameGate(response);

  response.setHeader('content-type', raw ? 'video/h264' : RECORDS_CONTENT_TYPE);
  const watcher: Watcher = {
    from,
    recording,
    onStart: (reception) => {
      started = true;
      notify({ type: 'started', from: reception.from, audio: reception.hasAudio });
    },
    onFrame: (frame) => {
      if (gate.admits(frame)) batch.write(raw ? toAnnexB(frame.nalUnits) : frameRecord(frame));
    },
    onAudio: (packet) => {
      if (!raw && !gate.isBehind) batch.write(audioRecord(packet));
    },
    onEnd: (summary) => {
      notify({ type: 'ended', ...summary, skippedFrames: gate.skippedFrames });
      response.end();
    },
  };
  const call = pull ? peer.pull(target) : undefined;
  const stop = call ? call.watch(watcher) : peer.watch(target, watcher);
  response.on('close', () => {
    stop();
    call?.hangup();
  });
  const answer = await call?.answered();
  if (!response.headersSent) notify({ type: 'waiting' });
  if (!call || !answer) return;
  const ending = await call.ended();
  if (started) return;
  notify({ type: 'failed', message: describeEnding(answer.name, ending) });
  response.end();
}
