/**
 * A systematic Reed-Solomon code over GF(256), with a Cauchy matrix. Any n parity symbols stand in
 * for any n missing sources, so one packet repairs a different loss at each receiver. A parity
 * symbol depends on no other, so more can be made on request.
 */
import { LENGTH_BYTES, MAX_SOURCES } from '../../wire/repair.js';

const EXP = new Uint8Array(510);
const LOG = new Uint8Array(256);
for (let power = 0, value = 1; power < 255; power++) {
  EXP[power] = EXP[power + 255] = value;
  LOG[value] = power;
  value = (value << 1) ^ (value & 0x80 ? 0x11d : 0);
}

const times = (a: number, b: number): number => (a && b ? EXP[LOG[a]! + LOG[b]!]! : 0);
const inverse = (a: number): number => EXP[255 - LOG[a]!]!;
const coefficient = (parity: number, source: number): number =>
  inverse((MAX_SOURCES + parity) ^ source);

const products: Uint8Array[] = [];

function addMultiple(sum: Uint8Array, at: number, bytes: Uint8Array, factor: number): void {
  const row = (products[factor] ??= Uint8Array.from({ length: 256 }, (_, value) =>
    times(factor, value),
  ));
  const length = Math.min(bytes.length, sum.length - at);
  for (let index = 0; index < length; index++) sum[at + index]! ^= row[bytes[index]!]!;
}

function addSource(symbol: Uint8Array, source: Uint8Array, factor: number): void {
  symbol[0]! ^= times(factor, source.length >> 8);
  symbol[1]! ^= times(factor, source.length & 255);
  addMultiple(symbol, LENGTH_BYTES, source, factor);
}

export function parityOf(sources: Uint8Array[], index: number): Uint8Array {
  const symbol = new Uint8Array(LENGTH_BYTES + Math.max(...sources.map(({ length }) => length)));
  sources.forEach((source, place) => addSource(symbol, source, coefficient(index, place)));
  return symbol;
}

/** Gauss-Jordan. Every square part of a Cauchy matrix is regular, so no pivot is ever zero. */
function inverted(matrix: Uint8Array[]): Uint8Array[] {
  const size = matrix.length;
  const rows = matrix.map((row, index) => {
    const wide = new Uint8Array(2 * size);
    wide.set(row);
    wide[size + index] = 1;
    return wide;
  });
  for (let column = 0; column < size; column++) {
    const scale = inverse(rows[column]![column]!);
    const pivot = (rows[column] = rows[column]!.map((value) => times(value, scale)));
    for (const row of rows) if (row !== pivot) addMultiple(row, 0, pivot, row[column]!);
  }
  return rows.map((row) => row.subarray(size));
}

/**
 * Returns the missing sources, in order. It takes at least as many parity symbols, by index.
 * Symbols that do not belong together give nonsense, but never a throw.
 */
export function recover(
  sources: (Uint8Array | undefined)[],
  parity: Map<number, Uint8Array>,
): Uint8Array[] {
  const missing = sources.flatMap((source, place) => (source ? [] : [place]));
  const used = [...parity].slice(0, missing.length);
  const remainders = used.map(([index, symbol]) => {
    const remainder = Uint8Array.from(symbol);
    sources.forEach(
      (source, place) => source && addSource(remainder, source, coefficient(index, place)),
    );
    return remainder;
  });
  const matrix = used.map(([index]) =>
    Uint8Array.from(missing, (place) => coefficient(index, place)),
  );
  return inverted(matrix).map((factors) => {
    const symbol = new Uint8Array(remainders[0]!.length);
    remainders.forEach((remainder, row) => addMultiple(symbol, 0, remainder, factors[row]!));
    return symbol.subarray(LENGTH_BYTES, LENGTH_BYTES + ((symbol[0]! << 8) | symbol[1]!));
  });
}
