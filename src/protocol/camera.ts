/** The messages with which one user changes the video that another's gateway sends (TS 23.281 A.3-1). */

/** What is absent is as the camera gives it. */
export interface CameraLimits {
  /** Such as 640x360. */
  size?: string;
  /** These two are upper bounds. */
  frameRate?: number;
  kbps?: number;
}

export const LIMIT_RANGES = { frameRate: [1, 60], kbps: [50, 50_000] } as const;

/** An encoder needs even sides. */
export function isEncodableSize(size: string): boolean {
  const sides = /^([1-9]\d{1,3})x([1-9]\d{1,3})$/.exec(size)?.slice(1).map(Number);
  return sides?.every((side) => side % 2 === 0 && side >= 64 && side <= 4096) ?? false;
}

export interface CameraRequest {
  type: 'camera-request';
  /** Of the gateway that it is for, so that a recorded request means nothing after a restart. */
  instance: number;
  /** The limits that it does not name are lifted, and not kept. */
  reset: boolean;
  limits: CameraLimits;
}

export const CAMERA_FAILURES = ['cannot-encode', 'size-not-allowed'] as const;
export type CameraFailure = (typeof CAMERA_FAILURES)[number];

export interface CameraResult {
  type: 'camera-result';
  /** Those that hold now. */
  limits: CameraLimits;
  failure?: CameraFailure;
}

export type CameraBody = CameraRequest | CameraResult;
