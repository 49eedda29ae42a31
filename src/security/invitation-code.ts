/** The one-time code of an invitation, in Crockford's base 32, which is made to be read out. */
import { McvError } from '../runtime/errors.js';
import { type Random, randomBits } from '../runtime/random.js';
import { digest } from './primitives.js';
import { type SealKey, sealKeyOf } from './seal.js';

const ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
/** 90 bits, so a recording of the exchange is no help in guessing it. */
const SECRET_LENGTH = 18;
const LENGTH = 20;

function checkOf(secret: string): string {
  const check = digest('code check', Buffer.from(secret)).subarray(0, LENGTH - SECRET_LENGTH);
  return [...check].map((octet) => ALPHABET[octet % 32]).join('');
}

export function newCode(random: Random): string {
  const secret = Array.from({ length: SECRET_LENGTH }, () => ALPHABET[randomBits(random, 5)]).join(
    '',
  );
  return (secret + checkOf(secret)).match(/.{4}/g)!.join('-');
}

/** Case, spaces and hyphens do not count, and nor does O for 0, or I or L for 1. No error repeats the code. */
export function keyOfCode(code: string): SealKey {
  const typed = code
    .normalize('NFKC')
    .toUpperCase()
    .replace(/[\s\p{Pd}]/gu, '');
  const text = typed.replaceAll('O', '0').replace(/[IL]/g, '1');
  if (text.length !== LENGTH)
    throw new McvError(
      'invalid',
      `a code has ${LENGTH} letters and digits, and this has ${text.length}`,
    );
  const secret = text.slice(0, SECRET_LENGTH);
  if (text !== secret + checkOf(secret))
    throw new McvError('invalid', 'the code has a slip in it; have it read out again');
  return sealKeyOf(digest('code', Buffer.from(secret)));
}
