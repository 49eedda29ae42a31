import { flag, isSection } from '../../src/config/fields.js';
import { folded } from '../../src/runtime/text.js';
import type { Pattern, Scenario } from '../scenario/scenario.js';

/** Compares JSON with the parts of it that a scenario writes, where a name stands for an ID. */
export class Patterns {
  readonly #names: Map<unknown, string>;

  constructor({ peers }: Scenario) {
    const owners = peers.flatMap(({ config }) => [config.user, ...config.groups]);
    this.#names = new Map(owners.map(({ id, name }) => [id, name]));
  }

  nameOf(id: string): string {
    return this.#names.get(id) ?? id;
  }

  /** A section needs only the keys that it names, and a list only its items; `[]` needs none. */
  matches(pattern: Pattern, actual: unknown): boolean {
    if (pattern === null) return actual === null;
    if (Array.isArray(pattern)) {
      if (!Array.isArray(actual)) return false;
      if (pattern.length === 0) return actual.length === 0;
      return pattern.every((item) => actual.some((candidate) => this.matches(item, candidate)));
    }
    if (isSection(pattern)) {
      const entries = Object.entries(pattern);
      return isSection(actual) && entries.every(([key, part]) => this.matches(part, actual[key]));
    }
    const written = folded(`${pattern as string}`);
    const value = isSection(actual) ? actual.user : actual;
    if (typeof value === 'number') return written !== '' && Number(written) === value;
    if (typeof value === 'boolean') return flag().safeParse(written).data === value;
    return typeof value === 'string' && [value, this.nameOf(value)].map(folded).includes(written);
  }

  /** The part of `actual` that the pattern speaks of, written as a scenario would. */
  show(pattern: Pattern, actual: unknown = pattern): string {
    const part = (inner: Pattern, value: unknown): string =>
      value === undefined ? 'absent' : this.show(inner, value);
    if (Array.isArray(actual)) {
      const [first] = Array.isArray(pattern) ? (pattern as Pattern[]) : [];
      return `[${actual.map((item) => part(pattern === actual ? item : first, item)).join(', ')}]`;
    }
    if (!isSection(actual)) return this.nameOf(String(actual));
    if (!isSection(pattern) && typeof actual.user === 'string') return this.nameOf(actual.user);
    const keys = Object.entries(isSection(pattern) ? pattern : actual);
    return `{ ${keys.map(([key, inner]) => `${key}: ${part(inner, actual[key])}`).join(', ')} }`;
  }
}
