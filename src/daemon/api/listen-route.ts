import { flag, section, text } from '../../config/fields.js';
import { type Exchange, queryOf } from './exchange.js';
import type { ListenNotice } from './notices.js';
import { RECORDS_CONTENT_TYPE, audioRecord, noticeRecord } from './records.js';

/** Minutes of voice. A client this far behind is not reading. */
const MAX_UNREAD_BYTES = 1024 * 1024;

const parameters = section({
  target: text('a name or an ID', 256),
  from: text('the name or ID of a user', 256).optional(),
  live: flag().default(false),
});

export function listen(exchange: Exchange): void {
  const { peer, response } = exchange;
  const { target, from, live } = queryOf(exchange, parameters);
  const notify = (notice: ListenNotice): void => void response.write(noticeRecord(notice));
  response.setHeader('content-type', RECORDS_CONTENT_TYPE);
  const stop = peer.listen(target, {
    from,
    live,
    onStart: ({ from, urgency }) => notify({ type: 'started', from, urgency }),
    onAudio: (packet) => {
      if (response.writableLength > MAX_UNREAD_BYTES) response.destroy();
      else response.write(audioRecord(packet));
    },
    onEnd: (summary) => {
      notify({ type: 'ended', ...summary });
      response.end();
    },
  });
  response.on('close', stop);
  if (!response.headersSent) notify({ type: 'waiting' });
}
