import type { AudioPacket } from './frame.js';

/** libopus delays what it encodes by this much, at 48 kHz. */
export const ENCODER_DELAY_SAMPLES = 312;

export interface VoicePacket extends AudioPacket {
  /**
   * It holds no speech, so it can be left out. No packet waits for the ones after it: when speech
   * begins, the mark is taken back from the few packets before, which a reader may still hold.
   */
  isQuiet?: boolean;
}
