/** What a run asks of a daemon through its control API. */
import { once } from 'node:events';
import type { ClientRequest } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Client,
  type Opened,
  type Parameters,
  chunksOf,
  daemonWentAway,
  jsonLinesOf,
} from '../../src/cli/client.js';
import { ACTIONS } from '../../src/daemon/api/actions.js';
import type { ReceptionsNotice, TransmitNotice } from '../../src/daemon/api/notices.js';
import { audioRecord, frameRecord, readRecords } from '../../src/daemon/api/records.js';
import { type AudioPacket, TICKS_PER_MS, type VideoFrame } from '../../src/codec/frame.js';
import type { Outcome } from '../../src/protocol/transmission/port.js';
import { McvError } from '../../src/runtime/errors.js';
import type { TalkRequest, TransmitRequest } from '../engine.js';
import type { StreamStart } from '../results/recorder.js';
import type { WatchStep } from '../scenario/scenario.js';

/** What the notice `ended` has beside the outcome. */
const NOT_OF_OUTCOME = ['type', 'frames', 'bytes', 'packets', 'droppedFrames', 'heardBy'];

/** Resolves when `performance.now()` has reached `dueMs`, which a timer alone may fall short of. */
export async function sleepUntil(dueMs: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  while (performance.now() < dueMs) {
    await sleep(Math.ceil(dueMs - performance.now()), undefined, { signal }).catch(() =>
      signal.throwIfAborted(),
    );
  }
}

export function act(client: Client, action: string, parameters: object): Promise<unknown> {
  if (ACTIONS[action]!.method === 'GET') return client.get(action, parameters as Parameters);
  return client.post(action, parameters);
}

async function play(
  wanted: TransmitRequest,
  body: ClientRequest,
  signal: AbortSignal,
): Promise<void> {
  const grantedMs = performance.now();
  for (const { frame, sendAtMs } of wanted.frames) {
    await sleepUntil(grantedMs + sendAtMs, signal);
    wanted.onFrame(frame);
    if (!body.write(frameRecord(frame))) await once(body, 'drain', { signal });
  }
  if (wanted.durationMs === Infinity) return;
  await sleepUntil(grantedMs + wanted.durationMs, signal);
  body.end();
}

async function speak(wanted: TalkRequest, body: ClientRequest, signal: AbortSignal): Promise<void> {
  const grantedMs = performance.now();
  for (const packet of wanted.packets) {
    await sleepUntil(grantedMs + packet.timestamp / TICKS_PER_MS, signal);
    wanted.onPacket(packet);
    body.write(audioRecord(packet));
  }
  body.end();
}

/** Once `runEnded` aborts, nothing more is written. */
async function onceGranted(
  { request, response }: Opened,
  write: (body: ClientRequest, signal: AbortSignal) => Promise<void>,
  runEnded: AbortSignal,
): Promise<Outcome> {
  const over = new AbortController();
  const signal = AbortSignal.any([over.signal, runEnded]);
  try {
    for await (const notice of jsonLinesOf<TransmitNotice>(await response)) {
      // Playing fails only when it is cut short, and the answer then says why.
      if (notice.type === 'granted') write(request, signal).catch(() => {});
      if (notice.type !== 'ended') continue;
      const fields = Object.entries(notice).filter(([key]) => !NOT_OF_OUTCOME.includes(key));
      return Object.fromEntries(fields) as Outcome;
    }
    throw daemonWentAway();
  } finally {
    over.abort();
    request.destroy();
  }
}

export function transmit(
  client: Client,
  wanted: TransmitRequest,
  runEnded: AbortSignal,
): Promise<Outcome> {
  const options: Omit<TransmitRequest['options'], 'continues'> = wanted.options;
  const opened = client.open('POST', 'transmit', { target: wanted.target, ...options });
  return onceGranted(opened, (body, signal) => play(wanted, body, signal), runEnded);
}

export function talk(client: Client, wanted: TalkRequest, runEnded: AbortSignal): Promise<Outcome> {
  const query = { target: wanted.target, source: 'body', ...wanted.options };
  const opened = client.open('POST', 'talk', query);
  return onceGranted(opened, (body, signal) => speak(wanted, body, signal), runEnded);
}

export async function listen(
  client: Client,
  target: string,
  from: string,
  onAudio: (packet: AudioPacket) => void,
): Promise<void> {
  const response = await client.stream('GET', 'listen', { target, from, live: true });
  for await (const record of readRecords(chunksOf(response)))
    if ('audio' in record) onAudio(record.audio);
}

/** The frames are thrown away, since `followReceptions` has them too. */
export async function watch(
  client: Client,
  { target, from, durationMs }: WatchStep,
  runEnded: AbortSignal,
): Promise<void> {
  const response = await client.stream('GET', 'receptions', { target, from });
  response.on('error', () => {}).resume();
  const stop = (): void => void response.destroy();
  if (durationMs < Infinity) sleepUntil(performance.now() + durationMs, runEnded).then(stop, stop);
}

/**
 * Resolves once the daemon has agreed to send all that it receives. `onStream` returns the taker of
 * that stream's frames. `ended` resolves when the daemon ends, and rejects if frames were left out.
 */
export async function followReceptions(
  client: Client,
  onStream: (stream: StreamStart) => (frame: VideoFrame) => void,
): Promise<{ ended: Promise<void> }> {
  const response = await client.stream('GET', 'receptions', { ask: false });
  async function read(): Promise<void> {
    const takers = new Map<number, (frame: VideoFrame) => void>();
    let current = 0;
    for await (const record of readRecords(chunksOf(response))) {
      if ('frame' in record) {
        takers.get(current)!(record.frame);
        continue;
      }
      if (!('notice' in record)) continue;
      const notice = record.notice as ReceptionsNotice;
      if (notice.type === 'frames') current = notice.stream;
      if (notice.type === 'started') {
        takers.set(notice.stream, onStream(notice));
      }
      if (notice.type === 'ended' && takers.delete(notice.stream) && notice.skippedFrames > 0) {
        throw new McvError('failed', 'the lab could not keep up with the video: use fewer peers');
      }
    }
  }
  const ended = read().catch((error: unknown) => {
    if (!(error instanceof McvError && error.kind === 'no-daemon')) throw error;
  });
  return { ended };
}
