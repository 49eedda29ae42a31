import fc from 'fast-check';
import { expect } from 'vitest';
import { McvError } from '../../../src/runtime/errors.js';

export const damage = (length) =>
  fc.array(fc.tuple(fc.nat(length - 1), fc.nat(255)), { maxLength: 9 });

export function damaged(bytes, changes) {
  const copy = Buffer.from(bytes);
  for (const [index, value] of changes) copy[index] = value;
  return copy;
}

export function expectResultOrRefusal(parse) {
  try {
    parse();
  } catch (error) {
    expect(error).toBeInstanceOf(McvError);
  }
}
