/** Cursor on Target (CoT), the messages that TAK devices exchange. */

export interface Element {
  name: string;
  /** Those that are undefined are left out. */
  attributes?: Record<string, string | number | undefined>;
  content?: string | Element[];
}

/** What CoT writes for a height or an error that is not known. */
export const UNKNOWN_METRES = 9_999_999;

export interface Point {
  lat: number;
  lon: number;
  /** The height above the ellipsoid, in metres. */
  hae: number;
  /** The horizontal error, in metres. */
  ce: number;
  /** The vertical error, in metres. */
  le: number;
}

/** It holds no time of day, so that each repeat takes that from the wall clock as it then stands. */
export interface CotEvent {
  uid: string;
  type: string;
  how: string;
  point: Point;
  detail: Element[];
  /** It began to hold `ageMs` before it is sent, and is stale `validMs` after that beginning. */
  life: { ageMs: number; validMs: number };
}

/** Each in milliseconds since 1970. */
export interface Times {
  time: number;
  start: number;
  stale: number;
}

export function timesOf({ life }: CotEvent, wallTime: number): Times {
  // A gateway may believe that it is 1970, and protobuf's times have no sign.
  const time = Math.max(0, Math.round(wallTime));
  const start = Math.max(0, Math.round(time - life.ageMs));
  return { time, start, stale: start + life.validMs };
}

/** One of the ways to put CoT into datagrams. */
export interface Encoding {
  event(event: CotEvent, wallTime: number): Uint8Array;
  /** Says which versions of the protocol the sender with that uid speaks. */
  control?(uid: string): Uint8Array;
}
