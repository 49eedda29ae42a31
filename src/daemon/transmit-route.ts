import type { IncomingMessage } from 'node:http';
import { flag, keyword, section, text } from '../config/fields.js';
import type { VideoFrame } from '../media/frame.js';
import type { VideoSource } from '../media/sources/open.js';
import type { Transmission } from '../peer/transmission.js';
import { McvError } from '../runtime/errors.js';
import { type Exchange, apiError, jsonLines, queryOf } from './exchange.js';
import type { ApiError, TransmitNotice } from './notices.js';
import { readRecords } from './records.js';

const PROGRESS_INTERVAL_MS = 500;

const parameters = section({
  target: text('a name or an ID', 256),
  // A client names no path or URL: the daemon would open it with its own rights.
  source: keyword(['body', 'camera', 'sample']).default('body'),
  loop: flag().optional(),
  override: flag().optional(),
  anyway: flag().optional(),
  queue: flag().optional(),
  emergency: flag().optional(),
});

function bodySource(request: IncomingMessage): VideoSource {
  async function* frames(): AsyncGenerator<VideoFrame> {
    for await (const record of readRecords(request.iterator({ destroyOnReturn: false }))) {
      if ('frame' in record) yield record.frame;
    }
  }
  return { frames: frames(), close: () => Promise.resolve() };
}

async function pump(source: VideoSource, transmission: Transmission): Promise<void> {
  for await (const frame of source.frames) transmission.write(frame);
  transmission.finish();
}

/** The transmission lasts no longer than the request, so a client that dies frees its slot. */
export async function transmit(exchange: Exchange): Promise<void> {
  const { peer, config, request, response } = exchange;
  const { target, source: kind, loop, ...options } = queryOf(exchange, parameters);
  const gone = new AbortController();
  response.on('close', () => gone.abort());

  let tell: ((notice: TransmitNotice) => void) | undefined = undefined;
  let source = bodySource(request);
  if (kind !== 'body') {
    const spec = kind === 'camera' ? config.camera : kind;
    if (!spec) {
      throw new McvError(
        'invalid',
        "nothing to send: name a source, or set camera in the daemon's file",
      );
    }
    const { openSource } = await import('../media/sources/open.js');
    source = await openSource(spec, {
      loop,
      signal: gone.signal,
      interfaceAddress: peer.status().link.address,
      onNotice: (text) => tell?.({ type: 'source', text }),
    });
  }

  const transmission = peer.transmit(target, options);
  const notify = (tell = jsonLines<TransmitNotice>(response));
  let error: ApiError | undefined;
  let progress: NodeJS.Timeout | undefined;
  gone.signal.addEventListener('abort', () => transmission.stop());
  transmission.on('queued', (position) => notify({ type: 'queued', position }));
  transmission.on('warning', (remainingMs) => notify({ type: 'warning', remainingMs }));
  transmission.on('granted', (by) => {
    notify({ type: 'granted', by });
    progress = setInterval(
      () => notify({ type: 'progress', ...transmission.stats }),
      PROGRESS_INTERVAL_MS,
    );
    pump(source, transmission).catch((cause) => {
      error = apiError(cause);
      transmission.finish();
    });
  });
  transmission.on('end', (outcome) => {
    clearInterval(progress);
    notify({ type: 'ended', ...outcome, ...transmission.stats, error });
    response.end();
  });
}
