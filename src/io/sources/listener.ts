/** Waits for a camera that calls us by RTMP or SRT. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, isIPv6 } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { McvError, causeOf } from '../../runtime/errors.js';
import type { ReadUrl } from '../../runtime/urls.js';
import { startProgram } from '../program.js';
import type { Feed } from './feed.js';
import { FfmpegLog, LOG_ARGS, UNREADABLE, findFfmpeg } from './ffmpeg-log.js';
import { KLV_TIMES } from './ffmpeg-run.js';
import { pushedStream, withoutPlaylists } from './network.js';
import { BackOff, STALL_MS, type Supervision } from './supervision.js';

const RTMP_PORT = 1935;
/** In libsrt's own log. */
const WRONG_PASSPHRASE = /BADSECRET|Incorrect passphrase|Password required|KMREQ/;
const POLL_MS = 20;
/** A caller that has sent nothing for this long is cut off, so that it can call again. */
const SILENT_CALLER_MS = 3 * STALL_MS;
const TS_OUTPUT = [
  ...['-c', 'copy', ...KLV_TIMES],
  ...['-muxdelay', '0', '-max_interleave_delta', '1', '-f', 'mpegts'],
];

/** ffmpeg would say only that it cannot open its input. */
async function tryPort({ scheme, host, port = RTMP_PORT }: ReadUrl): Promise<void> {
  const socket =
    scheme === 'srt'
      ? createSocket(isIPv6(host) ? 'udp6' : 'udp4').bind(port, host)
      : createServer().listen(port, host);
  try {
    await once(socket, 'listening');
  } catch (error) {
    throw new McvError('failed', `cannot listen on ${host}:${port}: ${causeOf(error)}`);
  } finally {
    await new Promise((closed) => socket.close(() => closed(undefined)));
  }
}

/** ffmpeg does not say when it listens, or when someone has called. */
async function isBound({ scheme, port = RTMP_PORT }: ReadUrl): Promise<boolean> {
  const name = scheme === 'srt' ? 'udp' : 'tcp';
  const read = (file: string): Promise<string> => readFile(file, 'latin1').catch(() => '');
  const table = (await read(`/proc/net/${name}`)) + (await read(`/proc/net/${name}6`));
  const hex = port.toString(16).padStart(4, '0');
  return new RegExp(`^ *\\d+: \\w+:${hex} 0+:0000 `, 'im').test(table);
}

/** One caller. This ffmpeg only repacks, so the call outlasts those that read what it holds. */
async function takeCall(
  address: ReadUrl,
  feed: Feed,
  { signal, notify }: Supervision,
): Promise<void> {
  const input = pushedStream(address, { withAudio: true, encodes: false, signal });
  const log = new FfmpegLog(input.args.at(-1)!);
  let refusals = 0;
  const maps = ['0:V:0', '0:a:0?', ...(address.scheme === 'srt' ? ['0:d:0?'] : [])];
  const args = [...LOG_ARGS, ...input.args, ...maps.flatMap((map) => ['-map', map]), ...TS_OUTPUT];
  const ffmpeg = startProgram(findFfmpeg(), [...args, '-flush_packets', '1', 'pipe:1'], (line) => {
    log.read(line);
    if (WRONG_PASSPHRASE.test(line) && refusals++ === 0)
      notify('a caller had the wrong passphrase; still listening');
  });
  const stop = (): void => void ffmpeg.kill();
  let [heardAt, wasBound, gaveVideo, isCutOff] = [performance.now(), false, false, false];
  const watch = async (): Promise<void> => {
    // Over RTMP it stops listening once it has a caller. SRT notices a lost caller by itself.
    const isListening = await isBound(address);
    wasBound ||= isListening;
    if (!wasBound || (isListening && !log.listed)) heardAt = performance.now();
    isCutOff = performance.now() - heardAt > (log.listed ? STALL_MS : SILENT_CALLER_MS);
    if (isCutOff) stop();
  };
  const watchdog = setInterval(() => void watch(), 500);
  signal.addEventListener('abort', stop);
  input.feed?.(ffmpeg.child.stdin);
  ffmpeg.child.stdout.on('data', (chunk: Buffer) => {
    heardAt = performance.now();
    wasBound = gaveVideo = true;
    feed.push(chunk);
  });
  const succeeded = await ffmpeg.ended;
  clearInterval(watchdog);
  signal.removeEventListener('abort', stop);
  feed.hangUp();
  const change = withoutPlaylists(log);
  if (change) return notify(change);
  if (log.noVideo) throw new McvError('invalid', 'a caller sent no video');
  if (log.listed && !gaveVideo) throw new McvError('invalid', UNREADABLE);
  if (!succeeded && !log.listed && !isCutOff) throw log.failureOf(ffmpeg);
}

/** Resolves once it listens. Its `ended` resolves when the signal has stopped it. */
export async function listenForCalls(
  address: ReadUrl,
  feed: Feed,
  supervision: Supervision,
): Promise<{ ended: Promise<void> }> {
  const { signal, clock, notify } = supervision;
  findFfmpeg();
  await tryPort(address);
  const backOff = new BackOff(supervision);
  let failure: unknown;
  const answer = async (): Promise<void> => {
    while (!signal.aborted) {
      const startedAt = clock.now();
      await takeCall(address, feed, supervision).catch(async (error: unknown) => {
        if (!signal.aborted && causeOf(error) !== causeOf(failure ?? ''))
          notify(`${causeOf(error)}; still listening`);
        failure = error;
        await backOff.pauseAfter(clock.now() - startedAt);
      });
    }
  };
  const ended = answer();
  while (!feed.isFlowing && !(await isBound(address))) {
    if (failure) throw failure as Error;
    await pause(POLL_MS, undefined, { signal });
  }
  return { ended };
}
