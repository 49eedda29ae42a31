import { McvError, attempt } from '../runtime/errors.js';
import type { VideoCodec } from './codec.js';
import { KeyframeGate, type VideoFrame } from './frame.js';

// Video as MP4 and FLV hold it (ISO/IEC 14496-15): each NAL unit follows its length.

export const damagedSample = (): McvError => new McvError('invalid', 'its video data is damaged');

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

export function sized(nal: Uint8Array, lengthBytes: number): Buffer {
  const bytes = Buffer.allocUnsafe(lengthBytes + nal.length);
  bytes.set(nal, bytes.writeUIntBE(nal.length % 256 ** lengthBytes, 0, lengthBytes));
  return bytes;
}

/** With lengths of four octets. */
export const joinSample = (nalUnits: Uint8Array[]): Buffer =>
  Buffer.concat(nalUnits.map((nal) => sized(nal, 4)));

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
    const frame = codec.frameOf(nalUnits ?? [], timestamp);
    return gate.admits(frame, nalUnits !== undefined) ? complete(frame) : void onLeftOut();
  };
}

/** It is thrown at the end of a file, once all the rest has been given. */
export class FramesLeftOut extends McvError {
  constructor(count: number) {
    super('invalid', `it is damaged, and ${count} of its frames had to be left out`);
  }
}
