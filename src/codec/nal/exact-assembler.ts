import type { Assembler, AssemblerOptions, FramePacket, Gap } from '../codec.js';
import { type VideoFrame, fitsInFrame } from '../frame.js';
import { Depacketizer, type NalPart } from './depacketizer.js';
import { MAX_DATAGRAM_BYTES_PER_FRAME, MAX_PACKETS_PER_FRAME } from './frame-assembler.js';
import { frameOf } from './sei.js';
import type { NalSyntax } from './syntax.js';

class Draft {
  readonly depacketizer = new Depacketizer();
  damaged = false;
  packets = 0;
  datagramBytes = 0;
  bytes = 0;

  constructor(readonly timestamp: number) {}
}

/**
 * Gives frames just as our own sender packed them, whether or not a decoder can use them. It learns
 * nothing from one frame for the next, so a forged packet has no effect beyond its own frame.
 */
export class ExactAssembler implements Assembler<NalPart[]> {
  readonly #syntax: NalSyntax;
  readonly #options: AssemblerOptions<VideoFrame>;
  #draft: Draft | undefined;

  constructor(syntax: NalSyntax, options: AssemblerOptions<VideoFrame>) {
    this.#syntax = syntax;
    this.#options = options;
  }

  push({ parts, timestamp, marker, size }: FramePacket<NalPart[]>, gap: Gap): void {
    if (this.#draft && this.#draft.timestamp !== timestamp) this.end();
    if (this.#draft && gap !== 0) this.#draft.damaged = true;
    if (parts.length === 0) return;
    const draft = (this.#draft ??= new Draft(timestamp));
    const { depacketizer } = draft;
    draft.datagramBytes += size;
    draft.damaged ||=
      ++draft.packets > MAX_PACKETS_PER_FRAME || draft.datagramBytes > MAX_DATAGRAM_BYTES_PER_FRAME;
    for (const part of parts) {
      draft.bytes += part.bytes.length + (part.first && !part.last ? part.header.length : 0);
      draft.damaged ||=
        !depacketizer.push(part) || !fitsInFrame(draft.bytes, depacketizer.nalUnits.length);
    }
    if (!marker) return;
    if (draft.damaged || depacketizer.insideNal) return this.end();
    this.#draft = undefined;
    this.#options.onFrame(frameOf(this.#syntax, depacketizer.nalUnits, timestamp));
  }

  end(): void {
    if (this.#draft) this.#options.onSkip();
    this.#draft = undefined;
  }
}
