import { type Stats, constants, open as openCallback } from 'node:fs';
import { access, type FileHandle, open, stat } from 'node:fs/promises';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { FramesLeftOut } from '../../codec/length-prefixed.js';
import { codecOf } from '../../codec/registry.js';
import { systemClock } from '../../runtime/clock.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { type Scheme, hasScheme, readUrl, urlFault, withoutPassword } from '../../runtime/urls.js';
import { Splicer } from '../splicer.js';
import { EncoderRate } from './encoder-rate.js';
import { fileInput } from './ffmpeg-inputs.js';
import { findFfmpeg } from './ffmpeg-log.js';
import { hasSoundtrack, nativeReader, onePass, readHead, sourcePath } from './file.js';
import type * as Live from './live.js';
import { superviseMicrophone } from './microphone.js';
import { type Opening, ffmpegInput, wantsOwnAudio } from './opening.js';
import { shifted } from './opus-encoding.js';
import { feedFromPipe } from './pipe.js';
import { Playout } from './playout.js';
import { Soundtrack } from './soundtrack.js';
import type { Camera, CameraSettings, Notify, Source, SourceOptions } from './source.js';

const MAX_SDP_BYTES = 64 * 1024;

/**
 * Opens a file, `sample`, `-`, a device, a URL, an SDP file or a command. A file or camera is open
 * once it has given a frame. A pipe, or a port on which we listen, may stay silent for any time.
 */
export async function openSource(
  spec: string | CameraSettings,
  options: SourceOptions = {},
): Promise<Source> {
  const { signal, clock = systemClock, codecs = ['h264'] } = options;
  signal?.throwIfAborted();
  const settings = typeof spec === 'string' ? { source: spec } : spec;
  const { source, command, rotation } = settings;
  const name = command ? `the command ${command[0]}` : nameOf(source!);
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
    const opening = { ...options, settings, codecs, playout, clock, notify, rate, audioInput };
    await (command
      ? (await live(opening)).startCommand(command, opening)
      : start(source!, opening));
    signal?.throwIfAborted();
    startMicrophone(opening);
  } catch (error) {
    await playout.close();
    signal?.throwIfAborted();
    throw named(error);
  }
  const camera: Camera = (reader) => {
    reader.followRate((kbps) => void (playout.signal.aborted || rate.limit(kbps)));
    playout.play({
      ...reader,
      onFrame: (frame) => reader.onFrame(codecOf(frame).presented(frame, { rotation })),
      onEnd: (error) => reader.onEnd(error && named(error)),
    });
    return abort;
  };
  const opened = Object.assign(camera, {
    hasAudio: false,
    isLive: !playout.isFile,
    close: () => playout.close(),
  });
  // Of a camera that calls us, it is known only with the first frame.
  return Object.defineProperty(opened, 'hasAudio', {
    get: () => audioInput.from?.hasAudio ?? false,
  });
}

/** A URL is named by its host alone, because any other part of it may hold a password. */
function nameOf(spec: string): string {
  if (spec === '-') return 'standard input';
  return hasScheme(spec)
    ? withoutPassword(spec).replace(/…@|(?<!\/)\/…?$/g, '')
    : withoutPassword(spec);
}

type Start = (spec: string, opening: Opening) => Promise<void>;

const BY_SCHEME = {
  rtsp: 'startRtsp',
  rtsps: 'startRtsp',
  rtmp: 'startPushed',
  srt: 'startPushed',
  udp: 'startUdp',
} satisfies Record<Exclude<Scheme, 'rtp'>, keyof typeof Live>;

function live(opening: Opening): Promise<typeof Live> {
  refuseLoop(opening);
  return import('./live.js');
}

/** Anything else is read as a file. */
const BY_KIND_OF_PATH: [(entry: Stats) => boolean, Start][] = [
  [
    (entry) => entry.isCharacterDevice(),
    async (path, opening) => (await live(opening)).startDevice(path, opening),
  ],
  [(entry) => entry.isFIFO(), (path, opening) => startPipe(() => openPipe(path), opening)],
];

async function start(spec: string, opening: Opening): Promise<void> {
  if (spec === '-') return startPipe(() => Promise.resolve(process.stdin), opening);
  if (hasScheme(spec)) {
    const fault = urlFault(spec);
    if (fault) throw new McvError('invalid', fault);
    const [address, starts] = [readUrl(spec), await live(opening)];
    const { scheme, host, port } = address;
    if (scheme === 'rtp') return starts.startRtp({ host, port: port! }, opening);
    return starts[BY_SCHEME[scheme]](address, opening);
  }
  const path = sourcePath(spec);
  const entry = await stat(path);
  await access(path, constants.R_OK);
  return (BY_KIND_OF_PATH.find(([is]) => is(entry))?.[1] ?? startFile)(path, opening);
}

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

async function startFile(path: string, opening: Opening): Promise<void> {
  const file = await open(path);
  let playing = false;
  try {
    if (/^\s*(SDP:\s+)?v=0\s/.test((await readHead(file)).toString())) {
      if ((await file.stat()).size > MAX_SDP_BYTES) throw new Error('it is too large to be SDP');
      const { videoStreamOf } = await import('./sdp.js');
      const stream = videoStreamOf(await file.readFile('utf8'));
      return await (await live(opening)).startRtp(stream, opening);
    }
    playing = true;
    opening.playout.isFile = true;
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
  let read = await nativeReader(file, notify, opening.codecs);
  if (!read) {
    const ffmpeg = ffmpegInput(
      fileInput(path),
      (packet) => shifted(packet, splicer.offset),
      opening,
    );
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
