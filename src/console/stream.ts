import type { ReceptionsNotice } from '../daemon/api/notices.js';
import { chunksOf } from './api.js';
import { Player } from './player.js';
import { type Picture, readRecords } from './records.js';

export type StreamInfo = Extract<ReceptionsNotice, { type: 'started' }>;
export type StreamState = 'waiting' | 'live' | 'stalled' | 'lost' | 'unplayable';

const STALL_MS = 1500;
/** Video comes and none is shown for this long: the player is started afresh. */
const STUCK_MS = 4000;
const MAX_SLOWNESS_MS = 10_000;
const MAX_CACHED_FRAMES = 1024;

/** One received stream, and the element that shows it. */
export class Stream {
  readonly info: StreamInfo;
  readonly video = Object.assign(document.createElement('video'), {
    muted: true,
    playsInline: true,
  });
  #player: Player | undefined;
  /** From the last keyframe on, for a player that starts afresh. */
  #cache: Picture[] = [];
  #audio: AbortController | undefined;
  #isLost = false;
  #failures = 0;
  #position = 0;
  /** Between the last three frames. */
  #gapsMs: [number, number] = [0, 0];
  #cameAt = performance.now();
  #startedAt = performance.now();
  #shownAt: number | undefined;

  constructor(info: StreamInfo) {
    this.info = info;
  }

  get hasAudioOn(): boolean {
    return this.#audio !== undefined;
  }

  /** Since the picture last moved. */
  get stillMs(): number {
    return performance.now() - Math.min(this.#cameAt, this.#shownAt ?? Infinity);
  }

  get state(): StreamState {
    if (this.#isLost) return 'lost';
    if (this.#failures > 1) return 'unplayable';
    if (this.stillMs > STALL_MS + this.#slownessMs) return 'stalled';
    return this.#shownAt === undefined ? 'waiting' : 'live';
  }

  push(picture: Picture): void {
    if (picture.keyframe) this.video.dataset.rotation = String(picture.rotation);
    const startsAnew = picture.keyframe && !this.#cache.at(-1)?.isLeadIn;
    if (startsAnew || this.#cache.length >= MAX_CACHED_FRAMES) this.#cache = [];
    if (picture.keyframe || this.#cache.length > 0) this.#cache.push(picture);
    if (picture.isLeadIn) return;
    const now = performance.now();
    this.#gapsMs = [this.#gapsMs[1], now - this.#cameAt];
    this.#cameAt = now;
    if (this.#audio) return;
    if (this.#player) this.#player.push(picture.packets);
    else if (picture.keyframe) this.#restart();
  }

  /** Its last picture stays. */
  interrupt(): void {
    this.#isLost = true;
  }

  /** A player would wait out the hole in the timeline, so a new one starts at the next keyframe. */
  resume(): void {
    const { hasAudioOn } = this;
    this.close();
    this.#isLost = false;
    this.#cache = [];
    this.#cameAt = performance.now();
    this.#shownAt = undefined;
    this.setAudio(hasAudioOn);
  }

  /** Call it often. It goes by what the element has played, not by what has come. */
  watch(): void {
    const { currentTime, seeking, readyState } = this.video;
    const now = performance.now();
    this.#player?.keepUp();
    if (
      !seeking &&
      readyState >= HTMLMediaElement.HAVE_CURRENT_DATA &&
      currentTime !== this.#position
    ) {
      this.#position = currentTime;
      this.#shownAt = now;
      this.#failures = 0;
    }
    // A browser may rest the video of a page that is not in view.
    if (document.hidden) this.#startedAt = now;
    const isStuck =
      this.#cameAt - Math.max(this.#shownAt ?? 0, this.#startedAt) >
      STUCK_MS + 2 * this.#slownessMs;
    if (isStuck && this.#player) this.#fail();
  }

  /** Audio comes on a connection of its own, so that no other tile ever waits for it. */
  setAudio(on: boolean): void {
    if (on === this.hasAudioOn) return;
    this.#audio?.abort();
    this.#audio = on ? new AbortController() : undefined;
    this.#restart();
    const audio = this.#audio;
    if (audio)
      void this.#playWithAudio(audio.signal).catch(
        () => audio === this.#audio && this.setAudio(false),
      );
  }

  close(): void {
    this.#audio?.abort();
    this.#player?.close();
    this.#player = this.#audio = undefined;
  }

  async #playWithAudio(signal: AbortSignal): Promise<void> {
    const route = `receptions?format=mpegts&stream=${this.info.stream}`;
    let hasBegun = false;
    for await (const record of readRecords(chunksOf(route, signal))) {
      if (!('keyframe' in record) || signal.aborted || (record.isLeadIn && hasBegun)) continue;
      hasBegun = true;
      this.#player?.push(record.packets);
    }
  }

  /** A camera that is always slow has not stalled. */
  get #slownessMs(): number {
    return Math.min(...this.#gapsMs, MAX_SLOWNESS_MS);
  }

  #restart(): void {
    this.#player?.close();
    this.#startedAt = performance.now();
    this.video.muted = !this.#audio;
    const player: Player = new Player(this.video, () =>
      setTimeout(() => player === this.#player && this.#fail()),
    );
    this.#player = player;
    for (const { packets } of this.#audio ? [] : this.#cache) player.push(packets);
  }

  /** The next keyframe starts it again. */
  #fail(): void {
    this.#failures++;
    this.close();
  }
}
