/** What the two ends of a signed track agree on. docs/reference/authorship.md explains it. */
import type { Codec } from '../codec/codec.js';
import { type AudioPacket, TICKS_PER_MS } from '../codec/frame.js';
import { audioTicksOf } from '../codec/registry.js';
import type { ProofKind } from '../security/proof.js';
import { type Proof, type Run, readProof } from '../wire/proof.js';
import {
  type MediaPacket,
  paddingOf,
  rtpHeaderBytes,
  setMarker,
  withPadding,
} from '../wire/rtp.js';

/** Signs the runs of one stream of ours. A receiver can begin at an entry, as any run of sound is. */
export type Sign = (kind: ProofKind, runs: Run[], isEntry?: boolean) => Proof;

/** Knows whose stream it is. */
export interface ProofJudge {
  /** By its number, it is not too old. */
  isLive(kind: ProofKind, proof: Proof): boolean;
  isGenuine(kind: ProofKind, proof: Proof): boolean;
}

/** A run ends once it has reached either. */
export const MAX_RUN = { samples: 256, bytes: 1024 * 1024 };

const MAX_DRIFT_TICKS = 30 * TICKS_PER_MS;
const USUAL_TICKS = 20 * TICKS_PER_MS;

export const endOf = ({ payload }: AudioPacket, start: number): number =>
  start + (audioTicksOf(payload) ?? USUAL_TICKS);

/** The digest leaves out the times of sound, so within a run they must follow from its lengths. */
export const isInStep = ({ timestamp }: AudioPacket, due: number): boolean =>
  Math.abs(timestamp - due) <= MAX_DRIFT_TICKS;

/** A copy of an RTP packet that also carries a proof. Undefined if its codec has no room for one. */
export function withProof(
  { padding }: Pick<Codec<never>, 'padding'>,
  datagram: Uint8Array,
  proof: Uint8Array,
): Buffer | undefined {
  if (!padding) return withPadding(datagram, proof);
  const header = datagram.subarray(0, rtpHeaderBytes(datagram));
  const payload = padding.add(datagram.subarray(header.length), proof);
  const carrier = payload && Buffer.concat([header, payload]);
  if (carrier) setMarker(carrier);
  return carrier;
}

/** Parts a packet of a signed track into its own payload, which may be empty, and any proof. */
export function unpack(
  { padding }: Pick<Codec<never>, 'padding'>,
  datagram: Uint8Array,
  { payload, marker }: MediaPacket,
): { payload: Uint8Array; proof: Proof | undefined } {
  const taken = padding && marker ? padding.take(payload) : undefined;
  const bytes = padding ? taken?.bytes : paddingOf(datagram);
  return { payload: taken?.payload ?? payload, proof: bytes && readProof(bytes) };
}
