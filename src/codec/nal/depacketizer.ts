import { FU_END, FU_START, LENGTH_BYTES } from './packetizer.js';
import type { NalSyntax } from './syntax.js';

/** A whole NAL unit, or a fragment of one. */
export interface NalPart {
  /** The NAL unit's header, which every fragment repeats. */
  header: Uint8Array;
  /** With the header if the part is a whole NAL unit, and without it if a fragment. */
  bytes: Uint8Array;
  first: boolean;
  last: boolean;
}

const whole = (syntax: NalSyntax, nal: Uint8Array): NalPart => ({
  header: syntax.headerAs(syntax.typeOf(nal), nal),
  bytes: nal,
  first: true,
  last: true,
});

const ifCarried = (syntax: NalSyntax, nal: Uint8Array): NalPart[] =>
  syntax.isCarried(nal) ? [whole(syntax, nal)] : [];

/** Returns undefined for a payload that is malformed, or of an interleaved mode. */
export function parsePayload(syntax: NalSyntax, payload: Uint8Array): NalPart[] | undefined {
  const type = syntax.typeOf(payload);
  if (syntax.isCarried(payload)) return [whole(syntax, payload)];
  if (type === syntax.types.aggregate) return parseAggregate(syntax, payload);
  if (type === syntax.types.fragment) return parseFragment(syntax, payload);
  // Some cameras leave the start code in front.
  const start = payload.subarray(0, 4).indexOf(1) + 1;
  if (start >= 3 && payload.subarray(0, start - 1).every((octet) => octet === 0))
    return ifCarried(syntax, payload.subarray(start));
  return payload.length === 0 || syntax.isIgnored(type) ? [] : undefined;
}

function parseAggregate(syntax: NalSyntax, payload: Uint8Array): NalPart[] | undefined {
  const parts: NalPart[] = [];
  let offset = syntax.headerBytes;
  do {
    const start = offset + LENGTH_BYTES;
    if (start > payload.length) return undefined;
    offset = start + ((payload[offset]! << 8) | payload[offset + 1]!);
    if (offset > payload.length) return undefined;
    parts.push(...ifCarried(syntax, payload.subarray(start, offset)));
  } while (offset < payload.length);
  return parts;
}

function parseFragment(syntax: NalSyntax, payload: Uint8Array): NalPart[] | undefined {
  const flags = payload[syntax.headerBytes];
  const header = syntax.headerAs(flags ?? 0, payload);
  if (flags === undefined || !syntax.isCarried(header)) return undefined;
  const bytes = payload.subarray(syntax.headerBytes + 1);
  const first = (flags & FU_START) !== 0;
  const last = (flags & FU_END) !== 0;
  // The RFCs forbid a fragment that is both, but cameras send them.
  if (first && last) return [whole(syntax, Buffer.concat([header, bytes]))];
  return [{ header, bytes, first, last }];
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
