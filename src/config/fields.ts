/** The building blocks of every file's schema. Each error says what to write instead. */
import { z } from 'zod';
import { folded, isPrintable, suggest } from '../runtime/text.js';
import { withoutPassword } from '../runtime/urls.js';

export const isSection = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const KEYS = /(?<=mcv-keys-\d+\.).+|(?=[\w-]{0,42}\d)[\w-]{43,}/gs;

/** A value for an error. It may be a camera's URL or a line of keys that lost its place. */
export const quoted = (value: string, maxLength = Infinity): string =>
  `"${withoutPassword(value).replace(KEYS, '…').slice(0, maxLength)}"`;

function shown(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (isSection(value)) return 'a section';
  return quoted(String(value), 60);
}

/** 1,200 is more than a thousand to some and about one to others. */
const commaAdvice = (input: unknown): string =>
  typeof input === 'string' && /^[+-]?[\d.]+,\d/.test(input)
    ? '; write a point in a decimal, and nothing between thousands'
    : '';

export function expected(what: string): { error: (issue: { input?: unknown }) => string } {
  return {
    error: ({ input }) =>
      input === undefined
        ? `missing; add ${what}`
        : `expected ${what}, not ${shown(input)}${commaAdvice(input)}`,
  };
}

/**
 * A set of keys. Any other key is an error, with the nearest right one or, if it is one of the keys
 * `below`, with where it belongs.
 */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
  below: Record<string, z.ZodRawShape> = {},
): z.ZodObject<Shape, z.core.$strict> {
  const keys = Object.keys(shape);
  const advice = (key: string): string => {
    const homes = Object.keys(below).filter((home) => Object.hasOwn(below[home]!, key));
    return homes.length > 0 ? `it belongs under ${homes.join(' or ')}` : suggest(key, keys);
  };
  const unknownKey = z.unknown().refine(() => false, {
    error: ({ path }) => `unknown key; ${advice(String(path?.at(-1)))}`,
    abort: true,
  });
  const object = z.object(
    shape,
    expected(`a section with keys such as ${keys.slice(0, 2).join(' and ')}`),
  );
  return object.catchall(unknownKey);
}

export function text(what: string, maxBytes: number): z.ZodString {
  return z
    .string(expected(what))
    .min(1, expected(what))
    .refine((value) => Buffer.byteLength(value) <= maxBytes, `shorten it to ${maxBytes} bytes`)
    .refine(isPrintable, 'remove the control characters or line breaks');
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Full-width characters and the typeset minus. NFKC on all of it would read 10² as 102. */
export const asAscii = (text: string): string =>
  text.replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC')).replace('\u2212', '-');

const fromDecimal = (value: unknown): unknown =>
  typeof value === 'string' && DECIMAL.test(asAscii(value)) ? Number(asAscii(value)) : value;

export function number(min: number, max: number): z.ZodType<number, number> {
  const error = expected(`a number from ${min} to ${max}`);
  return z.preprocess(fromDecimal, z.number(error).min(min, error).max(max, error)) as z.ZodType<
    number,
    number
  >;
}

export function wholeNumber(min: number, max: number): z.ZodType<number, number> {
  const error = { ...expected(`a whole number from ${min} to ${max}`), abort: true };
  return z.preprocess(fromDecimal, z.int(error).min(min, error).max(max, error)) as z.ZodType<
    number,
    number
  >;
}

const lowerCase = (value: unknown): unknown => (typeof value === 'string' ? folded(value) : value);

export function keyword<const Word extends string>(
  words: readonly [Word, ...Word[]],
): z.ZodType<Word, Word> {
  const error = ({ input }: { input?: unknown }): string =>
    input === undefined
      ? `missing; add one of: ${words.join(', ')}`
      : `${shown(input)} is not known; ${suggest(typeof input === 'string' ? input : '', words)}`;
  return z.preprocess(lowerCase, z.enum(words, { error })) as z.ZodType<Word, Word>;
}

const TRUTH = new Map<unknown, boolean>([
  ...['true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', 'no', 'off'].map((word) => [word, false] as const),
]);

export function flag(): z.ZodType<boolean, boolean> {
  const toBoolean = (value: unknown): unknown => TRUTH.get(lowerCase(value)) ?? value;
  return z.preprocess(toBoolean, z.boolean(expected('true or false'))) as z.ZodType<
    boolean,
    boolean
  >;
}

export function list<Item extends z.ZodType>(item: Item, max: number): z.ZodArray<Item> {
  // Otherwise zod also judges the length of a text that stands in the list's place.
  const tooMany = {
    error: `keep it to ${max} items`,
    when: ({ value }: { value: unknown }) => Array.isArray(value),
  };
  return z.array(item, expected('a list, as [a, b] or one "- item" a line')).max(max, tooMany);
}

export function formatVersion(): z.ZodType<1, 1> {
  const error = ({ input }: { input?: unknown }): string =>
    input === undefined
      ? 'missing; add "version: 1"'
      : `this release reads version 1, not ${shown(input)}; correct it, or upgrade mcvideo-direct`;
  return z.preprocess(fromDecimal, z.literal(1, { error })) as z.ZodType<1, 1>;
}

/** Reports each item whose key an earlier item already has. */
export function refuseRepeats(
  keys: string[],
  pathOf: (index: number) => PropertyKey[],
  context: z.RefinementCtx,
): void {
  keys.forEach((key, index) => {
    if (keys.indexOf(key) === index) return;
    const message = `${quoted(key)} is already used above; give each its own`;
    context.addIssue({ code: 'custom', path: pathOf(index), message });
  });
}

interface Choice {
  pick(value: unknown): z.ZodType;
  /** Set where the word under one key decides. */
  by?: { key: string; words: string[] };
}

/** How each of these schemas chooses, so that a JSON Schema can list its forms. */
export const choices = new WeakMap<z.ZodType, Choice>();

/** Checks a value with the schema that `pick` chooses for it. */
export function depending<T>(
  pick: (value: unknown) => z.ZodType<T>,
  by?: Choice['by'],
): z.ZodType<T> {
  const schema = z.unknown().transform((value, context) => {
    const result = pick(value).safeParse(value);
    for (const { path, message } of result.error?.issues ?? [])
      context.addIssue({ code: 'custom', path, message });
    return result.data as T;
  });
  choices.set(schema, { pick, by });
  return schema;
}

export const pictureSize = z
  .string(expected('a size such as 1280x720'))
  .toLowerCase()
  .regex(/^[1-9]\d{1,4}x[1-9]\d{1,4}$/, expected('a size such as 1280x720'));
