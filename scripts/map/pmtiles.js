/** Writes version 3 of PMTiles, for WebP tiles that are few enough for one directory. */
import { gzipSync } from 'node:zlib';
import { Compression, TileType, zxyToTileId } from 'pmtiles';

const HEADER_BYTES = 127;

const varint = (value) =>
  value < 128 ? [value] : [128 + (value % 128), ...varint(Math.floor(value / 128))];

/** Each tile is `{ zoom, x, y, bytes }`. The bounds and the centre are in degrees, longitude first. */
export function pmtilesOf(tiles, { bounds, centre, centreZoom, metadata }) {
  const entries = tiles
    .map((tile) => ({ ...tile, id: zxyToTileId(tile.zoom, tile.x, tile.y) }))
    .sort((one, other) => one.id - other.id);
  const directory = [
    entries.length,
    ...entries.map(({ id }, index) => id - (entries[index - 1]?.id ?? 0)),
    ...entries.map(() => 1),
    ...entries.map(({ bytes }) => bytes.length),
    // An offset is stored plus 1, and 0 says that a tile follows the one before it.
    ...entries.map((_, index) => (index === 0 ? 1 : 0)),
  ];
  const sections = [
    gzipSync(Buffer.from(directory.flatMap(varint))),
    gzipSync(JSON.stringify(metadata)),
    Buffer.alloc(0),
    Buffer.concat(entries.map(({ bytes }) => bytes)),
  ];
  const header = Buffer.alloc(HEADER_BYTES);
  header.write('PMTiles\x03');
  let offset = HEADER_BYTES;
  const extents = sections.flatMap(({ length }) => [(offset += length) - length, length]);
  [...extents, ...Array(3).fill(entries.length)].forEach((value, index) =>
    header.writeBigUInt64LE(BigInt(value), 8 + 8 * index),
  );
  const zooms = [entries[0].zoom, entries.at(-1).zoom];
  const isClustered = 1;
  header.set([isClustered, Compression.Gzip, Compression.None, TileType.Webp, ...zooms], 96);
  const writeDegrees = (values, at) =>
    values.forEach((value, index) => header.writeInt32LE(Math.round(value * 1e7), at + 4 * index));
  writeDegrees(bounds, 102);
  header[118] = centreZoom;
  writeDegrees(centre, 119);
  return Buffer.concat([header, ...sections]);
}
