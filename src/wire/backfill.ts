/** The messages of backfill.proto. Reading never throws, and gives undefined for what is not valid. */
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import protobuf from 'protobufjs';
import { z } from 'zod';
import { CODEC_NAMES } from '../protocol/messages.js';
import { attempt } from '../runtime/errors.js';
import { packageFile } from '../runtime/package-file.js';
import { fromPlain, toPlain } from './proto-mapping.js';
import { bits, bytes, id, party, words } from './validation.js';

export const MAX_OFFERS = 2000;
export const MAX_HAVE = 200;
const MAX_CATALOGUE_BYTES = 4 * 1024 * 1024;
const MAX_FRAME_BYTES = 5 * 1024 * 1024;
const MAX_AUDIO_BYTES = 4096;
const MAX_PROOFS_BYTES = 16 * 1024 * 1024;
const MAX_SAMPLES = 200_000;

const schema = protobuf.loadSync(packageFile('src/wire/backfill.proto')).resolveAll();

const flag = z.boolean();
const ticks = bits(48);
const spans = z
  .array(ticks)
  .refine((all) => all.length % 2 === 0 && all.every((one, at) => !(one <= all[at - 1]!)));
const stream = z.object({
  id: bytes(8).refine(({ length }) => length === 8),
  user: id,
  audience: id,
});
const revision = { epoch: bits(32), revision: bits(53) };
const samples = (maxBytes: number): z.ZodType<{ ticks: number; data: Uint8Array }[]> =>
  z.array(z.object({ ticks: z.int32(), data: bytes(maxBytes) })).max(MAX_SAMPLES);

const offer = z.object({
  ...{ stream, name: party.shape.name, tags: words, ageMs: bits(44) },
  ...{ isPrivate: flag, isProtected: flag, isVoice: flag, hasAudio: flag, isRunning: flag },
  ...{ whole: spans, held: spans, emergency: spans, imminentPeril: spans },
  endTicks: ticks.optional(),
});
const pieceRequest = z.object({
  ...{ stream, from: ticks, to: ticks, enoughBytes: bits(32) },
  have: z.array(z.int32()).max(MAX_HAVE),
});

const MESSAGES = {
  Request: z.union([
    z.object({ catalogue: z.object(revision) }),
    z.object({ piece: pieceRequest }),
  ]),
  Catalogue: z.object({ ...revision, offers: z.array(offer).max(MAX_OFFERS) }),
  Piece: z.object({
    groups: z.array(
      z.object({ ticks, frames: samples(MAX_FRAME_BYTES), audio: samples(MAX_AUDIO_BYTES) }),
    ),
    ...{ end: ticks, whole: spans, codec: z.enum(CODEC_NAMES).optional() },
    proofs: bytes(MAX_PROOFS_BYTES).optional(),
  }),
};

export type Offer = z.output<typeof offer>;
export type StreamName = z.output<typeof stream>;
export type PieceRequest = z.output<typeof pieceRequest>;
export type Backfill = { [Name in keyof typeof MESSAGES]: z.output<(typeof MESSAGES)[Name]> };

export function encodeBackfill<Name extends keyof Backfill>(
  name: Name,
  message: Backfill[Name],
): Uint8Array {
  const type = schema.lookupType(name);
  const encoded = type.encode(fromPlain(type, message)).finish();
  return name === 'Catalogue' ? deflateRawSync(encoded) : encoded;
}

export function decodeBackfill<Name extends keyof Backfill>(
  name: Name,
  encoded: Uint8Array,
): Backfill[Name] | undefined {
  const type = schema.lookupType(name);
  return attempt(() => {
    const plain =
      name === 'Catalogue'
        ? inflateRawSync(encoded, { maxOutputLength: MAX_CATALOGUE_BYTES })
        : encoded;
    return MESSAGES[name].parse(toPlain(type, type.decode(plain))) as Backfill[Name];
  });
}
