import { constants, open as openCallback } from 'node:fs';
import { access, type FileHandle, open, stat } from 'node:fs/promises';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { type Clock, systemClock } from '../../runtime/clock.js';
import { causeOf, McvError } from '../../runtime/errors.js';
import type { VideoFrame } from '../frame.js';
import { superviseCamera } from './camera.js';
import { FfmpegInput } from './ffmpeg.js';
import { h264Reader, onePass, readHead, sourcePath } from './file.js';
import { feedFromPipe } from './pipe.js';
import { Playout } from './playout.js';
import { parseRtpUrl } from './rtp-address.js';
import type { RtpStream } from './sdp.js';
import type { Notify, SourceOptions, VideoSource } from './source.js';
import { Splicer } from './splicer.js';

export type { SourceOptions, VideoSource } from './source.js';

const MAX_SDP_BYTES = 64 * 1024;

interface Opening extends SourceOptions {
  playout: Playout;
  clock: Clock;
  notify: Notify;
}

/**
 * Opens a file, `sample`, `-`, a camera, `rtsp://…`, `rtp://HOST:PORT` or an SDP file. A file or
 * camera is open once it has given a frame. A pipe or RTP may stay silent for any time.
 */
export async function openSource(spec: string, options: SourceOptions = {}): Promise<VideoSource> {
  const { signal, clock = systemClock } = options;
  signal?.throwIfAborted();
  const name = nameOf(spec);
  const playout = new Playout(clock);
  const abort = (): void => void playout.close();
  signal?.addEventListener('abort', abort, { signal: playout.signal });

  const named = (error: unknown): McvError =>
    new McvError(
      error instanceof McvError ? error.kind : 'invalid',
      `cannot read ${name}: ${causeOf(error)}`,
    );
  async function* frames(): AsyncGenerator<VideoFrame> {
    try {
      yield* playout.frames();
    } catch (error) {
      throw named(error);
    }
  }

  try {
    const notify = (text: string): void => options.onNotice?.(`${name}: ${text}`);
    await start(spec, { ...options, playout, clock, notify });
    signal?.throwIfAborted();
  } catch (error) {
    await playout.close();
    signal?.throwIfAborted();
    throw named(error);
  }
  return { frames: frames(), close: () => playout.close() };
}

/** A URL is named by its host alone, because any other part of it may hold a password. */
function nameOf(spec: string): string {
  if (spec === '-') return 'standard input';
  const [, scheme, rest] = /^(\w+:\/\/|rtsps?:)(.*)/is.exec(spec) ?? [];
  if (rest === undefined) return spec;
  // With an @ further on, there is no telling where a password ends.
  return scheme + (/^(?:[^/?#]*@)?([\w.:[\]-]+)(?:[/?#][^@]*)?$/.exec(rest)?.[1] ?? '…');
}

async function start(spec: string, opening: Opening): Promise<void> {
  if (spec === '-') return startPipe(() => Promise.resolve(process.stdin), opening);
  if (/^rtp:\/\//i.test(spec)) return startRtp(parseRtpUrl(spec), opening);
  if (/^rtsps?:\/\//i.test(spec)) {
    if (!URL.canParse(spec)) {
      throw new McvError('invalid', 'not a valid URL; percent-encode any / ? or # in a password');
    }
    return startCamera(() => FfmpegInput.rtsp(spec, opening.notify), opening);
  }
  if (/^\w+:\/\//.test(spec)) {
    throw new McvError('invalid', 'a URL must start with rtsp:// or rtp://');
  }

  const path = sourcePath(spec);
  const entry = await stat(path);
  await access(path, constants.R_OK);
  if (entry.isCharacterDevice()) {
    return startCamera(() => FfmpegInput.camera(path, opening.notify), opening);
  }
  return entry.isFIFO() ? startPipe(() => openPipe(path), opening) : startFile(path, opening);
}

function refuseLoop({ loop }: Opening): void {
  if (loop) throw new McvError('invalid', '--loop needs a file; a pipe or live video has no start');
}

/** Read as a socket, a named pipe can be closed while it is silent; read as a file it cannot. */
async function openPipe(path: string): Promise<Readable> {
  const fd = await promisify(openCallback)(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return new Socket({ fd, writable: false });
}

async function startPipe(openInput: () => Promise<Readable>, opening: Opening): Promise<void> {
  refuseLoop(opening);
  const { playout, clock } = opening;
  playout.endWith(feedFromPipe(await openInput(), playout, clock));
}

async function startRtp(stream: RtpStream, opening: Opening): Promise<void> {
  refuseLoop(opening);
  const { listenForRtp } = await import('./rtp.js');
  await listenForRtp(stream, opening);
}

async function startCamera(input: () => FfmpegInput, opening: Opening): Promise<void> {
  refuseLoop(opening);
  const { playout, clock, notify } = opening;
  playout.live = true;
  const frames = superviseCamera(input(), { clock, notify, signal: playout.signal });
  playout.endWith(playout.pushAll(frames));
  await playout.firstFrame();
}

async function startFile(path: string, opening: Opening): Promise<void> {
  const file = await open(path);
  let playing = false;
  try {
    if (/^\s*(SDP:\s+)?v=0\s/.test((await readHead(file)).toString())) {
      if ((await file.stat()).size > MAX_SDP_BYTES) throw new Error('it is too large to be SDP');
      const { h264StreamOf } = await import('./sdp.js');
      return await startRtp(h264StreamOf(await file.readFile('utf8')), opening);
    }
    playing = true;
    opening.playout.endWith(playFile(path, file, opening).finally(() => file.close()));
    await opening.playout.firstFrame();
  } finally {
    if (!playing) await file.close();
  }
}

async function playFile(path: string, file: FileHandle, opening: Opening): Promise<void> {
  const { playout, loop } = opening;
  // Every pass of a loop would say the same again.
  const said = new Set<string>();
  const notify = (text: string): void => {
    if (!said.has(text)) opening.notify(text);
    said.add(text);
  };

  let read = await h264Reader(file, notify);
  if (!read) {
    const ffmpeg = FfmpegInput.file(path, notify);
    read = () => ffmpeg.read(playout.signal);
  }
  const splicer = new Splicer();
  do await playout.pushAll(onePass(read(), splicer));
  while (loop);
}
