import { open } from 'node:fs/promises';
import type { AudioPacket } from '../../codec/frame.js';
import { PACKET_TICKS, durationTicks } from '../../codec/opus.js';
import { pagesOf } from '../containers/ogg.js';
import { readHead } from './file.js';
import { SOUNDTRACK } from './opus-encoding.js';

/** Over half an hour. A larger file is left to ffmpeg, and is not held in memory. */
const MAX_FILE_BYTES = 8 * 1024 * 1024;
const STEREO_FLAG = 0x04;

const isReady = (payload: Uint8Array): boolean =>
  payload.length <= SOUNDTRACK.packetBytes &&
  durationTicks(payload) === PACKET_TICKS &&
  !(payload[0]! & STEREO_FLAG);

/** One channel, and no gain for the player to apply (RFC 7845 section 5.1). */
const isPlainMono = (head: Buffer | undefined): boolean =>
  head?.toString('latin1', 0, 8) === 'OpusHead' && head[9] === 1 && !head[16] && !head[17];

async function packetsIn(bytes: Buffer): Promise<AudioPacket[] | undefined> {
  const pages = [...pagesOf(bytes)];
  // mediabunny reads only the first of several streams that follow one another.
  if (!isPlainMono(pages[0]?.body) || pages.some(({ serial }) => serial !== pages[0]!.serial))
    return undefined;
  const { BufferSource, EncodedPacketSink, Input, OGG } = await import('mediabunny');
  const input = new Input({ source: new BufferSource(bytes), formats: [OGG] });
  const track = await input.getPrimaryAudioTrack();
  if (!track) return undefined;
  const packets: AudioPacket[] = [];
  for await (const { data } of new EncodedPacketSink(track).packets()) {
    if (!isReady(data)) return undefined;
    packets.push({ payload: data, timestamp: packets.length * PACKET_TICKS });
  }
  return packets;
}

/** The packets of an Ogg Opus file that can be sent as it is. Any other file is for ffmpeg. */
export async function readyPackets(path: string): Promise<AudioPacket[] | undefined> {
  const file = await open(path);
  try {
    const isOgg = (await readHead(file)).toString('latin1', 0, 4) === 'OggS';
    if (!isOgg || (await file.stat()).size > MAX_FILE_BYTES) return undefined;
    return await packetsIn(await file.readFile()).catch(() => undefined);
  } finally {
    await file.close();
  }
}
