import type { FileHandle } from 'node:fs/promises';
import { Compression, PMTiles, ResolvedValueCache, type Source, TileType } from 'pmtiles';
import {
  MAX_PART_BYTES,
  MAX_ZOOM,
  type TileReader,
  boundsOf,
  gunzip,
  layerNames,
  plainText,
} from './tiles.js';

const HEADER_BYTES = 127;
const CACHED_DIRECTORIES = 16;
const TYPES = [TileType.Mvt, TileType.Png, TileType.Jpeg, TileType.Webp];
const CUT_SHORT = 'it is cut short; copy it again';

const ownBuffer = (bytes: Uint8Array): ArrayBuffer => new Uint8Array(bytes).buffer;

function refuseRare(compression: Compression): void {
  if (compression > Compression.Gzip)
    throw new Error('it is compressed with Brotli or Zstandard, and only gzip is supported');
}

function unpack(data: ArrayBuffer, compression: Compression): Promise<ArrayBuffer> {
  refuseRare(compression);
  return Promise.resolve(
    compression === Compression.Gzip ? ownBuffer(gunzip(new Uint8Array(data))) : data,
  );
}

/** The library believes a directory's count of entries, and would fill the memory with them. */
async function unpackDirectory(data: ArrayBuffer, compression: Compression): Promise<ArrayBuffer> {
  const plain = await unpack(data, compression);
  let count = 0;
  for (const [index, byte] of new Uint8Array(plain).subarray(0, 10).entries()) {
    count += (byte & 0x7f) * 128 ** index;
    if (byte < 0x80) break;
  }
  if (4 * count >= plain.byteLength) throw new Error('a directory is damaged');
  return plain;
}

function sourceOf(file: FileHandle): Source {
  return {
    getKey: () => '',
    async getBytes(offset, length) {
      if (length > MAX_PART_BYTES) throw new Error('a part is damaged, or over 8 MiB');
      const bytes = new Uint8Array(length);
      const { bytesRead } = await file.read(bytes, 0, length, offset);
      // The first read asks for more than a small file has.
      if (bytesRead < (offset === 0 ? HEADER_BYTES : length)) throw new Error(CUT_SHORT);
      return { data: bytes.buffer };
    },
  };
}

export async function openPmtiles(file: FileHandle): Promise<TileReader> {
  const source = sourceOf(file);
  const cache = new ResolvedValueCache(CACHED_DIRECTORIES, true, unpackDirectory);
  // Tiles stay compressed, since they may have a radio to cross.
  const archive = new PMTiles(source, cache, (data) => Promise.resolve(data));
  const header = await archive.getHeader();
  const { tileType, minLon, minLat, maxLon, maxLat, tileDataOffset, tileDataLength = 0 } = header;
  refuseRare(header.tileCompression);
  if (!TYPES.includes(tileType)) throw new Error('its tiles are not PNG, JPEG, WebP or MVT');
  if (tileDataOffset + tileDataLength > (await file.stat()).size) throw new Error(CUT_SHORT);
  // The tiles are of use without it.
  const metadata = (await new PMTiles(source, cache, unpack).getMetadata().catch(() => null)) as {
    attribution?: unknown;
    vector_layers?: unknown;
  } | null;
  return {
    set: {
      kind: tileType === TileType.Mvt ? 'vector' : 'raster',
      minZoom: Math.min(header.minZoom, header.maxZoom, MAX_ZOOM),
      maxZoom: Math.min(header.maxZoom, MAX_ZOOM),
      bounds: boundsOf([minLon, minLat, maxLon, maxLat]),
      attribution: plainText(metadata?.attribution),
      layers: layerNames(metadata?.vector_layers),
    },
    async read(place) {
      const found = await archive.getZxy(...place);
      return found && new Uint8Array(found.data);
    },
  };
}
