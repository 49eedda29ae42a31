import type { VideoSource } from '../io/sources/open.js';
import type { Transmission } from '../peer/transmission.js';
import { causeOf } from '../runtime/errors.js';
import { printable } from '../runtime/text.js';

export async function pumpSource(source: VideoSource, transmission: Transmission): Promise<void> {
  transmission.expectSteadyVideo();
  source.onAudio((packet) => transmission.writeAudio(packet));
  transmission.on('rate', (kbps) => source.limitRate(kbps));
  for await (const frame of source.frames) transmission.write(frame);
}

/** The transmission ends when `pump` does. */
export function pumpOnceGranted(
  transmission: Transmission,
  pump: () => Promise<void>,
): Transmission {
  return transmission.once('granted', () => {
    pump().then(
      () => transmission.finish(),
      (error: unknown) => transmission.fail(printable(causeOf(error))),
    );
  });
}
