import type { Socket } from 'node:dgram';
import type { IpVersion } from '../../runtime/ip.js';
import { setOption } from '../../runtime/socket-options.js';

/** By packet priority, 1 to 8. Wi-Fi queues 48 and 56 as voice, and 32 to 46 as video. */
const DSCP = [56, 48, 48, 46, 40, 34, 18, 0];

let failure: string | undefined;

export function whyUnmarked(): string | undefined {
  return failure;
}

/** Returns a function that marks whatever the socket sends next. */
export function dscpMarker(socket: Socket, version: IpVersion): (priority: number) => void {
  let current: number | undefined;
  const mark = (priority: number): void => {
    const wanted = DSCP[priority - 1]! << 2;
    if (wanted === current) return;
    current = wanted;
    failure = setOption(socket, version === 6 ? 'IPV6_TCLASS' : 'IP_TOS', wanted) ?? failure;
  };
  // So that a failure is known before anything is sent.
  mark(DSCP.length);
  return mark;
}
