/** Reads an exported recording back onto its stream's timeline, a little at a time. */
import { type FileHandle, readFile } from 'node:fs/promises';
import type { Input } from 'mediabunny';
import {
  type AudioPacket,
  VIDEO_TICKS_PER_SECOND,
  type VideoFrame,
  totalBytes,
} from '../codec/frame.js';
import { splitSample } from '../codec/length-prefixed.js';
import { VIDEO_CODECS } from '../codec/registry.js';
import { beginsGroup } from '../daemon/recordings/runs.js';
import { talkIn } from '../daemon/recordings/talks.js';
import { type Page, packetsOf as packetsOnPage, pagesOf } from '../io/containers/ogg.js';
import { inputOf, packetsOf } from './indexed-mp4.js';

/** More than this between two keyframes is not held, and so is not proven. */
const MAX_GROUP_BYTES = 64 * 1024 * 1024;
/** Eight hours of voice. */
const MAX_TALK_BYTES = 128 * 1024 * 1024;

export interface Samples {
  groups: AsyncIterable<VideoFrame[]> | VideoFrame[][];
  sound: AsyncIterable<AudioPacket> | AudioPacket[];
  close(): void;
}

const toTicks = (seconds: number): number => Math.round(seconds * VIDEO_TICKS_PER_SECOND);

async function tracksOf(input: Input, startTicks: number): Promise<Omit<Samples, 'close'>> {
  const [video, audio] = [await input.getPrimaryVideoTrack(), await input.getPrimaryAudioTrack()];
  const name = await video?.getCodec();
  const codec = VIDEO_CODECS.find(({ names }) => names.mp4 === name);
  // A player might show another track than the one that is checked.
  if (!codec || (await input.getTracks()).length > (audio ? 2 : 1))
    throw new Error('its tracks are not those of a recording');
  const shiftTicks = startTicks - toTicks((await packetsOf(video).next()).value?.timestamp ?? 0);
  async function* groups(): AsyncGenerator<VideoFrame[]> {
    let [group, bytes] = [[] as VideoFrame[], 0];
    for await (const { data, timestamp } of packetsOf(video)) {
      const frame = codec!.frameOf(splitSample(data, 4), toTicks(timestamp) + shiftTicks);
      if (group.length > 0 && (beginsGroup(frame) || bytes > MAX_GROUP_BYTES)) {
        yield group;
        [group, bytes] = [[], 0];
      }
      group.push(frame);
      bytes += data.length + 256;
    }
    if (group.length > 0) yield group;
  }
  async function* sound(): AsyncGenerator<AudioPacket> {
    for await (const { data, timestamp } of packetsOf(audio))
      yield { payload: data, timestamp: toTicks(timestamp) + shiftTicks };
  }
  return { groups: groups(), sound: sound() };
}

export async function samplesOfVideo(file: FileHandle, startTicks: number): Promise<Samples> {
  const input = inputOf(file, (await file.stat()).size);
  try {
    return { ...(await tracksOf(input, startTicks)), close: () => input.dispose() };
  } catch (error) {
    input.dispose();
    throw error;
  }
}

/** What is left over would be played as the start of the next page's first packet. */
const endsWithPacket = (page: Page): boolean =>
  totalBytes(packetsOnPage(page)) === page.body.length;

export async function samplesOfTalk(file: FileHandle, startTicks: number): Promise<Samples> {
  const { size } = await file.stat();
  if (size > MAX_TALK_BYTES) throw new Error('it is too long to be checked');
  // A player would go on after a damaged page, or into sound that says it is a header.
  const pages = [...pagesOf(await readFile(file))];
  const last = pages.at(-1);
  const isOneTalk = pages.every(
    (page, at) =>
      page.hasSamples === at >= 2 && page.serial === last!.serial && endsWithPacket(page),
  );
  if (!last || last.start + last.bytes.length < size || !isOneTalk)
    throw new Error('its pages are not those of a recording');
  const { audio } = await talkIn([file]);
  const sound = audio.map((one) => ({ ...one, timestamp: one.timestamp + startTicks }));
  return { groups: [], sound, close: () => {} };
}
