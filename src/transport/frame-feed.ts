import { KeyframeGate, type VideoFrame, totalBytes } from '../codec/frame.js';

export const MAX_CACHED_BYTES = 8 * 1024 * 1024;
export const MAX_CACHED_FRAMES = 1024;

/** Its callbacks run inside `push` and `end`, so a slow reader must queue or drop by itself. */
export interface FrameSubscriber {
  onFrame: (frame: VideoFrame) => void;
  onEnd: () => void;
}

interface Subscription {
  subscriber: FrameSubscriber;
  gate: KeyframeGate;
}

/** Fans one stream out to its readers, each of which starts at a keyframe. */
export class FrameFeed {
  readonly #subscriptions = new Set<Subscription>();
  /** The last keyframe and every frame since, or nothing once they are too many. */
  #cache: VideoFrame[] = [];
  #cachedBytes = 0;
  #ended = false;

  push(frame: VideoFrame): void {
    if (this.#ended) return;
    this.#remember(frame);
    // A copy, because a reader that subscribes from a callback gets this frame from the cache.
    for (const subscription of [...this.#subscriptions]) {
      if (subscription.gate.admits(frame) && this.#subscriptions.has(subscription)) {
        subscription.subscriber.onFrame(frame);
      }
    }
  }

  end(): void {
    this.#ended = true;
    for (const subscription of this.#subscriptions) {
      this.#subscriptions.delete(subscription);
      subscription.subscriber.onEnd();
    }
  }

  /** Gives the cached frames before it returns. Call the result to unsubscribe. */
  subscribe(subscriber: FrameSubscriber): () => void {
    const subscription = { subscriber, gate: new KeyframeGate() };
    for (const frame of this.#cache) if (subscription.gate.admits(frame)) subscriber.onFrame(frame);
    if (this.#ended) subscriber.onEnd();
    else this.#subscriptions.add(subscription);
    return () => void this.#subscriptions.delete(subscription);
  }

  #remember(frame: VideoFrame): void {
    if (frame.keyframe) {
      this.#cache = [];
      this.#cachedBytes = 0;
    } else if (this.#cache.length === 0) {
      return;
    }
    this.#cache.push(frame);
    this.#cachedBytes += totalBytes(frame.nalUnits);
    if (this.#cachedBytes > MAX_CACHED_BYTES || this.#cache.length > MAX_CACHED_FRAMES) {
      this.#cache = [];
    }
  }
}
