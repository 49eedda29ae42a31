import { OPUS_PAYLOAD_TYPE } from '../../protocol/messages.js';
import { type Random, randomBits } from '../../runtime/random.js';
import type { AudioPacket } from '../../codec/frame.js';
import { ticksToSamples } from '../../codec/opus.js';
import { buildRtp } from '../../wire/rtp.js';
import type { SenderReport } from '../../wire/rtcp.js';

/** One stream of Opus in RTP (RFC 7587). */
export class RtpAudio {
  readonly #ssrc: number;
  readonly #firstSequence: number;
  readonly #timestampOrigin: number;
  #packets = 0;
  #octets = 0;

  constructor(random: Random) {
    this.#ssrc = randomBits(random, 32);
    this.#firstSequence = randomBits(random, 16);
    this.#timestampOrigin = randomBits(random, 32);
  }

  datagramOf({ payload, timestamp }: AudioPacket): Buffer {
    this.#octets += payload.length;
    return buildRtp(OPUS_PAYLOAD_TYPE, {
      ssrc: this.#ssrc,
      marker: this.#packets === 0,
      sequence: (this.#firstSequence + this.#packets++) & 0xffff,
      timestamp: this.#rtpTime(timestamp),
      payload,
    });
  }

  /** Says that the video's time `ticks` is at `ntpTimestamp`. */
  report(ntpTimestamp: bigint, ticks: number): SenderReport {
    return {
      ssrc: this.#ssrc,
      ntpTimestamp,
      rtpTimestamp: this.#rtpTime(ticks),
      packetCount: this.#packets >>> 0,
      octetCount: this.#octets >>> 0,
    };
  }

  #rtpTime(ticks: number): number {
    return (this.#timestampOrigin + ticksToSamples(ticks)) >>> 0;
  }
}
