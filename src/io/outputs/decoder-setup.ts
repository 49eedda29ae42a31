import type { VideoFrame } from '../../codec/frame.js';
import { NalType, nalType } from '../../codec/h264/nal.js';
import { parseSps } from '../../codec/h264/sps.js';

/** What a container's header says about its video. */
export interface DecoderSetup {
  sps: Uint8Array;
  pps: Uint8Array;
  width: number;
  height: number;
  /** How many frames late a frame may be decoded, or 0 if the stream does not say. */
  reorderFrames: number;
}

/** Undefined unless a decoder can start at this frame. */
export function decoderSetup({ keyframe, nalUnits }: VideoFrame): DecoderSetup | undefined {
  const sps = nalUnits.find((nal) => nalType(nal) === NalType.sps);
  const pps = nalUnits.find((nal) => nalType(nal) === NalType.pps);
  const parsed = sps && parseSps(sps);
  if (!keyframe || !parsed || !pps) return undefined;
  const { width, height, maxReorderFrames = 0 } = parsed;
  return { sps, pps, width, height, reorderFrames: maxReorderFrames };
}
