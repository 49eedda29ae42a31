import { toAnnexB } from '../../codec/annex-b.js';
import { flag, keyword, section, text } from '../../config/fields.js';
import { describeEnding } from '../../peer/describe.js';
import type { Watcher } from '../../peer/reception.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { readIn } from '../read-in.js';
import { type Exchange, codecsParameter, preferredMs, queryOf } from './exchange.js';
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
  ambient: flag().optional(),
  follow: flag().default(false),
  recording: flag().optional(),
  format: keyword(['records', 'h264', 'h265']).default('records'),
  codecs: codecsParameter,
});

/** A pull lasts no longer than the request, so a client that dies turns the camera off. */
export async function watch(exchange: Exchange): Promise<void> {
  const { peer, response } = exchange;
  const query = queryOf(exchange, parameters);
  const { target, from, format, codecs, pull, ambient, follow, recording } = query;
  if (ambient && !pull) throw new McvError('invalid', 'ambient: it needs pull');
  const raw = format !== 'records';
  const batch = new BatchWriter(response, preferredMs(exchange, 'batch') ?? 0);
  const notify = (notice: WatchNotice): void => {
    batch.flush();
    if (raw) response.flushHeaders();
    else response.write(noticeRecord(notice));
  };
  let started = false;
  const gate = new FrameGate(response);

  response.setHeader('content-type', raw ? `video/${format}` : RECORDS_CONTENT_TYPE);
  const watcher: Watcher = {
    from,
    recording,
    follow,
    onOutage: ({ reason }) => notify({ type: 'interrupted', reason }),
    onBack: () => notify({ type: 'resumed' }),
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
  const call = pull ? peer.pull(target, { ambient }) : undefined;
  const fail = (message: string): void => {
    notify({ type: 'failed', message });
    response.end();
  };
  const read = (own: Watcher): (() => void) => (call ? call.watch(own) : peer.watch(target, own));
  const stop = readIn(raw ? [format] : codecs, read, watcher, (error) => fail(causeOf(error)));
  response.on('close', () => {
    stop();
    call?.hangup();
  });
  const answer = await call?.answered();
  if (!response.headersSent) notify({ type: 'waiting' });
  if (!call || !answer) return;
  const ending = await call.ended();
  if (!started) fail(describeEnding(answer.name, ending));
}
