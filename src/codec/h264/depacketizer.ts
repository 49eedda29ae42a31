import { NalType, nalType } from './nal.js';
import {
  FU_END,
  FU_HEADER_BYTES,
  FU_START,
  isCarriedType,
  NAL_FLAGS,
  STAP_LENGTH_BYTES,
} from './packetizer.js';

/** A whole NAL unit, or a fragment of one. */
export interface NalPart {
  /** The NAL unit's first byte, which every fragment repeats. */
  header: Uint8Array;
  /** With the header if the part is a whole NAL unit, and without it if a fragment. */
  bytes: Uint8Array;
  first: boolean;
  last: boolean;
}

const HEADERS = Array.from({ length: 256 }, (_, octet) => Uint8Array.of(octet));

const whole = (nal: Uint8Array): NalPart => ({
  header: HEADERS[nal[0]!]!,
  bytes: nal,
  first: true,
  last: true,
});

/** Reads an RFC 6184 mode 1 payload. Returns undefined if it is malformed or of mode 2. */
export function parsePayload(payload: Uint8Array): NalPart[] | undefined {
  const type = nalType(payload);
  if (isCarriedType(type)) return [whole(payload)];
  if (type === NalType.stapA) return parseAggregate(payload);
  if (type === NalType.fuA) return parseFragment(payload);
  // Some cameras leave the start code in front.
  const start = payload.subarray(0, 4).indexOf(1) + 1;
  if (
    type === 0 &&
    [3, 4].includes(start) &&
    payload.subarray(0, start - 1).every((octet) => octet === 0)
  )
    return isCarriedType(nalType(payload.subarray(start))) ? [whole(payload.subarray(start))] : [];
  // Padding and the undefined types are to be ignored (section 5.4), and are no loss.
  return type === 0 || type >= 30 ? [] : undefined;
}

function parseAggregate(payload: Uint8Array): NalPart[] | undefined {
  const parts: NalPart[] = [];
  let offset = 1;
  do {
    const start = offset + STAP_LENGTH_BYTES;
    if (start > payload.length) return undefined;
    offset = start + ((payload[offset]! << 8) | payload[offset + 1]!);
    if (offset > payload.length) return undefined;
    const nal = payload.subarray(start, offset);
    if (isCarriedType(nalType(nal))) parts.push(whole(nal));
  } while (offset < payload.length);
  return parts;
}

function parseFragment(payload: Uint8Array): NalPart[] | undefined {
  const flags = payload[1] ?? 0;
  const header = HEADERS[(payload[0]! & NAL_FLAGS) | (flags & 0x1f)]!;
  if (!isCarriedType(nalType(header))) return undefined;
  const bytes = payload.subarray(FU_HEADER_BYTES);
  const first = (flags & FU_START) !== 0;
  const last = (flags & FU_END) !== 0;
  // The RFC forbids a fragment that is both, but cameras send them.
  return [first && last ? whole(Buffer.concat([header, bytes])) : { header, bytes, first, last }];
}

/** Joins the parts of one frame, taken in order, into NAL units. */
export class Depacketizer {
  readonly nalUnits: Uint8Array[] = [];
  #fragments: Uint8Array[] = [];

  get insideNal(): boolean {
    return this.#fragments.length > 0;
  }

  /** Returns false if the part shows that a fragment is missing. */
  push({ header, bytes, first, last }: NalPart): boolean {
    const fits = first ? !this.insideNal : this.#fragments[0]?.[0] === header[0];
    if (first || !fits) this.dropFragments();
    if (first && last) {
      this.nalUnits.push(bytes);
    } else if (first) {
      this.#fragments.push(header, bytes);
    } else if (fits) {
      this.#fragments.push(bytes);
      if (last) this.nalUnits.push(Buffer.concat(this.#fragments.splice(0)));
    }
    return fits;
  }

  /** Forgets the NAL unit in progress, after a loss. */
  dropFragments(): void {
    this.#fragments = [];
  }
}
