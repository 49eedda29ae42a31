import type Library from 'mpegts.js';

/** The page loads it as a plain script. */
declare const mpegts: (typeof Library)['default'];
type Loader = InstanceType<typeof mpegts.BaseLoader>;

const SETTINGS = {
  enableStashBuffer: false,
  lazyLoad: false,
  deferLoadAfterSourceOpen: false,
  // The browser evicts what has been played. The library would also remove what is still needed,
  // where IDR pictures are far apart.
  autoCleanupSourceBuffer: false,
};

/** In seconds of video that has come and is not yet shown. */
const BEHIND = { wanted: 0.1, hurry: 0.18, jump: 0.5 };
const FIRST_SHOWING_MS = 50;
const HURRIED_RATE = 1.15;

const { ManagedMediaSource } = window as { ManagedMediaSource?: typeof MediaSource };

/** An iPhone has only the managed kind of source. The library's own list of features is slow to make. */
export const playsH265 = (): boolean =>
  (ManagedMediaSource ?? window.MediaSource)?.isTypeSupported(
    'video/mp4; codecs="hvc1.1.6.L93.B0"',
  ) ?? false;

/** Shows MPEG-TS as it is pushed, close to its newest frame. */
export class Player {
  readonly #video: HTMLVideoElement;
  readonly #player: ReturnType<typeof mpegts.createPlayer>;
  #loader: Loader | undefined;
  #waiting: Uint8Array<ArrayBuffer>[] = [];
  #offset = 0;
  #hasShown = false;

  constructor(video: HTMLVideoElement, onError: () => void) {
    const opened = (loader: Loader): void => {
      this.#loader = loader;
      for (const packets of this.#waiting.splice(0)) this.push(packets);
    };
    // The library's own loaders cannot read our records.
    class Pushed extends mpegts.BaseLoader {
      constructor() {
        super('pushed');
      }

      override open(): void {
        this._status = mpegts.LoaderStatus.kBuffering;
        queueMicrotask(() => opened(this));
      }

      override abort(): void {
        this._status = mpegts.LoaderStatus.kComplete;
      }
    }
    mpegts.LoggingControl.enableAll = false;
    this.#video = video;
    this.#player = mpegts.createPlayer(
      { type: 'mpegts', isLive: true, url: location.href },
      { ...SETTINGS, customLoader: Pushed },
    );
    this.#player.on(mpegts.Events.ERROR, onError);
    this.#player.attachMediaElement(video);
    this.#player.load();
    video.addEventListener(
      'loadeddata',
      () => setTimeout(() => (this.#hasShown = true), FIRST_SHOWING_MS),
      { once: true },
    );
  }

  push(packets: Uint8Array<ArrayBuffer>): void {
    if (!this.#loader) return void this.#waiting.push(packets);
    this.#loader.onDataArrival?.(
      packets.slice().buffer,
      this.#offset,
      (this.#offset += packets.length),
    );
    this.keepUp();
  }

  /** A little behind, it plays faster; further, it jumps. So it cannot drift. */
  keepUp(): void {
    const video = this.#video;
    const { buffered } = video;
    if (buffered.length === 0 || video.seeking) return;
    const last = buffered.length - 1;
    // The keyframe is shown first, since a jump has to decode every frame that it passes.
    if (!this.#hasShown) {
      if (video.currentTime < buffered.start(0)) video.currentTime = buffered.start(0);
      return;
    }
    const behind = buffered.end(last) - video.currentTime;
    if (behind > BEHIND.jump || video.currentTime < buffered.start(last))
      video.currentTime = Math.max(buffered.start(last), buffered.end(last) - BEHIND.wanted);
    else if (behind > BEHIND.hurry) video.playbackRate = HURRIED_RATE;
    else if (behind < BEHIND.wanted) video.playbackRate = 1;
    if (video.paused) video.play().catch(() => {});
  }

  close(): void {
    this.#player.destroy();
  }
}
