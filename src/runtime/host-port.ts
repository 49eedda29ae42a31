import { endpointText } from './ip.js';

export interface HostPort {
  host: string;
  /** 0 lets the system choose one to listen on. */
  port: number;
}

/** Reads `HOST:PORT`, where an IPv6 address stands in brackets. */
export function parseHostPort(text: string): HostPort | undefined {
  const [, name, ipv6, port] = /^(?:([\w.-]+)|\[([\da-f:.]+)\]):(\d{1,5})$/i.exec(text) ?? [];
  const host = name ?? ipv6;
  return host && Number(port) <= 65_535 ? { host, port: Number(port) } : undefined;
}

export const hostPortText = ({ host, port }: HostPort): string =>
  endpointText({ address: host, port });
