import { McvError, causeOf } from '../../runtime/errors.js';
import { packageFile } from '../../runtime/package-file.js';
import { openAnnouncement } from './announcement.js';
import { openLiveVoice } from './live-voice.js';
import type { Voice } from './voice-reader.js';

export type { VoicePacket } from '../../codec/voice.js';
export type { Voice, VoiceReader } from './voice-reader.js';

export interface VoiceOptions {
  /** A file with audio, or `sample`. Without it, the microphone is used. */
  source?: string;
  microphone?: string;
  /** Closes it, also while it is opening. */
  signal?: AbortSignal;
  onNotice?(text: string): void;
}

/** Resolves once there is a packet to give. */
export async function openVoice(options: VoiceOptions): Promise<Voice> {
  const { source, microphone = 'default', signal } = options;
  try {
    signal?.throwIfAborted();
    if (source === undefined)
      return await openLiveVoice(microphone, {
        signal,
        notify: (text) => options.onNotice?.(text),
      });
    const path = source === 'sample' ? packageFile('assets/voice.ogg') : source;
    return await openAnnouncement(path, signal);
  } catch (error) {
    signal?.throwIfAborted();
    const kind = error instanceof McvError ? error.kind : 'failed';
    const name = source ?? `the microphone ${microphone}`;
    throw new McvError(kind, `cannot open ${name}: ${causeOf(error)}`);
  }
}
