import type Library from 'mpegts.js';
import type { Picture } from './records.js';

/** The page loads it as a plain script. */
declare const mpegts: (typeof Library)['default'];
type Loader = InstanceType<typeof mpegts.BaseLoader>;
type Settings = NonNullable<Parameters<typeof mpegts.createPlayer>[1]>;

const SETTINGS = {
  enableStashBuffer: false,
  lazyLoad: false,
  deferLoadAfterSourceOpen: false,
  autoCleanupSourceBuffer: false,
};

/** In seconds of video that has come and is not yet shown. */
const BEHIND = { wanted: 0.1, hurry: 0.18, jump: 0.5 };
const FIRST_SHOWING_MS = 50;
const HURRIED_RATE = 1.15;
/** In seconds. Played video is freed in steps of this length, up to a margin before an IDR picture. */
const FREEING = { step: 10, margin: 1 };

const { ManagedMediaSource } = window as { ManagedMediaSource?: typeof MediaSource };

/** An iPhone has only the managed kind of source. The library's own list of features is slow to make. */
export const playsH265 = (): boolean =>
  (ManagedMediaSource ?? window.MediaSource)?.isTypeSupported(
    'video/mp4; codecs="hvc1.1.6.L93.B0"',
  ) ?? false;

/** Shows MPEG-TS as it is pushed, close to its newest frame. */
export class Player {
  /** It has been given a picture to start from. */
  hasBegun = false;
  readonly #video: HTMLVideoElement;
  readonly #player: ReturnType<typeof mpegts.createPlayer>;
  #loader: Loader | undefined;
  /** The library's own copy, which it reads as it goes. */
  #settings: Settings = {};
  #waiting: Uint8Array<ArrayBuffer>[] = [];
  #offset = 0;
  /** Where the last two IDR pictures are, in seconds, or a little before. */
  #idrTimes: [number, number] = [0, 0];
  #followsLeadIn = false;
  #hasShown = false;

  constructor(video: HTMLVideoElement, onError: () => void) {
    const opened = (loader: Loader, settings: Settings): void => {
      this.#loader = loader;
      this.#settings = settings;
      for (const packets of this.#waiting.splice(0)) this.#load(packets);
    };
    // The library's own loaders cannot read our records.
    class Pushed extends mpegts.BaseLoader {
      readonly #given: Settings;

      constructor(_seeker: unknown, settings: Settings) {
        super('pushed');
        this.#given = settings;
      }

      override open(): void {
        this._status = mpegts.LoaderStatus.kBuffering;
        queueMicrotask(() => opened(this, this.#given));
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

  push({ packets, keyframe, isLeadIn }: Picture): void {
    const isIdr = keyframe && !isLeadIn && !this.#followsLeadIn;
    this.#followsLeadIn = isLeadIn;
    if (this.hasBegun ? isLeadIn : !keyframe) return;
    this.hasBegun = true;
    const { buffered } = this.#video;
    if (isIdr && buffered.length > 0)
      this.#idrTimes = [this.#idrTimes[1], buffered.end(buffered.length - 1)];
    this.#freePlayed();
    this.#load(packets);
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

  #load(packets: Uint8Array<ArrayBuffer>): void {
    if (!this.#loader) return void this.#waiting.push(packets);
    this.#loader.onDataArrival?.(
      packets.slice().buffer,
      this.#offset,
      (this.#offset += packets.length),
    );
    this.keepUp();
  }

  /**
   * The library frees video by its age alone, and the browser then drops every frame up to the next
   * IDR picture. So the age is always that of one which has been played.
   */
  #freePlayed(): void {
    const age = this.#video.currentTime - this.#idrTimes[0];
    this.#settings.autoCleanupSourceBuffer = age > 0;
    this.#settings.autoCleanupMinBackwardDuration = age + FREEING.margin;
    this.#settings.autoCleanupMaxBackwardDuration = age + FREEING.margin + FREEING.step;
  }
}
