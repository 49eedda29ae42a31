import type { AudioPacket } from '../../codec/frame.js';
import { systemClock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { fileOutput, streamOutput } from './bytes.js';
import { FILE_PAGE_MS, OggOutput } from './ogg.js';
import { Speaker } from './speaker.js';

export interface VoiceOutput {
  /** Packets come in order. A lost one is a gap in the timestamps. */
  write(packet: AudioPacket): void;
  /** Resolves when all has been played or written, and rejects with the cause if it was not. */
  close(): Promise<void>;
}

export interface VoiceOutputOptions {
  /** An .ogg or .opus file, or `-`. Without it, the speaker is used. */
  output?: string;
  speaker?: string;
  /** Is told at once what `close` will reject with. */
  onFailure?(error: unknown): void;
}

export async function openVoiceOutput(options: VoiceOutputOptions): Promise<VoiceOutput> {
  const { output, speaker = 'default' } = options;
  const onFailure = (error: unknown): void => options.onFailure?.(error);
  if (output === undefined) {
    const opened = await Speaker.open(speaker);
    opened.ended.catch(onFailure);
    return opened;
  }
  // A pipe may lead to a player, so nothing is gathered for it.
  if (output === '-')
    return new OggOutput(
      streamOutput(process.stdout, 'standard output'),
      systemClock,
      0,
      onFailure,
    );
  if (/[^/]\.(ogg|opus)$/i.test(output))
    return new OggOutput(await fileOutput(output), systemClock, FILE_PAGE_MS, onFailure);
  throw new McvError('invalid', `cannot write ${output}: the output is a .ogg or .opus file, or -`);
}
