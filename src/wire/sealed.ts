/** The containers of protected messages. What fills them is the business of src/security. */
import { RIGHTS, type Right } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import { attempt } from '../runtime/errors.js';
import { type DecodeFailure, envelopeOf, withHeader } from './codec.js';
import { type Plain, fromPlain, schema, toPlain } from './proto-mapping.js';

export interface Sealed {
  keyId: number;
  salt: Uint8Array;
  ciphertext: Uint8Array;
}

export interface Signed {
  credential: Uint8Array;
  /** Of the sender's key file. */
  generation: number;
  message: Uint8Array;
  signature: Uint8Array;
}

/** What the team's authority says of one member. */
export interface Credential extends Party {
  priority: number;
  may: Right[];
  /** A tag of each group's ID. */
  groups: number[];
  /** The same of each functional alias that the user may take. */
  aliases?: number[];
  publicKey: Uint8Array;
}

function encode(name: string, plain: object): Uint8Array {
  const type = schema.lookupType(name);
  return type.encode(fromPlain(type, plain as Plain)).finish();
}

const [Signed, Credential] = ['Signed', 'Credential'].map((name) => schema.lookupType(name));

export const encodeSealed = (sealed: Sealed): Uint8Array => withHeader({ sealed });
export const encodeSigned = (signed: Signed): Uint8Array => encode('Signed', signed);

/** `open` is a valid envelope that holds an unprotected message. */
export function decodeSealed(datagram: Uint8Array): Sealed | DecodeFailure | 'open' {
  const envelope = envelopeOf(datagram);
  if (typeof envelope === 'string') return envelope;
  return (envelope.sealed as Sealed | undefined) ?? (envelope.open ? 'open' : 'unsupported');
}

export function decodeSigned(bytes: Uint8Array): Signed | undefined {
  return attempt(() => toPlain(Signed!, Signed!.decode(bytes)) as unknown as Signed);
}

export function encodeCredential({ may, ...rest }: Credential): Uint8Array {
  const rights = RIGHTS.reduce(
    (bits, right, bit) => (may.includes(right) ? bits | (1 << bit) : bits),
    0,
  );
  return encode('Credential', { ...rest, rights });
}

/** It throws for bytes that are none, and checks nothing in them. */
export function decodeCredential(bytes: Uint8Array): Credential {
  const { rights, ...rest } = toPlain(Credential!, Credential!.decode(bytes));
  const may = RIGHTS.filter((_, bit) => (rights as number) & (1 << bit));
  return { ...(rest as Omit<Credential, 'may'>), may };
}
