import { type AudioPacket, TICKS_PER_MS } from '../codec/frame.js';
import { AUDIO_CODEC, audioTicksOf } from '../codec/registry.js';
import { triesFor } from '../net/relay/neighbour.js';
import { VOICE_URGENCY } from '../net/send-queue.js';
import { VOICE_PAYLOAD_TYPE } from '../protocol/messages.js';
import { RecentMap } from '../runtime/recent.js';
import { NO_CIPHER } from '../security/media-cipher.js';
import { type Block, fitsAsCopy, writeBlocks } from '../wire/redundancy.js';
import type { RtcpCompound } from '../wire/rtcp.js';
import { STREAM_TIME_BITS, buildRtp, withPadding } from '../wire/rtp.js';
import type { Sign } from './signing.js';
import type { StreamOptions } from './track.js';
import { VOICE_PROOF_BYTES, VoiceSigner } from './voice-signer.js';

/** How often each packet is sent. There is no time to ask for a lost one, so it rides in the next few. */
const SENDINGS = { least: 2, most: 4, risk: 0.001 };
/** Until then someone with a bad link may not have reported yet. */
const FIRST_REPORTS_MS = 2000;
const REPORT_LASTS_MS = 10_000;
const MAX_LISTENERS = 1024;
/** Of a channel whose rate is known, with what relays repeat. */
const MOST_SHARE = 0.7;
/** IP, UDP, RTP and SRTP. */
const HEADER_BYTES = 64;
/** No later proof repeats the last, so it is sent at least this often. */
const LAST_PROOFS = 2;

export interface VoiceSenderOptions extends Omit<StreamOptions, 'tracks'> {
  firstSequence: number;
  maxDatagramBytes: number;
  /** Only in a protected call. */
  sign?: Sign;
  /** Undefined while it is not known. */
  channelKbps(): number | undefined;
  /** A listener says that the talk waits in a queue. */
  onQueue: (excessMs: number) => void;
}

/** Our own talk on its way out. Its packets follow one another with no gap, and wait for no video. */
export class VoiceSender {
  packets = 0;
  readonly #options: VoiceSenderOptions;
  readonly #reports = new RecentMap<number, { loss: number; at: number }>(MAX_LISTENERS);
  readonly #signer: VoiceSigner | undefined;
  #lastProofs = 0;
  /** Oldest first, with timestamps in samples. */
  #recent: AudioPacket[] = [];
  #samples = 0;
  #datagrams = 0;
  #startedAt = Infinity;

  constructor(options: VoiceSenderOptions) {
    this.#options = options;
    this.#signer = options.sign && new VoiceSigner(options.sign);
  }

  get lastSequence(): number | undefined {
    if (this.#datagrams === 0) return undefined;
    return (this.#options.firstSequence + this.#datagrams - 1) & 0xffff;
  }

  /** The instances of the peers that have said that they hear it. */
  get listeners(): number[] {
    return [...this.#reports.keys()];
  }

  /** It must be a valid packet. */
  write(payload: Uint8Array): void {
    const durationMs = audioTicksOf(payload)! / TICKS_PER_MS;
    this.#startedAt = Math.min(this.#startedAt, this.#options.clock.now());
    const sendings = this.#sendings(payload.length, durationMs);
    this.#recent = [...this.#recent, { payload, timestamp: this.#samples }].slice(-sendings);
    this.#samples += (durationMs * AUDIO_CODEC.clockRate) / 1000;
    this.packets++;
    this.#send(this.#signer?.add(payload));
  }

  /** After the last packet, sends the copies that it is still owed. Returns false once there are none. */
  repeatTail(): boolean {
    if (this.#recent.length > 1) this.#recent.shift();
    else if (!this.#owesProof) return false;
    this.#lastProofs++;
    this.#send(this.#signer?.close());
    return true;
  }

  /** For a talk that is cut off: proves at once what has been sent. */
  prove(): void {
    while (this.#owesProof) this.repeatTail();
  }

  get #owesProof(): boolean {
    return this.#signer !== undefined && this.packets > 0 && this.#lastProofs < LAST_PROOFS;
  }

  receiveReports({ receptionReports }: RtcpCompound): void {
    const { ssrc, clock, onQueue } = this.#options;
    for (const { reporter, block, excessMs } of receptionReports) {
      if (block.ssrc !== ssrc) continue;
      this.#reports.set(reporter, { loss: block.fractionLost / 256, at: clock.now() });
      if (excessMs) onQueue(excessMs);
    }
  }

  #sendings(bytes: number, durationMs: number): number {
    const { clock, router } = this.#options;
    const now = clock.now();
    const losses = [...this.#reports.values()]
      .filter(({ at }) => now - at < REPORT_LASTS_MS)
      .map(({ loss }) => loss);
    const isKnown = losses.length > 0 && now - this.#startedAt > FIRST_REPORTS_MS;
    const { least, most, risk } = SENDINGS;
    const wanted = isKnown ? triesFor(Math.max(...losses), risk, least, most) : most;
    const kbps = (this.#options.channelKbps() ?? Infinity) / (router.mesh?.repeats ?? 1);
    const roomBytes = (MOST_SHARE * kbps * durationMs) / 8 - HEADER_BYTES;
    return Math.max(1, Math.min(wanted, Math.floor(roomBytes / (bytes + 4))));
  }

  #send(proof: Uint8Array | undefined): void {
    const { clock, router, route, cipher, ssrc, firstSequence, maxDatagramBytes } = this.#options;
    const { timestamp } = this.#recent.at(-1)!;
    const blocks: Block[] = [];
    let roomBytes = maxDatagramBytes - HEADER_BYTES - (proof ? VOICE_PROOF_BYTES : 0);
    for (const packet of this.#recent.toReversed()) {
      const block = { offset: timestamp - packet.timestamp, payload: packet.payload };
      roomBytes -= block.payload.length + 4;
      if (blocks.length > 0 && (roomBytes < 0 || !fitsAsCopy(block))) break;
      blocks.unshift(block);
    }
    const payload = writeBlocks(blocks);
    this.#signer?.noteSent(HEADER_BYTES + payload.length);
    const datagram = buildRtp(VOICE_PAYLOAD_TYPE, {
      ...{ ssrc, timestamp, marker: this.#datagrams === 0 },
      sequence: firstSequence + this.#datagrams++,
      streamTime: Math.round(TICKS_PER_MS * clock.now()) % 2 ** STREAM_TIME_BITS,
      payload,
    });
    router.send(
      {
        to: route.endpointOf('voice'),
        priority: route.mediaPriority(),
        isForPeers: cipher !== NO_CIPHER,
        stream: { ssrc, role: 'carried', urgency: VOICE_URGENCY },
      },
      [cipher.protectRtp(proof ? withPadding(datagram, proof) : datagram)],
    );
  }
}
