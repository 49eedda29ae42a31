/** Node 20 cannot set the IP header's DSCP, so setsockopt is called through the optional koffi. */
import type { Socket } from 'node:dgram';
import { createRequire } from 'node:module';
import type { IpVersion } from '../runtime/ip.js';

type SetOption = (
  fd: number,
  level: number,
  name: number,
  value: Int32Array,
  bytes: number,
) => number;

const OPTIONS = {
  4: { level: 0, number: 1, name: 'IP_TOS' },
  6: { level: 41, number: 67, name: 'IPV6_TCLASS' },
};

/** By packet priority, 1 to 8. Wi-Fi queues 48 and 56 as voice, and 32 to 46 as video. */
const DSCP = [56, 48, 48, 46, 40, 34, 18, 0];

let setOption: SetOption | undefined;
let failure: string | undefined;

function load(): void {
  if (setOption || failure) return;
  try {
    const koffi = createRequire(import.meta.url)('koffi') as {
      load(path: null): { func(declaration: string): SetOption };
    };
    setOption = koffi.load(null).func('int setsockopt(int, int, int, const int *, uint32_t)');
  } catch {
    failure = 'the optional package koffi is not installed, or has no build for this machine';
  }
}

export function whyUnmarked(): string | undefined {
  return failure;
}

/** Returns a function that marks whatever the socket sends next. */
export function dscpMarker(socket: Socket, version: IpVersion): (priority: number) => void {
  const { level, number, name } = OPTIONS[version];
  load();
  const state = Object.getOwnPropertySymbols(socket).find(
    ({ description }) => description === 'state symbol',
  );
  const fd = state && (Reflect.get(socket, state) as { handle?: { fd?: number } }).handle?.fd;
  if (fd === undefined) failure ??= "this version of Node hides a socket's descriptor";
  const tos = new Int32Array(1);
  return (priority) => {
    const wanted = DSCP[priority - 1]! << 2;
    if (fd === undefined || !setOption || wanted === tos[0]) return;
    tos[0] = wanted;
    if (setOption(fd, level, number, tos, tos.byteLength) !== 0)
      failure = `the kernel refused ${name}`;
  };
}
