/** Voice from a microphone. */
import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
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
const MUTE_TICKS = 2 * VIDEO_TICKS_PER_SECOND;

export interface LiveVoice extends Voice {
  /** Resolves with why it failed, or with nothing if it was closed. */
  ended: Promise<McvError | undefined>;
}

export interface LiveOptions {
  signal?: AbortSignal;
  notify: Notify;
  /** Gets every packet, and takes none from what is kept for the first reader. */
  onPacket?(packet: AudioPacket): void;
}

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
export function openLiveVoice(name: string, options: LiveOptions): Promise<LiveVoice> {
  const { signal, notify } = options;
  return new Promise((resolve, reject) => {
    const closing = new AbortController();
    const stop = (): void => closing.abort();
    const readers = new Readers();
    const detector = new SpeechDetector((packet) => {
      readers.push(packet);
      options.onPacket?.(packet);
      resolve(voice);
      if (packet.timestamp === MUTE_TICKS && detector.isMute)
        notify(`the microphone ${name} gives only silence: check that it is not muted`);
    });
    const second = { args: LEVEL_OUTPUT, onData: (chunk: Buffer) => detector.pushSamples(chunk) };
    const microphone: Device<AudioPacket> = {
      gives: 'audio',
      read: (run) =>
        readAudio(microphoneInput(name, FRAGMENT_MS), run, undefined, { encoding: SPEECH, second }),
      patienceMs: FIRST_PACKET_MS,
      starts: () => true,
    };

    async function run(): Promise<McvError | undefined> {
      const supervision = { clock: systemClock, signal: closing.signal, notify };
      let failure: McvError | undefined;
      signal?.addEventListener('abort', stop);
      if (signal?.aborted) stop();
      try {
        for await (const packet of runOnce(microphone, supervision)) detector.pushPacket(packet);
      } catch (error) {
        reject(error instanceof Error ? error : new Error(causeOf(error)));
        if (!closing.signal.aborted)
          failure = new McvError('failed', `the microphone ${name} failed: ${causeOf(error)}`);
      }
      signal?.removeEventListener('abort', stop);
      readers.end(failure);
      return failure;
    }

    const ended = run();
    const voice = Object.assign((reader: VoiceReader) => readers.attach(reader), {
      isLive: true,
      ended,
      async close() {
        stop();
        await ended;
      },
    });
  });
}
