import { splitAtStartCodes } from '../annex-b.js';
import type { Assembler, AssemblerOptions, FramePacket, Gap } from '../codec.js';
import { KeyframeGate, type VideoFrame, fitsInFrame } from '../frame.js';
import { Depacketizer, type NalPart } from './depacketizer.js';
import { ParameterSetRepeater } from './parameter-sets.js';
import { frameOf } from './sei.js';
import { type NalSyntax, topLayerIn } from './syntax.js';

/** Bounds a frame made of tiny or padded packets: the largest frame fits in 128-byte payloads. */
export const MAX_PACKETS_PER_FRAME = 32_768;
export const MAX_DATAGRAM_BYTES_PER_FRAME = 8 * 1024 * 1024;

class Draft {
  readonly depacketizer = new Depacketizer();
  /** That of the slices; undefined until there is one. Cameras stamp headers carelessly. */
  timestamp: number | undefined;
  reference = false;
  damaged = false;
  /** Packets are missing just before, and may have been this frame's. */
  headUncertain = false;
  packets = 0;
  datagramBytes = 0;
  bytes = 0;
}

export class FrameAssembler implements Assembler<NalPart[]> {
  readonly #syntax: NalSyntax;
  readonly #options: AssemblerOptions<VideoFrame>;
  readonly #repeater: ParameterSetRepeater;
  #draft = new Draft();
  readonly #gate = new KeyframeGate();
  /** Frames that a late joiner sees before its first keyframe are no damage. */
  #countsSkips = false;
  #keyframesCarrySps = false;
  #topLayer = 0;
  #markers: 'unseen' | 'end-frames' | 'end-slices' = 'unseen';
  #lastMarkedTimestamp: number | undefined;

  constructor(syntax: NalSyntax, options: AssemblerOptions<VideoFrame>) {
    this.#syntax = syntax;
    this.#options = options;
    this.#repeater = new ParameterSetRepeater(syntax, options.parameterSets);
  }

  push(packet: FramePacket<NalPart[]>, gap: Gap): void {
    if (gap !== 0) this.#noteGap(packet, gap);
    if (
      packet.parts.length > 0 &&
      (this.#draft.timestamp ?? packet.timestamp) !== packet.timestamp
    ) {
      this.#close();
    }
    if (gap !== 0 && this.#draft.timestamp === undefined) this.#draft.headUncertain = true;
    if (gap === 0 && this.#continuesMarkedFrame(packet)) this.#markers = 'end-slices';
    this.#add(packet);
    const { timestamp, depacketizer } = this.#draft;
    const mayEndHere = timestamp !== undefined && !depacketizer.insideNal;
    if (packet.marker && mayEndHere && this.#markers !== 'end-slices') {
      this.#markers = 'end-frames';
      this.#lastMarkedTimestamp = timestamp;
      this.#close();
    }
  }

  end(missing: Gap): void {
    if (missing === 'unknown' ? this.#markers === 'end-frames' : missing > 0) {
      this.#draft.damaged = true;
    }
    if (this.#draft.timestamp !== undefined) this.#close();
  }

  #noteGap(next: FramePacket<NalPart[]>, gap: Gap): void {
    const draft = this.#draft;
    // If all that is missing was of a frame that we have seen, that frame tells whether it matters.
    const withinFrame =
      gap !== 'unknown' &&
      (draft.timestamp === next.timestamp ||
        (gap === 1 && (draft.depacketizer.insideNal || next.parts[0]?.first === false)));
    if (!withinFrame) this.#gate.isOpen = false;
    if (gap !== 'unknown') this.#countsSkips = true;
    draft.damaged = true;
    draft.depacketizer.dropFragments();
    if (draft.timestamp === undefined) {
      // These headers may be those of a lost picture, and its recovery point fits no other.
      this.#repeater.remember(draft.depacketizer.nalUnits);
      this.#draft = new Draft();
    }
  }

  /** Some cameras mark every slice. It shows when a marked frame goes on. */
  #continuesMarkedFrame({ timestamp, parts: [part] }: FramePacket<NalPart[]>): boolean {
    if (timestamp !== this.#lastMarkedTimestamp || this.#draft.packets > 0) return false;
    if (!part?.first || !this.#syntax.isSlice(part.header)) return false;
    return !this.#syntax.isFirstSlice(
      part.last ? part.bytes : Buffer.concat([part.header, part.bytes]),
    );
  }

  #add({ parts, timestamp, size }: FramePacket<NalPart[]>): void {
    if (parts.length === 0) return;
    const [syntax, draft] = [this.#syntax, this.#draft];
    const { depacketizer } = draft;
    for (const part of parts) {
      if (draft.timestamp === undefined && syntax.trailers.includes(syntax.typeOf(part.header)))
        continue;
      this.#note(part.header, timestamp);
      const count = depacketizer.nalUnits.length;
      if (!depacketizer.push(part)) draft.damaged = true;
      draft.bytes += part.bytes.length + (part.first && !part.last ? syntax.headerBytes : 0);
      if (!this.#options.mayHoldStartCodes || !fitsInFrame(draft.bytes, count)) continue;
      for (const nal of depacketizer.nalUnits.splice(count).flatMap(splitAtStartCodes)) {
        depacketizer.nalUnits.push(nal);
        this.#note(nal, timestamp);
      }
    }
    draft.datagramBytes += size;
    if (
      ++draft.packets > MAX_PACKETS_PER_FRAME ||
      draft.datagramBytes > MAX_DATAGRAM_BYTES_PER_FRAME ||
      !fitsInFrame(draft.bytes, depacketizer.nalUnits.length)
    ) {
      draft.damaged = true;
      depacketizer.nalUnits.length = 0;
      depacketizer.dropFragments();
    }
  }

  #note(header: Uint8Array, timestamp: number): void {
    if (!this.#syntax.isSlice(header)) return;
    this.#draft.timestamp = timestamp;
    this.#draft.reference ||= this.#syntax.isReference(header, this.#topLayer);
  }

  #close(): void {
    const draft = this.#draft;
    this.#draft = new Draft();
    const { nalUnits } = draft.depacketizer;
    const frame = this.#repeater.apply(frameOf(this.#syntax, nalUnits, draft.timestamp!));
    const { keyframe } = frame;
    if (!this.#isWhole(draft, keyframe)) {
      if (draft.reference) this.#gate.isOpen = false;
    } else {
      if (keyframe && !draft.headUncertain) this.#keyframesCarrySps = this.#hasSps(nalUnits);
      if (keyframe) this.#topLayer = topLayerIn(this.#syntax, frame.nalUnits);
      if (this.#gate.admits(frame, this.#repeater.ready)) {
        this.#countsSkips = true;
        return this.#options.onFrame(frame);
      }
    }
    if (this.#countsSkips) this.#options.onSkip();
  }

  #isWhole({ damaged, headUncertain, depacketizer }: Draft, keyframe: boolean): boolean {
    if (damaged || depacketizer.insideNal) return false;
    const { nalUnits } = depacketizer;
    // Baseline streams may send slices in any order, so the first need not lead.
    if (!nalUnits.some((nal) => this.#syntax.isFirstSlice(nal))) return false;
    // Lost parameter sets may have differed from those that we remember.
    return !(headUncertain && keyframe && this.#keyframesCarrySps && !this.#hasSps(nalUnits));
  }

  #hasSps(nalUnits: Uint8Array[]): boolean {
    return nalUnits.some((nal) => this.#syntax.typeOf(nal) === this.#syntax.types.sps);
  }
}
