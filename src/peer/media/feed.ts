import type { AudioPacket, VideoFrame } from '../../codec/frame.js';
import { causeOf } from '../../runtime/errors.js';
import type { Reception } from '../reception.js';
import type { Transmission } from '../transmission.js';

/**
 * Starts live video, and returns the function that stops it. It gives frames in real time, and
 * calls `onEnd` if it runs out or fails.
 */
export interface Camera {
  (reader: CameraReader): () => void;
  /** It will give audio too. */
  hasAudio?: boolean;
}

export interface CameraReader {
  onFrame(frame: VideoFrame): void;
  onAudio(packet: AudioPacket): void;
  onEnd(error?: unknown): void;
  /** A camera that can lower its rate listens here for the kbit/s that the link has room for. */
  followRate(listener: (kbps: number) => void): void;
}

export function relayOf(reception: Reception): Camera {
  return (reader) =>
    reception.read({
      onFrame: (frame) => reader.onFrame(frame),
      onAudio: (packet) => reader.onAudio(packet),
      onEnd: () => reader.onEnd(),
    });
}

/** Runs a camera for as long as a transmission has permission. */
export function feed(
  transmission: Transmission,
  camera: Camera,
  onFirstFrame?: () => void,
): Transmission {
  return transmission.once('granted', () => {
    if (transmission.state !== 'transmitting') return;
    transmission.expectSteadyVideo();
    let started = false;
    const stop = camera({
      onFrame: (frame) => {
        transmission.write(frame);
        if (!started && transmission.state === 'transmitting') onFirstFrame?.();
        started = true;
      },
      onAudio: (packet) => transmission.writeAudio(packet),
      followRate: (listener) => void transmission.on('rate', listener),
      onEnd: (error) => (error ? transmission.fail(causeOf(error)) : transmission.finish()),
    });
    transmission.once('end', stop);
  });
}
