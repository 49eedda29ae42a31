import type { IncomingMessage } from 'node:http';
import { flag, keyword, section, text } from '../config/fields.js';
import type { Transmission } from '../peer/transmission.js';
import { McvError } from '../runtime/errors.js';
import { type Exchange, jsonLines, queryOf } from './exchange.js';
import type { TransmitNotice } from './notices.js';
import { pumpOnceGranted, pumpSource } from './pump.js';
import { readRecords } from './records.js';

const PROGRESS_INTERVAL_MS = 500;

const parameters = section({
  target: text('a name or an ID', 256),
  // A client names no path or URL: the daemon would open it with its own rights.
  source: keyword(['body', 'camera', 'sample', 'relay']).default('body'),
  from: text('the user whose video is relayed', 256).optional(),
  push: flag().optional(),
  audio: flag().optional(),
  loop: flag().optional(),
  override: flag().optional(),
  anyway: flag().optional(),
  queue: flag().optional(),
  emergency: flag().optional(),
});

async function pumpBody(request: IncomingMessage, transmission: Transmission): Promise<void> {
  for await (const record of readRecords(request.iterator({ destroyOnReturn: false }))) {
    if ('frame' in record) transmission.write(record.frame);
    if ('audio' in record) transmission.writeAudio(record.audio);
    const failure = 'notice' in record && (record.notice as { failure?: unknown } | null)?.failure;
    if (typeof failure === 'string') throw new Error(failure);
  }
}

/** The source opens first, so that one that is broken costs no one a slot. */
async function start(exchange: Exchange, signal: AbortSignal): Promise<Transmission> {
  const { peer, request } = exchange;
  const { config, sources } = exchange.gateway;
  const { target, source, from, loop, ...options } = queryOf(exchange, parameters);
  if (source === 'relay') {
    if (from === undefined) throw new McvError('invalid', 'from: missing; name the user to relay');
    return peer.relay(target, from, options);
  }
  const spec = source === 'camera' ? config.camera : source;
  if (!spec)
    throw new McvError(
      'invalid',
      "nothing to send: name a source, or set camera in the daemon's file",
    );
  const microphone = source === 'camera' ? config.microphone : undefined;
  const own =
    source === 'body' ? undefined : await sources.open(spec, signal, { loop, microphone });
  signal.throwIfAborted();
  const audio = own ? own.hasAudio && options.audio !== false : options.audio;
  const transmission = peer.transmit(target, { ...options, audio });
  return pumpOnceGranted(transmission, () =>
    own ? pumpSource(own, transmission) : pumpBody(request, transmission),
  );
}

/** The transmission lasts no longer than the request, so a client that dies frees its slot. */
export async function transmit(exchange: Exchange): Promise<void> {
  const { response } = exchange;
  const gone = new AbortController();
  response.on('close', () => gone.abort());
  const transmission = await start(exchange, gone.signal);
  const notify = jsonLines<TransmitNotice>(response);
  let progress: NodeJS.Timeout | undefined;
  gone.signal.addEventListener('abort', () => transmission.stop());
  transmission.on('queued', (position) => notify({ type: 'queued', position }));
  transmission.on('warning', (remainingMs) => notify({ type: 'warning', remainingMs }));
  transmission.on('rate', (kbps) =>
    notify({ type: 'rate', kbps: Number.isFinite(kbps) ? Math.round(kbps) : null }),
  );
  transmission.on('granted', (by, basis) => {
    notify({ type: 'granted', by, basis });
    progress = setInterval(
      () => notify({ type: 'progress', ...transmission.stats }),
      PROGRESS_INTERVAL_MS,
    );
  });
  transmission.on('end', (outcome) => {
    clearInterval(progress);
    notify({ type: 'ended', ...outcome, ...transmission.stats });
    response.end();
  });
}
