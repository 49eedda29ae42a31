import { McvError, attempt } from '../runtime/errors.js';
import type { VideoCodec } from './codec.js';
import { KeyframeGate, type VideoFrame } from './frame.js';

// Video as MP4 and FLV hold it (ISO/IEC 14496-15): each NAL unit follows its length.

export const damagedSample = (): McvError => new McvError('invalid', 'its H.264 data is damaged');

export function nalUnitAt(data: Uint8Array, offset: number, lengthBytes: number): Uint8Array {
  const start = offset + lengthBytes;
  let length = 0;
  for (let at = offset; at < start; at++) length = length * 256 + (data[at] ?? 0);
  if (start + length > data.length) throw damagedSample();
  return data.subarray(start, start + length);
}

export function splitSample(sample: Uint8Array, lengthBytes: number): Uint8Array[] {
  const nalUnits = [];
  for (let offset = 0; offset < sample.length;) {
    const nal = nalUnitAt(sample, offset, lengthBytes);
    if (nal.length > 0) nalUnits.push(nal);
    offset += lengthBytes + nal.length;
  }
  return nalUnits;
}

/** With lengths of four octets. */
export function joinSample(nalUnits: Uint8Array[]): Buffer {
  return Buffer.concat(
    nalUnits.flatMap((nal) => {
      const length = Buffer.alloc(4);
      length.writeUInt32BE(nal.length);
      return [length, nal];
    }),
  );
}

/**
 * Turns the samples of one track into frames, by its decoder configuration record. A damaged one is
 * left out, and so are those after it up to the next keyframe.
 */
export function sampleReader(
  codec: VideoCodec,
  record: Uint8Array,
  onLeftOut: () => void,
): (sample: Uint8Array, timestamp: number) => VideoFrame | undefined {
  const { lengthBytes, parameterSets } = codec.readRecord(record);
  const complete = codec.completer(parameterSets);
  const gate = new KeyframeGate(true);
  return (sample, timestamp) => {
    const nalUnits = attempt(() => splitSample(sample, lengthBytes));
    if (nalUnits?.length === 0) return undefined;
    const keyframe = codec.isKeyframe(nalUnits ?? []);
    if (!gate.admits(keyframe, nalUnits !== undefined)) return void onLeftOut();
    return complete({ nalUnits: nalUnits!, timestamp, keyframe });
  };
}

/** It is thrown at the end of a file, once all the rest has been given. */
export class FramesLeftOut extends McvError {
  constructor(count: number) {
    super('invalid', `it is damaged, and ${count} of its frames had to be left out`);
  }
}
