/** Voice from a microphone. */
import type { AudioPacket } from '../../codec/frame.js';
import type { VoicePacket } from '../../codec/voice.js';
import { systemClock } from '../../runtime/clock.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { readAudio } from './audio-alone.js';
import { FIRST_PACKET_MS, microphoneInput } from './microphone.js';
import { SPEECH } from './opus-encoding.js';
import type { Notify } from './source.js';
import { LEVEL_OUTPUT, SpeechDetector } from './speech-detector.js';
import { type Device, runOnce } from './supervision.js';
import type { Voice, VoiceReader } from './voice-reader.js';

/** 200 ms, because people start to speak as they press the button. */
const KEPT_PACKETS = 10;
const FRAGMENT_MS = 5;

/** Shares one run of a microphone among its readers. */
class Readers {
  /** Each with the time of its first packet. */
  readonly #attached = new Map<VoiceReader, { originTicks?: number }>();
  /** The latest packets that no one has read. */
  readonly #unread: VoicePacket[] = [];
  #end: { error: unknown } | undefined;

  attach(reader: VoiceReader): () => void {
    this.#attached.set(reader, {});
    // Not before the caller has the means to detach.
    queueMicrotask(() => (this.#end ? this.end(this.#end.error) : this.#deliver()));
    return () => void this.#attached.delete(reader);
  }

  push(packet: VoicePacket): void {
    if (this.#unread.push(packet) > KEPT_PACKETS) this.#unread.shift();
    this.#deliver();
  }

  end(error: unknown): void {
    this.#end = { error };
    for (const reader of this.#attached.keys()) {
      this.#attached.delete(reader);
      reader.onEnd(error);
    }
  }

  #deliver(): void {
    while (this.#attached.size > 0 && this.#unread.length > 0) {
      const packet = this.#unread.shift()!;
      for (const [reader, own] of this.#attached) {
        own.originTicks ??= packet.timestamp;
        reader.onAudio({
          payload: packet.payload,
          timestamp: packet.timestamp - own.originTicks,
          // The mark may yet be taken back.
          get isQuiet() {
            return packet.isQuiet;
          },
        });
      }
    }
  }
}

/** Resolves at the first packet. A device that fails is not opened again. */
export function openLiveVoice(
  name: string,
  signal: AbortSignal | undefined,
  notify: Notify,
): Promise<Voice> {
  return new Promise((resolve, reject) => {
    const closing = new AbortController();
    const stop = (): void => closing.abort();
    const readers = new Readers();
    const voice = Object.assign((reader: VoiceReader) => readers.attach(reader), {
      isLive: true,
      close: () => (stop(), ended),
    });
    const detector = new SpeechDetector((packet) => {
      readers.push(packet);
      resolve(voice);
    });
    const second = { args: LEVEL_OUTPUT, onData: (chunk: Buffer) => detector.pushSamples(chunk) };
    const microphone: Device<AudioPacket> = {
      gives: 'audio',
      read: (run) =>
        readAudio(microphoneInput(name, FRAGMENT_MS), run, undefined, { encoding: SPEECH, second }),
      patienceMs: FIRST_PACKET_MS,
      starts: () => true,
    };

    async function run(): Promise<void> {
      const supervision = { clock: systemClock, signal: closing.signal, notify };
      signal?.addEventListener('abort', stop);
      try {
        for await (const packet of runOnce(microphone, supervision)) detector.pushPacket(packet);
      } catch (error) {
        reject(error instanceof Error ? error : new Error(causeOf(error)));
        const failure = new McvError('failed', `the microphone ${name} failed: ${causeOf(error)}`);
        readers.end(closing.signal.aborted ? undefined : failure);
      } finally {
        signal?.removeEventListener('abort', stop);
      }
    }
    const ended = run();
  });
}
