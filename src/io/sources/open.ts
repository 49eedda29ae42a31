import { type Stats, constants, open as openCallback } from 'node:fs';
import { access, type FileHandle, open, stat } from 'node:fs/promises';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import type { AudioPacket } from '../../codec/frame.js';
import { FramesLeftOut } from '../../codec/length-prefixed.js';
import { type Clock, systemClock } from '../../runtime/clock.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { hasScheme, urlFault, withoutPassword } from '../../runtime/urls.js';
import { parseRtpUrl } from '../rtp-address.js';
import { Splicer } from '../splicer.js';
import { superviseCamera } from './camera.js';
import { EncoderRate } from './encoder-rate.js';
import { findFfmpeg } from './ffmpeg-log.js';
import { FfmpegInput, type FfmpegOptions } from './ffmpeg.js';
import { hasSoundtrack, nativeReader, onePass, readHead, sourcePath } from './file.js';
import { LiveTimeline } from './live-timeline.js';
import { superviseMicrophone } from './microphone.js';
import { shifted } from './opus-encoding.js';
import { feedFromPipe } from './pipe.js';
import { Playout } from './playout.js';
import type { RtpStream } from './sdp.js';
import { Soundtrack } from './soundtrack.js';
import type { Camera, Notify, Source, SourceOptions } from './source.js';

const MAX_SDP_BYTES = 64 * 1024;

interface Opening extends SourceOptions {
  playout: Playout;
  clock: Clock;
  notify: Notify;
  rate: EncoderRate;
  /** Set by whatever turns out to give audio. */
  audioInput: { from?: { hasAudio: boolean } };
}

/**
 * Opens a file, `sample`, `-`, a camera, `rtsp://…`, `rtp://HOST:PORT` or an SDP file. A file or
 * camera is open once it has given a frame. A pipe or RTP may stay silent for any time.
 */
export async function openSource(spec: string, options: SourceOptions = {}): Promise<Source> {
  const { signal, clock = systemClock } = options;
  signal?.throwIfAborted();
  const name = nameOf(spec);
  const playout = new Playout(clock);
  const rate = new EncoderRate(clock);
  const audioInput: Opening['audioInput'] = {};
  playout.signal.addEventListener('abort', () => rate.stop());
  const abort = (): void => void playout.close();
  signal?.addEventListener('abort', abort, { signal: playout.signal });

  const named = (error: unknown): McvError =>
    new McvError(
      error instanceof McvError ? error.kind : 'invalid',
      `cannot read ${name}: ${causeOf(error)}`,
    );
  try {
    const notify = (text: string): void => options.onNotice?.(`${name}: ${text}`);
    const opening = { ...options, playout, clock, notify, rate, audioInput };
    await start(spec, opening);
    signal?.throwIfAborted();
    startMicrophone(opening);
  } catch (error) {
    await playout.close();
    signal?.throwIfAborted();
    throw named(error);
  }
  const camera: Camera = (reader) => {
    reader.followRate((kbps) => void (playout.signal.aborted || rate.limit(kbps)));
    playout.play({ ...reader, onEnd: (error) => reader.onEnd(error && named(error)) });
    return abort;
  };
  const hasAudio = audioInput.from?.hasAudio ?? false;
  return Object.assign(camera, { hasAudio, close: () => playout.close() });
}

/** A URL is named by its host alone, because any other part of it may hold a password. */
function nameOf(spec: string): string {
  if (spec === '-') return 'standard input';
  return hasScheme(spec)
    ? withoutPassword(spec).replace(/…@|(?<!\/)\/…?$/g, '')
    : withoutPassword(spec);
}

type Start = (spec: string, opening: Opening) => Promise<void>;

const startRtsp: Start = (url, opening) =>
  startCamera((options) => FfmpegInput.rtsp(url, options), opening);

const BY_SCHEME: Record<string, Start> = {
  rtp: (url, opening) => startRtp(parseRtpUrl(url), opening),
  rtsp: startRtsp,
  rtsps: startRtsp,
};

/** Anything else is read as a file. */
const BY_KIND_OF_PATH: [(entry: Stats) => boolean, Start][] = [
  [
    (entry) => entry.isCharacterDevice(),
    (path, opening) => startCamera((options) => FfmpegInput.camera(path, options), opening),
  ],
  [(entry) => entry.isFIFO(), (path, opening) => startPipe(() => openPipe(path), opening)],
];

async function start(spec: string, opening: Opening): Promise<void> {
  if (spec === '-') return startPipe(() => Promise.resolve(process.stdin), opening);
  if (hasScheme(spec)) {
    const fault = urlFault(spec);
    if (fault) throw new McvError('invalid', fault);
    return BY_SCHEME[spec.split(':')[0]!.toLowerCase()]!(spec, opening);
  }
  const path = sourcePath(spec);
  const entry = await stat(path);
  await access(path, constants.R_OK);
  return (BY_KIND_OF_PATH.find(([is]) => is(entry))?.[1] ?? startFile)(path, opening);
}

const wantsOwnAudio = ({ audio, microphone }: Opening): boolean =>
  audio !== false && microphone === undefined;

function canEncodeAudio(notify: Notify): boolean {
  try {
    return Boolean(findFfmpeg());
  } catch (error) {
    notify(`its audio is left out: ${causeOf(error)}`);
    return false;
  }
}

function startMicrophone({
  audio,
  microphone,
  playout,
  clock,
  audioInput,
  ...options
}: Opening): void {
  const notify = (text: string): void => options.onNotice?.(`microphone ${microphone}: ${text}`);
  if (audio === false || microphone === undefined || !canEncodeAudio(notify)) return;
  audioInput.from = { hasAudio: true };
  const { signal } = playout;
  playout.closeAfter(superviseMicrophone(microphone, playout, { clock, notify, signal }));
}

type MakeInput = (options: FfmpegOptions) => FfmpegInput;

/** `place` moves its audio in time as its frames are moved. */
function ffmpegInput(
  make: MakeInput,
  place: (packet: AudioPacket) => AudioPacket | undefined,
  opening: Opening,
): FfmpegInput {
  const { playout, notify, rate, audioInput } = opening;
  const onAudio = (packet: AudioPacket): void => {
    const placed = place(packet);
    if (placed) playout.pushAudio(placed);
  };
  return (audioInput.from = make({ notify, rate, ...(wantsOwnAudio(opening) && { onAudio }) }));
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

async function startCamera(make: MakeInput, opening: Opening): Promise<void> {
  refuseLoop(opening);
  const { playout, clock, notify } = opening;
  playout.live = true;
  const timeline = new LiveTimeline(clock);
  const input = ffmpegInput(make, (packet) => timeline.placeAudio(packet), opening);
  const frames = superviseCamera(input, timeline, { clock, notify, signal: playout.signal });
  playout.endWith(playout.pushAll(frames));
  await playout.firstFrame();
}

async function startFile(path: string, opening: Opening): Promise<void> {
  const file = await open(path);
  let playing = false;
  try {
    if (/^\s*(SDP:\s+)?v=0\s/.test((await readHead(file)).toString())) {
      if ((await file.stat()).size > MAX_SDP_BYTES) throw new Error('it is too large to be SDP');
      const { videoStreamOf } = await import('./sdp.js');
      return await startRtp(videoStreamOf(await file.readFile('utf8')), opening);
    }
    playing = true;
    opening.playout.mayRunAhead = opening.microphone === undefined;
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

  const splicer = new Splicer();
  let soundtrack: Soundtrack | undefined;
  let read = await nativeReader(file, notify);
  if (!read) {
    const make: MakeInput = (options) => FfmpegInput.file(path, options);
    const ffmpeg = ffmpegInput(make, (packet) => shifted(packet, splicer.offset), opening);
    read = () => ffmpeg.read(playout.signal);
  } else if (wantsOwnAudio(opening) && (await hasSoundtrack(file)) && canEncodeAudio(notify)) {
    soundtrack = new Soundtrack(path, playout, notify);
    opening.audioInput.from = { hasAudio: true };
  }
  do {
    const [frames, before] = [onePass(read(), splicer), splicer.latest];
    await playout.pushAll(soundtrack?.along(frames, splicer) ?? frames).catch((error: unknown) => {
      const hasPlayed = splicer.latest > before;
      if (!(loop && hasPlayed && error instanceof FramesLeftOut)) throw error;
      notify(error.message);
    });
  } while (loop);
}
