import type { IncomingMessage } from 'node:http';
import type { z } from 'zod';
import { flag, keyword, section, text } from '../../config/fields.js';
import type { Camera } from '../../io/sources/source.js';
import type { Transmission } from '../../peer/transmission.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { type Exchange, jsonLines, preferredMs, queryOf } from './exchange.js';
import type { TransmitNotice } from './notices.js';
import { RecordReader, type StreamRecord } from './records.js';

const PROGRESS_INTERVAL_MS = 500;
const MAX_AHEAD_BYTES = 2 * 1024 * 1024;
const MAX_WAIT_MS = 3_600_000;

const parameters = section({
  target: text('a name or an ID', 256),
  // A client names no path or URL: the daemon would open it with its own rights.
  source: keyword(['body', 'camera', 'sample', 'relay']).default('body'),
  from: text('the user whose video is relayed', 256).optional(),
  detach: flag().optional(),
  push: flag().optional(),
  ambient: flag().optional(),
  audio: flag().optional(),
  loop: flag().optional(),
  live: flag().optional(),
  override: flag().optional(),
  anyway: flag().optional(),
  queue: flag().optional(),
  emergency: flag().optional(),
});

type Query = Omit<z.output<typeof parameters>, 'detach'>;

/** The records of a request's body, each at its time. */
function bodyCamera(request: IncomingMessage, isLive: boolean, onSteady: () => void): Camera {
  const camera: Camera = (reader) => {
    const records = new RecordReader();
    const timer = new Timer(systemClock, () => flow());
    let startedMs: number | undefined;
    const give = (record: StreamRecord): void => {
      startedMs ??= systemClock.now();
      if ('frame' in record) return reader.onFrame(record.frame);
      if ('audio' in record) return reader.onAudio(record.audio);
      if ('dueMs' in record) {
        const waitMs = Math.min(startedMs + record.dueMs - systemClock.now(), MAX_WAIT_MS);
        return waitMs >= 1 ? timer.start(Math.ceil(waitMs)) : undefined;
      }
      const { failure, steady } = (record.notice ?? {}) as { failure?: unknown; steady?: unknown };
      if (steady === true) onSteady();
      if (typeof failure === 'string') throw new Error(failure);
    };
    const flow = (): void => {
      try {
        for (let record; !timer.running && (record = records.next());) give(record);
        if (timer.running && records.unreadBytes > MAX_AHEAD_BYTES) request.pause();
        else request.resume();
        if (timer.running || !request.readableEnded) return;
        records.end();
        reader.onEnd();
      } catch (error) {
        stop();
        reader.onEnd(error);
      }
    };
    const onData = (chunk: Buffer): void => {
      records.push(chunk);
      flow();
    };
    const stop = (): void => {
      timer.stop();
      request.off('data', onData).off('end', flow).pause();
    };
    request.on('data', onData).on('end', flow);
    return stop;
  };
  return Object.assign(camera, { mayPause: true, isLive });
}

/** The source opens first, so that one that is broken costs no one a slot. */
async function start(
  exchange: Exchange,
  { target, source, from, loop, live = false, ...options }: Query,
  signal: AbortSignal,
): Promise<Transmission> {
  const { peer, request } = exchange;
  const { config, sources } = exchange.gateway;
  // No source is needed to raise the transmission that we have, and none may hold that up.
  if (options.emergency && peer.isLiveIn(target)) return peer.transmit(target, options);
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
  return transmission.feed(
    own ?? bodyCamera(request, live, () => transmission.expectSteadyVideo()),
  );
}

/** Answers once the request is granted or queued, and leaves it running. */
async function detached(exchange: Exchange, query: Query): Promise<TransmitNotice> {
  if (query.source === 'body')
    throw new McvError('invalid', 'detach: it needs another source than body');
  const over = new AbortController();
  const transmission = await start(exchange, query, over.signal).catch((error: unknown) => {
    over.abort();
    throw error;
  });
  transmission.once('end', () => over.abort());
  return new Promise((resolve, reject) => {
    transmission.once('queued', (position) => resolve({ type: 'queued', position }));
    transmission.once('granted', (by, basis) => resolve({ type: 'granted', by, basis }));
    transmission.once('end', ({ result }) => result === 'raised' && resolve({ type: result }));
    transmission.permission().catch(reject);
  });
}

/** The transmission lasts no longer than the request, so a client that dies frees its slot. */
async function attached(exchange: Exchange, query: Query): Promise<void> {
  const { response } = exchange;
  const gone = new AbortController();
  response.on('close', () => gone.abort());
  const transmission = await start(exchange, query, gone.signal);
  const progressMs = preferredMs(exchange, 'progress') ?? PROGRESS_INTERVAL_MS;
  response.setHeader('mcv-records', 'due');
  const notify = jsonLines<TransmitNotice>(response);
  let progress: NodeJS.Timeout | undefined;
  gone.signal.addEventListener('abort', () => transmission.stop());
  transmission.on('queued', (position) => notify({ type: 'queued', position }));
  transmission.on('warning', (remainingMs) => notify({ type: 'warning', remainingMs }));
  transmission.on('wanted', (wanted) => notify({ type: 'wanted', wanted }));
  transmission.on('rate', (kbps) =>
    notify({ type: 'rate', kbps: Number.isFinite(kbps) ? Math.round(kbps) : null }),
  );
  transmission.on('granted', (by, basis) => {
    notify({ type: 'granted', by, basis });
    progress = setInterval(() => notify({ type: 'progress', ...transmission.stats }), progressMs);
  });
  transmission.on('end', (outcome) => {
    clearInterval(progress);
    notify({ type: 'ended', ...outcome, ...transmission.stats });
    response.end();
  });
}

export function transmit(exchange: Exchange): Promise<unknown> {
  const { detach, ...query } = queryOf(exchange, parameters);
  return (detach ? detached : attached)(exchange, query);
}
