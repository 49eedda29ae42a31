/** The one place that reads the files that users write: YAML or JSON, checked against a schema. */
import { closeSync, openSync, readSync } from 'node:fs';
import { type Document, isMap, isNode, isScalar, isSeq } from 'yaml';
import type { z } from 'zod';
import { McvError, causeOf } from '../runtime/errors.js';
import { printable } from '../runtime/text.js';
import { withoutPassword } from '../runtime/urls.js';
import { decodeText } from './decode-text.js';
import { isSection } from './fields.js';
import { plainValue } from './plain-value.js';
import { type Refuse, parseTree } from './yaml-tree.js';

export const MAX_FILE_BYTES = 256 * 1024;
const MAX_PROBLEMS_SHOWN = 10;

type Path = readonly PropertyKey[];
/** Gives the start of a problem's line. */
export type Where = (path: Path) => string;

export interface Problem {
  path: Path;
  message: string;
}

function readBounded(file: string, maxBytes: number): Buffer {
  const buffer = Buffer.alloc(maxBytes + 1);
  let length = 0;
  try {
    const descriptor = openSync(file, 'r');
    try {
      for (let count = 1; count > 0 && length < buffer.length; length += count) {
        count = readSync(descriptor, buffer, length, buffer.length - length, null);
      }
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    throw new McvError('invalid', `cannot read ${file}: ${causeOf(error)}`);
  }
  if (length > maxBytes) {
    throw new McvError('invalid', `${file}: larger than the limit of ${maxBytes / 1024} KB`);
  }
  return buffer.subarray(0, length);
}

/** Where the deepest part of `path` that exists stands in the text. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
  for (const step of path) {
    const pair = isMap(node) && node.items.find(({ key }) => isScalar(key) && key.value === step);
    const item: unknown = isSeq(node) ? node.items[Number(step)] : undefined;
    const marker = pair ? pair.key : item;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : item;
  }
  return offset;
}

function keyOf(path: Path): string {
  // No key of ours is this long, but a line of secret keys that lost its place could pass for one.
  const shown = (key: string): string => (key.length > 32 ? `${key.slice(0, 8)}...` : key);
  const steps = path.map((step) =>
    typeof step === 'number' ? `[${step}]` : `.${shown(withoutPassword(String(step)))}`,
  );
  return steps.join('').replace(/^\./, '');
}

export function problemLines(problems: Problem[], where: Where): string[] {
  const lines = problems
    .slice(0, MAX_PROBLEMS_SHOWN)
    .map(({ path, message }) => [where(path), keyOf(path), message].filter(Boolean).join(': '))
    .map(printable);
  if (problems.length > lines.length) lines.push(`and ${problems.length - lines.length} more`);
  return lines;
}

/** Checks a value against a schema. */
export function checked<T>(schema: z.ZodType<T>, value: unknown, where: Where): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw new McvError('invalid', problemLines(result.error.issues, where).join('\n'));
}

interface ReadOptions {
  keepNullUnder?: string[];
  maxBytes?: number;
}

/** For a caller that has more to say of the content: `where` gives a key's file and line. */
export function readLocated<T>(
  file: string,
  schema: z.ZodType<T>,
  { keepNullUnder = [], maxBytes = MAX_FILE_BYTES }: ReadOptions = {},
): { content: T; where: Where } {
  const text = decodeText(readBounded(file, maxBytes), file);
  const at = (offset: number): string => `${file}:${text.slice(0, offset).split('\n').length}`;
  const refuse: Refuse = (offset, message) => {
    throw new McvError('invalid', printable(`${at(offset)}: ${message}`));
  };
  const document = parseTree(text, refuse);
  const value = plainValue(document, keepNullUnder, refuse);
  if (value === null) throw new McvError('invalid', `${file}: the file is empty`);
  // It tells an editor which schema a JSON file follows.
  if (isSection(value)) delete value.$schema;
  const where: Where = (path) => at(offsetOf(document, path));
  return { content: checked(schema, value, where), where };
}

/** Each problem is one line with the file, the line, the key and the fix. */
export function readDocument<T>(file: string, schema: z.ZodType<T>, options?: ReadOptions): T {
  return readLocated(file, schema, options).content;
}
