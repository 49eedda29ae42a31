/** Groups of pictures as they travel, and back. */
import type { VideoFrame } from '../../codec/frame.js';
import { joinSample, splitSample } from '../../codec/length-prefixed.js';
import { codecOf } from '../../codec/registry.js';
import { McvError } from '../../runtime/errors.js';
import {
  type Backfill,
  MAX_HAVE,
  type PieceRequest,
  type StreamName,
} from '../../wire/backfill.js';
import { type Group, mergeAudio } from '../recordings/groups.js';
import { streamKey } from '../recordings/holdings.js';
import { LONGEST_HOLE_TICKS } from '../recordings/segment.js';
import type { Span } from '../recordings/spans.js';

export type Piece = Backfill['Piece'];

/** Each takes up to three octets. */
const MAX_STEP = 2 ** 20;
const NOTHING = new Uint8Array();

export const keyOfName = ({ id, user, audience }: StreamName): string =>
  streamKey(user, audience, Buffer.from(id).toString('hex'));

export const pairsOf = (times: number[]): Span[] =>
  Array.from({ length: times.length / 2 }, (_, at) => [times[2 * at]!, times[2 * at + 1]!]);

/** Names the frames of these groups, as many as a request has room for. */
export function haveOf(groups: Group[], from: number): number[] {
  const times = groups.flatMap(({ frames }) => frames.map(({ timestamp }) => timestamp));
  const steps = times.slice(0, MAX_HAVE).map((time, at) => time - (times[at - 1] ?? from));
  const tooFar = steps.findIndex((step, at) => Math.abs(step) >= (at === 0 ? 2 ** 31 : MAX_STEP));
  return tooFar < 0 ? steps : steps.slice(0, tooFar);
}

export function timesHad({ have, from }: PieceRequest): Set<number> {
  let time = from;
  return new Set(have.map((step) => (time += step)));
}

export function packed({ ticks, frames, audio }: Group, had: Set<number>): Piece['groups'][number] {
  const times = frames.map(({ timestamp }) => timestamp);
  // A time names a frame only if no other has it.
  const isNamed = new Set(times).size === times.length;
  return {
    ticks,
    frames: frames.map(({ timestamp, nalUnits }) => ({
      ticks: timestamp - ticks,
      data: isNamed && had.has(timestamp) ? NOTHING : joinSample(nalUnits),
    })),
    audio: audio.map(({ timestamp, payload }) => ({ ticks: timestamp - ticks, data: payload })),
  };
}

const senseless = (): McvError => new McvError('failed', 'its answer makes no sense');

/** Fills in from `ours` what was left out. Throws for a piece that could not be recorded as it is. */
export function unpacked({ groups, codec }: Piece, ours: Group[]): Group[] {
  return groups.map(({ ticks, frames: samples, audio: packets }, place) => {
    const own = ours.find((group) => group.ticks === ticks);
    const ownAt = new Map(own?.frames.map((frame) => [frame.timestamp, frame]));
    const frames = samples.map(({ ticks: step, data }, at): VideoFrame => {
      const timestamp = ticks + step;
      const frame =
        data.length > 0
          ? codecOf({ codec }).frameOf(splitSample(data, 4), timestamp)
          : ownAt.get(timestamp);
      if (!frame || Math.abs(step) > LONGEST_HOLE_TICKS || (at === 0 && step !== 0))
        throw senseless();
      return { ...frame, keyframe: at === 0 };
    });
    if (ticks <= (groups[place - 1]?.ticks ?? -1)) throw senseless();
    // We may have received more of a group than reached its sender's disk.
    const sent = new Set(frames.map(({ timestamp }) => timestamp));
    const shared = own?.frames.findLastIndex(({ timestamp }) => sent.has(timestamp)) ?? -1;
    const isPrefix = own?.frames[shared]?.timestamp === frames.at(-1)?.timestamp;
    const audio = packets.map(({ ticks: step, data }) => ({
      timestamp: ticks + step,
      payload: data,
    }));
    return {
      ticks,
      frames: [...frames, ...(own && isPrefix ? own.frames.slice(shared + 1) : [])],
      audio: mergeAudio(audio),
    };
  });
}
