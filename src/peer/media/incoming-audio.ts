import type { AudioPacket } from '../../codec/frame.js';
import type { Need, RepairPacket } from '../../wire/repair.js';
import { RepairReceiver } from '../../net/repair/repair-receiver.js';
import { readAudio } from '../../transport/audio.js';
import { sequenceDistance, sequenceOf } from '../../wire/rtp.js';
import { ReorderBuffer } from '../../transport/reorder-buffer.js';
import type { Clock } from '../../runtime/clock.js';
import type { Random } from '../../runtime/random.js';

export interface IncomingAudioOptions {
  clock: Clock;
  random: Random;
  deadlineMs: number;
  ask(needs: Need[]): void;
  /** Its timestamp is still the low bits of the video's RTP time. */
  onPacket(packet: AudioPacket): void;
}

/** Two seconds of audio. What lies further back than this is not worth asking for. */
const MAX_REPAIRED_GAP = 100;

/** One stream of audio, repaired and in order. */
export class IncomingAudio {
  readonly repair: RepairReceiver;
  readonly #reorder: ReorderBuffer<AudioPacket & { sequence: number; size: number }>;
  #last: number | undefined;

  constructor(options: IncomingAudioOptions) {
    this.#reorder = new ReorderBuffer({
      clock: options.clock,
      waitMs: options.deadlineMs,
      onPacket: ({ payload, timestamp }) => options.onPacket({ payload, timestamp }),
    });
    this.repair = new RepairReceiver({ ...options, onRepaired: (datagram) => this.#order(datagram) });
  }

  /** Returns false for a malformed packet. */
  receive(datagram: Uint8Array): boolean {
    const sequence = sequenceOf(datagram);
    if (
      this.#last === undefined ||
      Math.abs(sequenceDistance(this.#last, sequence)) > MAX_REPAIRED_GAP
    ) {
      this.repair.startAt(sequence);
      this.#reorder.skipTo(sequence);
    }
    this.#last = sequence;
    const isValid = this.#order(datagram);
    this.repair.addSource(datagram);
    return isValid;
  }

  receiveRepair(packet: RepairPacket): void {
    if (packet.kind === 'parity') this.repair.addRepair(packet);
  }

  /** Passes on whatever is held. */
  close(): void {
    this.repair.close();
    this.#reorder.flush();
  }

  #order(datagram: Uint8Array): boolean {
    const packet = readAudio(datagram);
    if (packet)
      this.#reorder.push({ ...packet, sequence: sequenceOf(datagram), size: datagram.length });
    return packet !== undefined;
  }
}
