/** Options that Node 20 cannot set, so setsockopt is called through the optional koffi. */
import type { Socket } from 'node:dgram';
import { ipVersionOf } from './ip.js';
import { nativeFunction } from './native.js';

type Value = Int32Array | Buffer;
type SetOption = (fd: number, level: number, name: number, value: Value, bytes: number) => number;

/** Each is a level and a number. */
const OPTIONS = {
  IP_TOS: [0, 1],
  IP_MULTICAST_ALL: [0, 49],
  IPV6_MULTICAST_ALL: [41, 29],
  IPV6_TCLASS: [41, 67],
  SO_BINDTODEVICE: [1, 25],
} as const;

const DECLARATION = 'int setsockopt(int, int, int, const void *, uint32_t)';
let setsockopt: SetOption | null | undefined;

let state: symbol | undefined;

function descriptorOf(socket: Socket): number | undefined {
  state ??= Object.getOwnPropertySymbols(socket).find(
    ({ description }) => description === 'state symbol',
  );
  return state && (Reflect.get(socket, state) as { handle?: { fd?: number } }).handle?.fd;
}

/** For a bound socket. Returns why not, if it could not. */
export function setOption(
  socket: Socket,
  name: keyof typeof OPTIONS,
  value: number | string,
): string | undefined {
  if (setsockopt === undefined) setsockopt = nativeFunction<SetOption>(DECLARATION) ?? null;
  if (!setsockopt)
    return 'the optional package koffi is not installed, or has no build for this machine';
  const fd = descriptorOf(socket);
  if (fd === undefined) return "this version of Node hides a socket's descriptor";
  const bytes = typeof value === 'string' ? Buffer.from(value) : Int32Array.of(value);
  const [level, number] = OPTIONS[name];
  const isSet = setsockopt(fd, level, number, bytes, bytes.byteLength) === 0;
  return isSet ? undefined : `the kernel refused ${name}`;
}

/** Linux's default is on: a socket hears any group that any program joined, on any interface. */
export function hearAllGroups(socket: Socket, isOn: boolean): string | undefined {
  const isIpv6 = ipVersionOf(socket.address().address) === 6;
  return setOption(socket, isIpv6 ? 'IPV6_MULTICAST_ALL' : 'IP_MULTICAST_ALL', Number(isOn));
}
