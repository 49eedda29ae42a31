import type { VoicePacket } from '../../codec/voice.js';

export interface VoiceReader {
  onAudio(packet: VoicePacket): void;
  onEnd(error?: unknown): void;
}

/** Attaches a reader, whose timestamps start at 0. The result detaches it. */
export interface Voice {
  (reader: VoiceReader): () => void;
  isLive: boolean;
  /** Ends its readers. */
  close(): Promise<void>;
}
