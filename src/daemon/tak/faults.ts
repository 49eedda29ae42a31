/** What TAK needs of this gateway beyond an interface. */
import type { VideoServer } from './markers.js';

/** This code did not run before the first, and a clock that says more than the last has jumped. */
const YEARS = { first: 2026, last: 2075 };

export function clockFault(wallTime: number): string | undefined {
  const year = new Date(wallTime).getUTCFullYear();
  if (year >= YEARS.first && year <= YEARS.last) return undefined;
  return `our clock says that it is ${year}, so devices may drop or misjudge what we send; set it`;
}

/** The RTSP server as it is reached on an interface with these IPv4 addresses, or why it is not. */
export function reachOf(
  server: VideoServer,
  name: string,
  addresses: string[],
): VideoServer | string {
  const [first] = addresses;
  if (addresses.includes(server.host)) return server;
  if (first && ['0.0.0.0', '::'].includes(server.host)) return { ...server, host: first };
  return `RTSP listens only at ${server.host}, which is not on ${name}; set rtsp.listen to ${first}:${server.port}`;
}
