import type { VideoFrame } from '../frame.js';
import { NalType, nalType } from '../h264/nal.js';
import { parseSps } from '../h264/sps.js';

/** What a container's header says about its video. */
export interface DecoderSetup {
  sps: Uint8Array;
  pps: Uint8Array;
  width: number;
  height: number;
}

/** Undefined unless a decoder can start at this frame. */
export function decoderSetup({ keyframe, nalUnits }: VideoFrame): DecoderSetup | undefined {
  const sps = nalUnits.find((nal) => nalType(nal) === NalType.sps);
  const pps = nalUnits.find((nal) => nalType(nal) === NalType.pps);
  const size = sps && parseSps(sps);
  return keyframe && size && pps ? { sps, pps, width: size.width, height: size.height } : undefined;
}
