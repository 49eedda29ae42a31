import { type AudioPacket, MAX_AUDIO_BYTES, VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
import { PACKET_TICKS, SILENCE, durationTicks } from '../../codec/opus.js';

/** A longer gap is shortened to this, so that a jump in the timestamps costs little. */
const LONGEST_GAP_TICKS = 60 * VIDEO_TICKS_PER_SECOND;
/** After 100 ms, a decoder's guess is worse than silence. */
const MAX_CONCEALED_PACKETS = 5;
const WITHOUT_FRAME_COUNT = 0xfc;

/**
 * Lays voice end to end from its first packet. Unlike `GaplessAudio` it has no picture to keep
 * with, so it holds nothing back, and a step back in time, as at a new talk, drops nothing.
 */
export class GaplessVoice {
  readonly #concealedPackets: number;
  #last: AudioPacket | undefined;

  constructor(filling: 'silence' | 'concealment') {
    this.#concealedPackets = filling === 'silence' ? 0 : MAX_CONCEALED_PACKETS;
  }

  /** How much is missing before this packet. */
  #gapTicks({ timestamp }: AudioPacket): number {
    if (!this.#last) return 0;
    const endTicks = this.#last.timestamp + durationTicks(this.#last.payload)!;
    return Math.min(Math.max(0, timestamp - endTicks), LONGEST_GAP_TICKS);
  }

  /** What fills the gap, and then the packet. Nothing, for a packet that is not Opus. */
  lay(packet: AudioPacket, gapTicks = this.#gapTicks(packet)): Uint8Array[] {
    const { payload } = packet;
    if (durationTicks(payload) === undefined || payload.length > MAX_AUDIO_BYTES) return [];
    const filling = Array.from({ length: Math.round(gapTicks / PACKET_TICKS) }, (_, index) =>
      index < this.#concealedPackets ? this.#lost() : SILENCE,
    );
    this.#last = packet;
    return [...filling, payload];
  }

  /** A frame of no bytes, in the mode of the last, has a decoder conceal it (RFC 7845 section 4.1). */
  #lost(): Uint8Array {
    const lost = this.#last && Uint8Array.of(this.#last.payload[0]! & WITHOUT_FRAME_COUNT);
    return lost && durationTicks(lost) === PACKET_TICKS ? lost : SILENCE;
  }
}
