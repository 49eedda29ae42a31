/** The messages of keying.proto. Reading never throws, and gives undefined for what is not valid. */
import { z } from 'zod';
import { MAX_NAME_BYTES, MAX_TAG_BYTES, SIGNALLING_PORT } from '../protocol/messages.js';
import { MAX_BLOOM_BYTES } from '../protocol/presence/bloom.js';
import { attempt } from '../runtime/errors.js';
import { packageFile } from '../runtime/package-file.js';
import { HOP_GROUPS } from './hop.js';
import { fromPlain, loadSchema, toPlain } from './proto-mapping.js';
import type { Sealed } from './sealed.js';
import { bits, bytes, id, party, text } from './validation.js';

export const KEYING_GROUPS = {
  4: { ...HOP_GROUPS[4], port: SIGNALLING_PORT },
  6: { ...HOP_GROUPS[6], port: SIGNALLING_PORT },
};

export const MAX_MARKS = 8;
export const MAX_KEPT_GUESTS = 8;
export const MAX_FRESH_SECRETS = 3;
export const WELCOME_PART_BYTES = 1000;
const MAX_WELCOME_PARTS = 256;
const MAX_DECISION_BYTES = 1200;
const MAX_PACKET_BYTES = 4096;
const MAGIC = Buffer.from('MCK\x01', 'latin1');

const schema = loadSchema(packageFile('src/wire/keying.proto'));

const exactly = (count: number): z.ZodType<Uint8Array> =>
  bytes(count).refine(({ length }) => length === count);
const [key, signature] = [exactly(32), exactly(64)];
const decision = bytes(MAX_DECISION_BYTES);
const box = z.object({
  keyId: bits(32),
  salt: exactly(16),
  ciphertext: bytes(MAX_WELCOME_PARTS * WELCOME_PART_BYTES),
});
const identity = z.object({ certificate: decision, signature });
const json = text(MAX_NAME_BYTES);

const removal = party.extend({
  marks: z.array(z.string().regex(/^[0-9a-f]{16}$/)).max(MAX_MARKS),
  keeps: z.array(text(MAX_TAG_BYTES)).max(MAX_KEPT_GUESTS),
});
const admission = z.object({ credential: bytes(256), organization: text(MAX_NAME_BYTES) });
const setting = z.object({
  ...{ group: id, key: text(MAX_TAG_BYTES) },
  ...{ value: json, was: json, version: bits(32) },
});
const offer = z.object({ digest: exactly(16), size: bits(32), share: key });
const ask = z.object({ to: bits(32), share: key, request: box });
const join = z.object({ share: key, publicKey: key, signature });
const welcome = z
  .object({ share: key, index: bits(32), count: bits(32), part: bytes(WELCOME_PART_BYTES) })
  .refine(({ index, count }) => index < count && count <= MAX_WELCOME_PARTS);

const MESSAGES = {
  Box: box,
  Decision: z.object({ credential: bytes(512), content: bytes(600), signature }),
  Content: z.object({ removal, admission, setting }).partial(),
  Greeting: z.object({ offer, ask }).partial(),
  Request: z.object({ identity, have: bytes(MAX_BLOOM_BYTES) }),
  Gift: z.object({
    identity,
    decisions: z.array(decision).max(16),
    hasMore: z.boolean(),
    removals: exactly(16),
    secrets: z.array(key).max(MAX_FRESH_SECRETS),
    isInUse: z.boolean(),
  }),
  Enrolment: z.object({ join, welcome, used: key }).partial(),
};

export type Keying = { [Name in keyof typeof MESSAGES]: z.output<(typeof MESSAGES)[Name]> };
export type Removal = z.output<typeof removal>;
export type Setting = z.output<typeof setting>;
export type Offer = z.output<typeof offer>;
export type Ask = z.output<typeof ask>;
export type Identity = z.output<typeof identity>;
export type Join = z.output<typeof join>;

export function encodeKeying<Name extends keyof Keying>(
  name: Name,
  message: Keying[Name],
): Uint8Array {
  const type = schema.lookupType(name);
  return type.encode(fromPlain(type, message)).finish();
}

export function decodeKeying<Name extends keyof Keying>(
  name: Name,
  encoded: Uint8Array | undefined,
): Keying[Name] | undefined {
  const type = schema.lookupType(name);
  const read = (): unknown => MESSAGES[name].safeParse(toPlain(type, type.decode(encoded!))).data;
  return encoded && (attempt(read) as Keying[Name] | undefined);
}

export const isKeyingPacket = (datagram: Uint8Array): boolean =>
  MAGIC.every((octet, at) => datagram[at] === octet);

export const writeKeyingPacket = (sealed: Sealed): Uint8Array =>
  Buffer.concat([MAGIC, encodeKeying('Box', sealed)]);

export function readKeyingPacket(datagram: Uint8Array): Sealed | undefined {
  const isOurs = isKeyingPacket(datagram) && datagram.length <= MAX_PACKET_BYTES;
  return isOurs ? decodeKeying('Box', datagram.subarray(MAGIC.length)) : undefined;
}
