/** Schemas whose shape depends on what was written, with each problem still at its own line. */
import { z } from 'zod';
import { depending, expected, keyword } from '../../src/config/fields.js';

export type Keys = Record<string, unknown>;

export function complain(context: z.RefinementCtx, path: PropertyKey[], message: string): never {
  context.addIssue({ code: 'custom', path, message });
  return z.NEVER;
}

/** A section whose other keys depend on the word under `key`. */
export function oneOf<T>(key: string, kinds: Record<string, z.ZodType<T>>): z.ZodType<T> {
  const word = keyword(Object.keys(kinds) as [string]);
  const head = z.object({ [key]: word }, expected(`a section with the key "${key}"`));
  return depending(
    (value) => {
      const kind = head.safeParse(value).data?.[key];
      return kind === undefined ? (head as unknown as z.ZodType<T>) : kinds[kind]!;
    },
    { key, words: Object.keys(kinds) },
  );
}

/** Makes each key optional, and checks it but leaves it as written, for its own schema to read later. */
export function asWritten(shape: z.ZodRawShape): Record<string, z.ZodOptional<z.ZodType>> {
  const checkOnly = (field: z.ZodType): z.ZodOptional<z.ZodType> =>
    depending((value) => field.transform(() => value)).optional();
  return Object.fromEntries(
    Object.entries(shape).map(([key, field]) => [key, checkOnly(field as z.ZodType)]),
  );
}

export function withoutUnset<T extends object>(keys: T): Partial<T> {
  return Object.fromEntries(
    Object.entries(keys).filter(([, value]) => value !== undefined),
  ) as Partial<T>;
}
