/** Reads recordings back as groups of pictures, on their stream's timeline. */
import type { FileHandle } from 'node:fs/promises';
import {
  type AudioPacket,
  type CodecName,
  VIDEO_TICKS_PER_SECOND,
  type VideoFrame,
} from '../../codec/frame.js';
import { splitSample } from '../../codec/length-prefixed.js';
import { OPUS_SAMPLE_RATE, PACKET_TICKS, SILENCE } from '../../codec/opus.js';
import { codecOf } from '../../codec/registry.js';
import { type StoredSample, fragmentsOf, readAt } from '../../io/containers/mp4-fragments.js';
import { McvError } from '../../runtime/errors.js';

/** A file holds audio within this of the pictures beside it. */
const AUDIO_SPREAD_TICKS = 3 * VIDEO_TICKS_PER_SECOND;
export const ROUNDING_TICKS = 8;
/** A group is held in memory, and travels as one answer. */
const MAX_GROUP_BYTES = 24 * 1024 * 1024;

/** A keyframe and the frames up to the next, with the audio of that time. */
export interface Group {
  ticks: number;
  frames: VideoFrame[];
  audio: AudioPacket[];
}

/** Where the keyframes of one file are. It is kept between readings, and follows the file's growth. */
export class KeyframeIndex {
  readonly keyframes: { ticks: number; offset: number }[] = [];
  latestTicks = -Infinity;
  /** What is added to the file's times to give the stream's. */
  shiftTicks = 0;
  #startTicks = 0;
  #readBytes = 0;
  #work: Promise<unknown> = Promise.resolve();

  update(file: FileHandle): Promise<void> {
    const work = this.#work.then(() => this.#read(file));
    this.#work = work.catch(() => {});
    return work;
  }

  async #read(file: FileHandle): Promise<void> {
    const onStart = (ticks: number): void => void (this.#startTicks = ticks);
    for await (const { start, end, video } of fragmentsOf(file, this.#readBytes, onStart)) {
      if (this.#readBytes === 0) this.shiftTicks = this.#startTicks - (video[0]?.time ?? 0);
      this.#readBytes = end;
      for (const { time, isSync } of video) {
        this.latestTicks = Math.max(this.latestTicks, time + this.shiftTicks);
        if (isSync) this.keyframes.push({ ticks: time + this.shiftTicks, offset: start });
      }
    }
  }
}

export interface Opened {
  file: FileHandle;
  index: KeyframeIndex;
  codec: CodecName | undefined;
}

/** A file moves a packet by up to half of its length, so the one at the edge goes with both groups. */
function splitAudio(
  audio: AudioPacket[],
  from: number,
  until: number,
): [own: AudioPacket[], later: AudioPacket[]] {
  return [
    audio.filter(({ timestamp }) => timestamp >= from && timestamp < until + PACKET_TICKS),
    audio.filter(({ timestamp }) => timestamp >= until),
  ];
}

async function* groupsIn({ file, index, codec }: Opened, from: number): AsyncGenerator<Group> {
  const { keyframes, shiftTicks } = index;
  const seek =
    keyframes.findLast(({ ticks }) => ticks <= from - AUDIO_SPREAD_TICKS) ?? keyframes[0];
  const groups: Group[] = [];
  let audio: AudioPacket[] = [];
  let [latestTicks, groupBytes] = [-Infinity, 0];
  const next = (): Group => {
    const group = groups.shift()!;
    [group.audio, audio] = splitAudio(audio, group.ticks, groups[0]?.ticks ?? Infinity);
    return group;
  };
  for await (const fragment of seek ? fragmentsOf(file, seek.offset, () => {}) : []) {
    const bytes = await readAt(file, fragment.start, fragment.end - fragment.start);
    const dataOf = ({ offset, size }: StoredSample): Buffer =>
      bytes.subarray(offset, offset + size);
    for (const sample of fragment.video) {
      const ticks = sample.time + shiftTicks;
      if (sample.isSync) groups.push({ ticks, frames: [], audio: [] });
      latestTicks = Math.max(latestTicks, ticks);
      groupBytes = sample.size + (sample.isSync ? 0 : groupBytes);
      if (groupBytes > MAX_GROUP_BYTES)
        throw new McvError('failed', 'its keyframes are more than 24 MiB apart');
      const frame = codecOf({ codec }).frameOf(splitSample(dataOf(sample), 4), ticks);
      groups.at(-1)?.frames.push({ ...frame, keyframe: sample.isSync });
    }
    for (const sample of fragment.audio) {
      const ticks = Math.round((sample.time * VIDEO_TICKS_PER_SECOND) / OPUS_SAMPLE_RATE);
      const payload = dataOf(sample);
      if (!payload.equals(SILENCE)) audio.push({ payload, timestamp: ticks + shiftTicks });
    }
    while ((groups[1]?.ticks ?? Infinity) + AUDIO_SPREAD_TICKS < latestTicks) yield next();
  }
  while (groups.length > 0) yield next();
}

/** Each packet once, in order. */
export function mergeAudio(packets: AudioPacket[]): AudioPacket[] {
  const sorted = packets.toSorted((a, b) => a.timestamp - b.timestamp);
  return sorted.filter(
    ({ timestamp }, at) => timestamp - (sorted[at - 1]?.timestamp ?? -Infinity) > ROUNDING_TICKS,
  );
}

/**
 * The groups of several files of one stream in order, from the one that holds the time `from`. Where
 * two files have the same group, the fuller one counts.
 */
export async function* groupsOf(files: Opened[], from: number): AsyncGenerator<Group> {
  for (const { file, index } of files) await index.update(file);
  const before = files.map(({ index }) => index.keyframes.findLast(({ ticks }) => ticks <= from));
  const first = Math.max(...before.map((keyframe) => keyframe?.ticks ?? -Infinity));
  const readers = files
    .filter(({ index }) => (index.keyframes.at(-1)?.ticks ?? NaN) >= first)
    .map((opened) => ({
      groups: groupsIn(opened, first),
      /** Until it is read from, this stands for its first group. */
      ticks: opened.index.keyframes.find(({ ticks }) => ticks >= first)!.ticks,
      head: undefined as Group | undefined,
    }));
  const advance = async (reader: (typeof readers)[number]): Promise<void> => {
    do reader.head = (await reader.groups.next()).value as Group | undefined;
    while (reader.head && reader.head.ticks < reader.ticks);
    reader.ticks = reader.head?.ticks ?? Infinity;
  };
  const nextTicks = (): number => Math.min(...readers.map((one) => one.ticks));
  let audio: AudioPacket[] = [];
  for (let ticks; (ticks = nextTicks()) < Infinity;) {
    const copies: Group[] = [];
    for (const reader of readers.filter((one) => one.ticks === ticks)) {
      if (!reader.head) await advance(reader);
      if (reader.ticks !== ticks) continue;
      copies.push(reader.head!);
      await advance(reader);
    }
    const [fullest] = copies.toSorted((a, b) => b.frames.length - a.frames.length);
    if (!fullest) continue;
    // The audio of a file with a hole may belong to groups that another file has.
    audio = mergeAudio([...audio, ...copies.flatMap((copy) => copy.audio)]);
    const [own, later] = splitAudio(audio, ticks, nextTicks());
    audio = later;
    yield { ...fullest, audio: own };
  }
}
