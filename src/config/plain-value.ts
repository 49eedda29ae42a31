/** A YAML tree to sections, lists and text, of bounded size whatever its aliases do. */
import {
  type Alias,
  type Document,
  type Node,
  type Scalar,
  type YAMLMap,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  visit,
} from 'yaml';
import { isSection } from './fields.js';
import { MAX_DEPTH, type Refuse, TOO_DEEP } from './yaml-tree.js';

/** A team of 1000 members with 40 settings each stays under it. */
const MAX_VALUES = 100_000;
const MAX_KEYS = 256;

/** Spaces, and the invisible marks that come along with text copied from a page. */
const PADDING =
  /^[\s\u200b\u200e\u200f\u2060]+|(?<![\s\u200b\u200e\u200f\u2060])[\s\u200b\u200e\u200f\u2060]+$/g;
const IN_CURLY_QUOTES = /^[“„‘‚«][^“”‘’«»]*[“”‘’»]$/;

const startOf = (node: unknown): number => (isNode(node) ? (node.range?.[0] ?? 0) : 0);

function aliasTargets(document: Document, refuse: Refuse): Map<Alias, Node> {
  const anchors = new Map<string, Node>();
  const targets = new Map<Alias, Node>();
  visit(document, {
    Value: (_key, node) => void (node.anchor && anchors.set(node.anchor, node)),
    Alias: (_key, alias) => {
      const message = 'no &anchor above has this name; put quotes around text that starts with *';
      targets.set(alias, anchors.get(alias.source) ?? refuse(startOf(alias), message));
    },
  });
  return targets;
}

/**
 * Scalars stay text, for each field to read its own way, so `name: 007` keeps its zeros. A key
 * with no value is left out, except below the keys in `keepNullUnder`.
 */
export function plainValue(document: Document, keepNullUnder: string[], refuse: Refuse): unknown {
  const targets = aliasTargets(document, refuse);
  // Tidied once, however many aliases lead to it.
  const texts = new Map<Scalar, string>();
  let count = 0;

  function textOf(scalar: Scalar): string {
    const known = texts.get(scalar);
    if (known !== undefined) return known;
    const text = (scalar.source ?? '').replace(PADDING, '').normalize('NFC');
    if (IN_CURLY_QUOTES.test(text)) refuse(startOf(scalar), 'use straight quotes, not curly ones');
    texts.set(scalar, text);
    return text;
  }

  function sectionOf({ items }: YAMLMap, depth: number, keepsNull: boolean): object {
    if (items.length > MAX_KEYS)
      refuse(startOf(items[MAX_KEYS]!.key), `more than ${MAX_KEYS} keys in one section`);
    const own = new Map<string, unknown>();
    for (const { key, value } of items) {
      const name = valueOf(key, depth, keepsNull);
      const at = startOf(key);
      if (typeof name !== 'string') refuse(at, 'a key must be a word');
      // { latitude: 46,52 } and { for:3s } both parse, with a key that has no colon.
      if (value === null) {
        refuse(at, 'a key with no ": "; put a space after each colon, and a point in a decimal');
      }
      if (own.has(name)) refuse(at, 'not valid YAML: Map keys must be unique; keep one of the two');
      const content = valueOf(value, depth, keepsNull || keepNullUnder.includes(name));
      if (name === '<<' && ![content].flat().every(isSection)) {
        refuse(at, '<< takes the alias of a section, or a list of them');
      }
      own.set(name, content);
    }
    // YAML's merge key: an earlier section wins over a later one, and the own keys over all.
    const merged = ([own.get('<<') ?? []].flat() as object[]).reverse().flatMap(Object.entries);
    own.delete('<<');
    const entries = [...new Map([...(merged as [string, unknown][]), ...own])];
    return Object.fromEntries(entries.filter(([, content]) => keepsNull || content !== null));
  }

  function valueOf(written: unknown, depth: number, keepsNull: boolean): unknown {
    const node = isAlias(written) ? targets.get(written) : written;
    // Long text counts for more, because each copy of it is checked.
    count += 1 + (isScalar(node) ? (node.source?.length ?? 0) / 16 : 0);
    if (count > MAX_VALUES) {
      refuse(startOf(written), `more than ${MAX_VALUES} values, with each alias counted in full`);
    }
    if (depth > MAX_DEPTH) refuse(startOf(written), `${TOO_DEEP}, with each alias followed`);
    if (isMap(node)) return sectionOf(node, depth + 1, keepsNull);
    if (isSeq(node)) return node.items.map((item) => valueOf(item, depth + 1, keepsNull));
    return isScalar(node) && node.value !== null ? textOf(node) : null;
  }

  return valueOf(document.contents, 0, false);
}
