import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { openOutput } from '../../../src/io/outputs/open.js';
import { loadClip } from '../../../src/io/sources/clip.js';
import { openSource } from '../../../src/io/sources/open.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';

export const ffmpeg = (...args) =>
  execFileSync('ffmpeg', ['-nostdin', '-v', 'error', '-y', ...args], { encoding: 'utf8' });

export const probe = (file, entries) =>
  execFileSync(
    'ffprobe',
    ['-v', 'fatal', '-select_streams', 'v', '-show_entries', entries, '-of', 'json', file],
    { encoding: 'utf8' },
  );

/** When each picture is shown, in milliseconds after the first. */
export function showTimes(file) {
  const times = JSON.parse(probe(file, 'frame=pts_time')).frames.map((f) => 1000 * f.pts_time);
  return times.map((time) => time - times[0]);
}

/** A clock that jumps to each deadline as soon as it is set. */
export function hastyClock() {
  let now = 0;
  return {
    now: () => now,
    wallTime: () => now,
    setTimeout(callback, delayMs) {
      now += delayMs;
      return setImmediate(callback);
    },
    clearTimeout: clearImmediate,
  };
}

/** A virtual clock that tells a test when the code under test starts to wait on it. */
export class WatchedClock extends VirtualClock {
  onTimer = (delayMs) => void delayMs;

  setTimeout(callback, delayMs) {
    const handle = super.setTimeout(callback, delayMs);
    this.onTimer(delayMs);
    return handle;
  }
}

/** Plays a camera from the first frame that is asked for, and no faster than they are. */
function framesFrom(camera, listeners = {}) {
  const frames = [];
  let [ending, wake, resume, stop] = [];
  const reader = {
    onFrame: (frame) => (frames.push(frame), wake()),
    onAudio: (packet) => listeners.onAudio?.(packet),
    onEnd: (error) => ((ending = { error }), wake()),
    followRate: (listener) => (listeners.limitRate = listener),
    ready: () => new Promise((resolve) => (resume = resolve)),
  };
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      const given = new Promise((resolve) => (wake = resolve));
      if (resume) resume();
      else stop = camera(reader);
      if (!ending) await given;
      if (frames.length > 0) return { done: false, value: frames.shift() };
      if (ending.error) throw ending.error;
      return { done: true };
    },
    return: async () => (stop?.(), { done: true }),
  };
}

export const playedFrom = (playout) => framesFrom((reader) => playout.play(reader));

/** Opens a source whose `frames` can be read in a loop. */
export async function openFrames(spec, options) {
  const source = await openSource(spec, options);
  const listeners = {};
  return {
    frames: framesFrom(source, listeners),
    hasAudio: source.hasAudio,
    onAudio: (listener) => (listeners.onAudio = listener),
    limitRate: (kbps) => listeners.limitRate(kbps),
    close: source.close,
  };
}

/** Reads a source to its end, or `limit` frames of it, without waiting for real time. */
export async function readAll(spec, { limit = Infinity, ...options } = {}) {
  const result = { frames: [], notices: [], error: undefined };
  const onNotice = (text) => result.notices.push(text);
  const source = await openFrames(spec, { clock: hastyClock(), onNotice, ...options });
  try {
    for await (const frame of source.frames) if (result.frames.push(frame) >= limit) break;
  } catch (error) {
    result.error = error;
  }
  await source.close();
  return result;
}

export async function take(source, count) {
  const frames = [];
  const iterator = source.frames[Symbol.asyncIterator]();
  while (frames.length < count) {
    const { done, value } = await iterator.next();
    if (done) break;
    frames.push(value);
  }
  return frames;
}

export const framesOf = async (spec) => (await loadClip(spec)).frames.map(({ frame }) => frame);

export async function record(frames, path) {
  const sink = await openOutput(path, {});
  for (const frame of frames) await sink.write(frame);
  await sink.close();
  return path;
}

export const bytesOf = (frames) =>
  frames.map(({ nalUnits }) => nalUnits.map((nal) => Buffer.from(nal).toString('base64')));

export async function boundSocket(port = 0) {
  const socket = createSocket('udp4');
  await once(socket.bind(port, '127.0.0.1'), 'listening');
  return socket;
}

let blocksTried = 0;

/**
 * The first of four free loopback ports. They are below those that the kernel hands out, so no
 * other program is given one before the test binds it, and each test process starts elsewhere.
 */
export async function freePorts() {
  for (;;) {
    const port = 10_000 + 4 * ((20 * process.pid + blocksTried++) % 5000);
    const sockets = await Promise.all(
      [0, 1, 2, 3].map((up) => boundSocket(port + up).catch(() => {})),
    );
    await Promise.all(sockets.map((socket) => socket && once(socket.close(), 'close')));
    if (sockets.every(Boolean)) return port;
  }
}
