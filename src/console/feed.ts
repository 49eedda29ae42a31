import type { Party } from '../protocol/parties.js';
import { chunksOf, routeOf } from './api.js';
import { Player, playsH265 } from './player.js';
import { type Picture, readRecords } from './records.js';

/** Whose video it is: in a group, or in the private call with that ID. */
export interface FeedSource {
  from: Party;
  group?: string;
  call?: number;
}

/** `slow`: video comes, and this device shows none of it. */
export type FeedState = 'waiting' | 'live' | 'stalled' | 'lost' | 'slow' | 'unplayable';

const STALL_MS = 1500;
/** Video comes and none is shown for this long: the player is started afresh. */
const STUCK_MS = 4000;
const MAX_SLOWNESS_MS = 10_000;
/** A glance elsewhere does not end the request. */
const LINGER_MS = 2000;
const RETRY_MS = 1000;

/** One sender's video, and the elements that show it. It is asked for only while it is on screen. */
export class Feed {
  readonly source: FeedSource;
  readonly element = Object.assign(document.createElement('div'), { className: 'picture' });
  /** Its sender is no longer heard, and has not said that it stopped. */
  isLost = false;
  hasAudio = false;
  hasAudioOn = false;
  /** Why the gateway cannot give it to us. */
  failure: string | undefined;
  readonly #video = Object.assign(document.createElement('video'), { playsInline: true });
  /** The last picture, while no player has one. */
  readonly #still = Object.assign(document.createElement('canvas'), { width: 0, height: 0 });
  #request: AbortController | undefined;
  #player: Player | undefined;
  #takesH265 = playsH265();
  #hiddenAt: number | undefined;
  #retryAt = 0;
  #decodeErrors = 0;
  #isSlow = false;
  #isShowing = false;
  #rotation = 0;
  #position = 0;
  /** Between the last three frames. */
  #gapsMs: [number, number] = [0, 0];
  #cameAt = 0;
  #startedAt = 0;
  #shownAt: number | undefined;

  constructor(source: FeedSource) {
    this.source = source;
    this.element.append(this.#video, this.#still);
    this.#video.addEventListener('loadeddata', () => this.#noteShown());
  }

  /** Of the picture that is shown. Undefined if there has been none. */
  get ageMs(): number | undefined {
    return this.#shownAt && performance.now() - this.#shownAt;
  }

  get state(): FeedState {
    if (this.isLost) return 'lost';
    if (this.#decodeErrors > 1 || this.failure) return 'unplayable';
    if (!this.#isShowing) return this.#isSlow ? 'slow' : 'waiting';
    const patienceMs = STALL_MS + this.#slownessMs;
    if (performance.now() - this.#cameAt > patienceMs) return 'stalled';
    return this.ageMs! > patienceMs ? 'slow' : 'live';
  }

  setOnScreen(isOn: boolean): void {
    this.#hiddenAt = isOn ? undefined : (this.#hiddenAt ?? performance.now());
  }

  /** Call it often. It goes by what the element has played, not by what has come. */
  watch(canAsk: boolean): void {
    const now = performance.now();
    const isHidden =
      this.#hiddenAt !== undefined && now - this.#hiddenAt > (this.#request ? LINGER_MS : -1);
    if (!canAsk || (isHidden && !this.hasAudioOn)) return this.rest();
    if (!this.#request && now >= this.#retryAt) void this.#ask();
    const { currentTime, seeking, readyState } = this.#video;
    if (!this.#player?.hasBegun) return;
    this.#player.keepUp();
    const hasPicture = !seeking && readyState >= HTMLMediaElement.HAVE_CURRENT_DATA;
    if (hasPicture && currentTime !== this.#position) this.#noteShown();
    // A browser may rest a video that is not in view.
    if (this.#hiddenAt !== undefined) this.#startedAt = now;
    const waitedMs = this.#cameAt - Math.max(this.#shownAt ?? 0, this.#startedAt);
    if (waitedMs <= STUCK_MS * (this.#isSlow ? 3 : 1) + 2 * this.#slownessMs) return;
    this.rest();
    this.#isSlow = true;
  }

  setAudio(isOn: boolean): void {
    if (isOn === this.hasAudioOn) return;
    this.hasAudioOn = isOn;
    // Only within the tap does a phone let a video's sound be turned on.
    this.#video.muted = !isOn;
    this.rest();
  }

  /** The picture as it is shown, upright. */
  snapshot(): HTMLCanvasElement | undefined {
    this.#keepPicture();
    const { width, height } = this.#still;
    if (width === 0) return undefined;
    const size = this.#rotation % 180 === 0 ? { width, height } : { width: height, height: width };
    const canvas = Object.assign(document.createElement('canvas'), size);
    const context = canvas.getContext('2d')!;
    context.translate(size.width / 2, size.height / 2);
    context.rotate((this.#rotation * Math.PI) / 180);
    context.drawImage(this.#still, -width / 2, -height / 2);
    return canvas;
  }

  /** Stops asking for it. Its last picture stays. */
  rest(): void {
    this.#request?.abort();
    this.#request = undefined;
    this.#closePlayer();
  }

  async #ask(): Promise<void> {
    const request = (this.#request = new AbortController());
    const { from, group: target, call } = this.source;
    const codecs = this.#takesH265 ? 'h264,h265' : 'h264';
    const query = {
      format: 'mpegts',
      target,
      call,
      from: from.user,
      codecs,
      audio: this.hasAudioOn,
    };
    // The browser gets it ready while the gateway is being asked.
    this.#openPlayer();
    try {
      for await (const record of readRecords(
        chunksOf(routeOf('receptions', query), request.signal),
      )) {
        if (request.signal.aborted) return;
        if ('keyframe' in record) this.#push(record);
        else if (record.type === 'failed') this.failure = record.message;
        else if (record.type === 'started') {
          // Each stream has a timeline of its own.
          if (this.#player?.hasBegun) this.#openPlayer();
          this.hasAudio = record.audio;
          this.failure = undefined;
        }
      }
    } catch {
      // The page as a whole says when the gateway is gone.
    }
    if (request === this.#request) this.#retry();
  }

  #push(picture: Picture): void {
    if (picture.keyframe)
      this.element.dataset.rotation = String((this.#rotation = picture.rotation));
    const { hasBegun } = this.#player!;
    this.#player!.push(picture);
    if (hasBegun && picture.isLeadIn) return;
    const now = performance.now();
    this.#gapsMs = [this.#gapsMs[1], hasBegun ? now - this.#cameAt : 0];
    this.#cameAt = now;
    if (!hasBegun) this.#startedAt = now;
  }

  #openPlayer(): void {
    this.#closePlayer();
    this.#video.muted = !this.hasAudioOn;
    const fail = (): void => {
      if (player !== this.#player) return;
      // A browser may claim H.265 and then fail at it. The gateway then converts.
      if (this.#takesH265) this.#takesH265 = false;
      else this.#decodeErrors++;
      this.#retry();
    };
    const player: Player = new Player(this.#video, () => setTimeout(fail));
    this.#player = player;
  }

  #retry(): void {
    this.rest();
    this.#retryAt = performance.now() + RETRY_MS * Math.min(this.#decodeErrors + 1, 10);
  }

  #noteShown(): void {
    if (!this.#player) return;
    this.#position = this.#video.currentTime;
    this.#shownAt = Math.min(performance.now(), this.#cameAt);
    this.#decodeErrors = 0;
    this.#isSlow = false;
    this.#isShowing = this.#still.hidden = true;
  }

  #keepPicture(): void {
    const { videoWidth: width, videoHeight: height } = this.#video;
    if (!this.#isShowing || width === 0) return;
    Object.assign(this.#still, { width, height })
      .getContext('2d')!
      .drawImage(this.#video, 0, 0, width, height);
  }

  #closePlayer(): void {
    if (!this.#player) return;
    this.#keepPicture();
    this.#isShowing = this.#still.hidden = false;
    this.#player.close();
    this.#player = undefined;
  }

  /** A camera that is always slow has not stalled. */
  get #slownessMs(): number {
    return Math.min(...this.#gapsMs, MAX_SLOWNESS_MS);
  }
}
