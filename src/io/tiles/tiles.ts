/** What both kinds of map file have in common. */
import { gunzipSync } from 'node:zlib';
import { attempt } from '../../runtime/errors.js';
import { printable } from '../../runtime/text.js';

/** Of a tile or a directory, packed or not. Map makers keep a tile below 1 MB. */
export const MAX_PART_BYTES = 8 * 1024 * 1024;
export const MAX_ZOOM = 24;
export const VECTOR_TYPE = 'application/vnd.mapbox-vector-tile';

/** West, south, east and north, in degrees. */
export type Bounds = [number, number, number, number];

export interface TileSet {
  kind: 'raster' | 'vector';
  minZoom: number;
  maxZoom: number;
  bounds: Bounds;
  /** Plain text. */
  attribution: string;
  /** The names of the layers in vector tiles. */
  layers: string[];
}

/** Rows count from the north. */
export type TilePlace = [zoom: number, column: number, row: number];

export interface Tile {
  type: string;
  isGzipped: boolean;
  bytes: Uint8Array;
}

export interface TileReader {
  set: TileSet;
  read(place: TilePlace): Promise<Uint8Array | undefined> | Uint8Array | undefined;
}

const WORLD: Bounds = [-180, -85.06, 180, 85.06];
const ENTITIES: Record<string, string> = {
  ...{ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" },
  ...{ nbsp: ' ', copy: '©', reg: '®', ndash: '–', mdash: '—' },
};
const SIGNATURES: [string, RegExp][] = [
  ['image/png', /^\x89PNG/],
  ['image/jpeg', /^\xff\xd8\xff/],
  ['image/webp', /^RIFF[^]{4}WEBP/],
];

export function gunzip(bytes: Uint8Array): Buffer {
  const plain = attempt(() => gunzipSync(bytes, { maxOutputLength: MAX_PART_BYTES }));
  if (!plain) throw new Error('a compressed part is damaged, or over 8 MiB');
  return plain;
}

/** A file may mix formats, and its own word on them may be wrong, so each tile is looked at. */
export function tileOf(bytes: Uint8Array): Tile {
  const isGzipped = bytes[0] === 0x1f && bytes[1] === 0x8b;
  const plain = isGzipped ? gunzip(bytes) : bytes;
  const head = String.fromCharCode(...plain.subarray(0, 12));
  // A vector tile is a list of layers, each of which is field 3 in protobuf.
  const isVector = plain.length === 0 || plain[0] === 0x1a;
  const type = isVector ? VECTOR_TYPE : SIGNATURES.find(([, start]) => start.test(head))?.[0];
  if (!type) throw new Error('a tile is not PNG, JPEG, WebP or MVT');
  return { type, isGzipped, bytes };
}

/** The whole world, where a file gives none that make sense. */
export function boundsOf(numbers: number[]): Bounds {
  const [west = NaN, south = NaN, east = NaN, north = NaN] = numbers;
  const isArea = west < east && south < north && numbers.every((one) => Math.abs(one) <= 360);
  return isArea ? [west, south, east, north] : WORLD;
}

/** Files give their attribution as HTML. */
export function plainText(html: unknown): string {
  if (typeof html !== 'string') return '';
  const text = html
    .slice(0, 4000)
    .replace(/<[^<>]*>/g, '')
    .replace(/&(#\d{1,7}|#x[\da-f]{1,6}|[a-z]+);/gi, (whole, name: string) => {
      if (name.startsWith('#'))
        return attempt(() => String.fromCodePoint(Number(`0${name.slice(1)}`))) ?? whole;
      return Object.hasOwn(ENTITIES, name) ? ENTITIES[name]! : whole;
    });
  return printable(text.replace(/\s+/g, ' ')).trim().slice(0, 300);
}

/** From the `vector_layers` of a file's metadata. */
export function layerNames(layers: unknown): string[] {
  return (Array.isArray(layers) ? (layers as ({ id?: unknown } | null)[]) : [])
    .flatMap((layer) => (typeof layer?.id === 'string' ? [layer.id.slice(0, 200)] : []))
    .slice(0, 100);
}
