import type { VideoFrame } from '../../media/frame.js';
import { causeOf } from '../../runtime/errors.js';
import type { Reception } from '../reception.js';
import type { Transmission } from '../transmission.js';

/**
 * Starts live video, and returns the function that stops it. It gives frames in real time, and
 * calls `onEnd` if it runs out or fails.
 */
export type Camera = (reader: {
  onFrame(frame: VideoFrame): void;
  onEnd(error?: unknown): void;
}) => () => void;

export function relayOf(reception: Reception): Camera {
  return (reader) =>
    reception.read({ onFrame: (frame) => reader.onFrame(frame), onEnd: () => reader.onEnd() });
}

/** Runs a camera for as long as a transmission has permission. */
export function feed(
  transmission: Transmission,
  camera: Camera,
  onFirstFrame?: () => void,
): Transmission {
  return transmission.once('granted', () => {
    if (transmission.state !== 'transmitting') return;
    let started = false;
    const stop = camera({
      onFrame: (frame) => {
        transmission.write(frame);
        if (!started && transmission.state === 'transmitting') onFirstFrame?.();
        started = true;
      },
      onEnd: (error) => (error ? transmission.fail(causeOf(error)) : transmission.finish()),
    });
    transmission.once('end', stop);
  });
}
