import type { CodecName } from '../codec/frame.js';
import { InCodecs } from '../io/in-codecs.js';
import type { Reader, ReceptionSummary } from '../peer/reception.js';

/**
 * Has `read` give the reader its stream in one of `codecs`. If that cannot be made, it stops and
 * calls `onFailure`. Call the result to stop.
 */
export function readIn<Own extends Reader>(
  codecs: readonly CodecName[],
  read: (reader: Own) => () => void,
  reader: Own,
  onFailure: (error: unknown) => void,
): () => void {
  let summary: ReceptionSummary | undefined;
  const passage = new InCodecs(codecs, {
    onFrame: (frame) => reader.onFrame(frame),
    onAudio: (packet) => reader.onAudio?.(packet),
    onEnd(error) {
      if (!error) return reader.onEnd?.(summary!);
      stop();
      onFailure(error);
    },
  });
  const stopReading = read({
    ...reader,
    onFrame: (frame) => passage.onFrame(frame),
    onAudio: (packet) => passage.onAudio(packet),
    onEnd(ending) {
      summary = ending;
      passage.onEnd();
    },
  });
  const stop = (): void => {
    passage.stop();
    stopReading();
  };
  return stop;
}
