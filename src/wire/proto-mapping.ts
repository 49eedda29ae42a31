/** Converts between protobufjs messages and plain objects, by the schema's own reflection. */
import protobuf from 'protobufjs';
import { packageFile } from '../runtime/package-file.js';

export type Plain = Record<string, unknown>;

export const loadSchema = (file: string): protobuf.Namespace =>
  protobuf.loadSync(file).resolveAll();

export const schema = loadSchema(packageFile('src/wire/mcvideo.proto'));

/** `transmissionRequest` is `transmission-request` outside the schema. */
export const kebab = (camel: string): string =>
  camel.replace(/(?<=.)[A-Z]/g, (letter) => `-${letter}`).toLowerCase();

const wordCache = new Map<protobuf.Enum, string[]>();

/** By number: `CALL_TYPE_IMMINENT_PERIL` of `CallType` is `imminent-peril`. */
function wordsOf(type: protobuf.Enum): string[] {
  let words = wordCache.get(type);
  if (!words) {
    words = [];
    for (const [name, number] of Object.entries(type.values)) {
      words[number] = name
        .slice(kebab(type.name).length + 1)
        .toLowerCase()
        .replaceAll('_', '-');
    }
    wordCache.set(type, words);
  }
  return words;
}

function read({ resolvedType, long, type }: protobuf.Field, value: unknown): unknown {
  if (resolvedType instanceof protobuf.Type) return toPlain(resolvedType, value as Plain);
  if (resolvedType) return wordsOf(resolvedType)[value as number] ?? wordsOf(resolvedType)[0];
  // protobufjs gives an array for bytes that are absent.
  if (type === 'bytes') return Buffer.from(value as Uint8Array);
  return long ? protobuf.util.LongBits.from(value as number).toNumber(true) : value;
}

export function toPlain(type: protobuf.Type, message: Plain): Plain {
  const plain: Plain = {};
  for (const field of type.fieldsArray) {
    const value = message[field.name];
    const absent = field.partOf ? !Object.hasOwn(message, field.name) : value == null;
    if (absent) continue;
    plain[field.name] = field.repeated
      ? (value as unknown[]).map((item) => read(field, item))
      : read(field, value);
  }
  return plain;
}

function written({ resolvedType }: protobuf.Field, value: unknown): unknown {
  if (resolvedType instanceof protobuf.Type) return fromPlain(resolvedType, value as Plain);
  return resolvedType ? wordsOf(resolvedType).indexOf(value as string) : value;
}

export function fromPlain(type: protobuf.Type, plain: Plain): Plain {
  const message: Plain = {};
  for (const field of type.fieldsArray) {
    const value = plain[field.name];
    // proto3 leaves a scalar's default off the wire, unless the field tracks presence.
    if (value === undefined || (!value && !field.partOf)) continue;
    message[field.name] = Array.isArray(value)
      ? value.map((item) => written(field, item))
      : written(field, value);
  }
  return message;
}
