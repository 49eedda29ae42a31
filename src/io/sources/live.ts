/** Starts each kind of live source. */
import type { ReadUrl } from '../../runtime/urls.js';
import { type LiveCamera, type ReadCamera, superviseCamera } from './camera.js';
import { readCommand } from './command.js';
import { listenForDatagrams } from './datagrams.js';
import { Feed } from './feed.js';
import type { Input } from './ffmpeg-inputs.js';
import { findFfmpeg } from './ffmpeg-log.js';
import { listenForCalls } from './listener.js';
import { LiveTimeline } from './live-timeline.js';
import { pushedStream, rtspInput, withoutPlaylists } from './network.js';
import { type Opening, ffmpegInput, wantsOwnAudio } from './opening.js';
import { RtpFollower } from './rtp-follower.js';
import type { RtpStream } from './sdp.js';
import { TsFollower } from './ts-follower.js';
import { deviceInput } from './v4l2.js';

const WAITING = 'waiting for the camera to send';

/** One live source's way into its playout. */
class Live {
  readonly timeline: LiveTimeline;
  readonly #opening: Opening;

  constructor(opening: Opening) {
    this.#opening = opening;
    this.timeline = new LiveTimeline(opening.clock);
    opening.playout.live = true;
  }

  readerOf(input: Input): ReadCamera {
    const ffmpeg = ffmpegInput(input, (packet) => this.timeline.placeAudio(packet), this.#opening);
    return (signal) => ffmpeg.read(signal);
  }

  play(camera: LiveCamera): Promise<void> {
    const { playout, clock, notify } = this.#opening;
    const supervision = { clock, notify, signal: playout.signal };
    return playout.pushAll(superviseCamera(camera, this.timeline, supervision));
  }

  playFeed(feed: Feed): Promise<void> {
    const { signal } = this.#opening.playout;
    signal.addEventListener('abort', () => feed.close());
    return this.play({
      next: async () => {
        const session = await feed.next(signal);
        return session && this.readerOf(session.input('mpegts'));
      },
    });
  }
}

async function call(readerFor: (live: Live) => ReadCamera, opening: Opening): Promise<void> {
  const live = new Live(opening);
  opening.playout.endWith(live.play({ read: readerFor(live) }));
  await opening.playout.firstFrame();
}

/** A slot is asked for before the sender is heard, and the request must say whether there is audio. */
function newFeed(opening: Opening): Feed {
  findFfmpeg();
  if (wantsOwnAudio(opening)) opening.audioInput.from = { hasAudio: true };
  return new Feed(opening.clock);
}

export const startDevice = (path: string, opening: Opening): Promise<void> =>
  call((live) => live.readerOf(deviceInput(path, opening.settings, opening.codecs)), opening);

export const startRtsp = (address: ReadUrl, opening: Opening): Promise<void> =>
  call((live) => live.readerOf(rtspInput(address)), opening);

export const startCommand = (command: string[], opening: Opening): Promise<void> =>
  call(
    (live) => (signal) =>
      readCommand(command, (input) => live.readerOf(input)(signal), { ...opening, signal }),
    opening,
  );

/** RTMP or SRT. */
export async function startPushed(address: ReadUrl, opening: Opening): Promise<void> {
  const input: Input = {
    kind: 'stream',
    open: (run) => pushedStream(address, run),
    tryAnotherWay: withoutPlaylists,
  };
  if (!address.listens) return call((live) => live.readerOf(input), opening);
  const { playout, clock, notify } = opening;
  const feed = newFeed(opening);
  const { ended } = await listenForCalls(address, feed, { clock, notify, signal: playout.signal });
  notify(WAITING);
  playout.endWith(new Live(opening).playFeed(feed).finally(() => ended));
}

export async function startUdp({ host, port }: ReadUrl, opening: Opening): Promise<void> {
  const feed = newFeed(opening);
  const follower = new TsFollower(feed, opening);
  const { closed } = await listenForDatagrams(
    { host, port: port! },
    { ...opening, signal: opening.playout.signal },
    (datagram) => follower.receiveAny(datagram),
  );
  opening.notify(WAITING);
  opening.playout.signal.addEventListener('abort', () => follower.close());
  opening.playout.endWith(new Live(opening).playFeed(feed).finally(() => closed));
}

/** It ends when the sender says goodbye. */
export async function startRtp(stream: RtpStream, opening: Opening): Promise<void> {
  const { playout, clock, notify } = opening;
  const feed = stream.isMpegTs ? newFeed(opening) : new Feed(clock);
  const live = new Live(opening);
  const mpegTs = new TsFollower(feed, opening);
  let failure: Error | undefined;
  const follower = new RtpFollower({
    ...{ ...stream, clock, notify },
    timeline: live.timeline,
    onFrame: (frame) => playout.push(frame),
    onMpegTs: (datagram) => mpegTs.receive(datagram),
    onEnd(error) {
      failure = error;
      mpegTs.close();
    },
  });
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, playout.signal]);
  signal.addEventListener('abort', () => (follower.close(), mpegTs.close()));
  const listening = { ...opening, signal, withRtcp: true };
  const { closed } = await listenForDatagrams(stream, listening, (one) => follower.receive(one));
  const ended = live.playFeed(feed).then(() => (failure ? Promise.reject(failure) : undefined));
  playout.endWith(ended.finally(() => (stop.abort(), closed)));
}
