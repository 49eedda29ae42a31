import { readFileSync } from 'node:fs';
import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os';
import { type IpVersion, ipVersionOf } from './ip.js';

/** /proc/net follows our network namespace, which /sys/class/net may not. */
export function procLines(file: string): string[] {
  try {
    return readFileSync(`/proc/net/${file}`, 'utf8').split('\n');
  } catch {
    return [];
  }
}

export function interfaceNames(): string[] {
  return procLines('dev').flatMap((line) => /^\s*(\S+):/.exec(line)?.[1] ?? []);
}

/** The interfaces that have a route to this address's own subnet, with no gateway. */
function onLinkAt({ address, netmask }: NetworkInterfaceInfo): Set<string> {
  // The table shows an address as a number in the processor's byte order.
  const [own, mask] = [address, netmask].map(
    (text) => new Int32Array(Uint8Array.from(text.split('.'), Number).buffer)[0]!,
  );
  const routes = procLines('route').map((line) => line.split('\t'));
  const is = (hex = '', wanted: number): boolean => parseInt(hex, 16) === wanted >>> 0;
  return new Set(
    routes
      .filter((row) => is(row[1], own! & mask!) && is(row[2], 0) && is(row[7], mask!))
      .map(([name]) => name!),
  );
}

/**
 * Node lists an IPv4 address under its label, and does not say whose it is. Most labels tell, as
 * `wlan0:avahi` does. For any other, the route to its subnet may.
 */
export function interfaceOf(label: string): string {
  const [name] = label.split(':');
  if (interfaceNames().includes(name!)) return name!;
  const [entry] = networkInterfaces()[label] ?? [];
  const [owner, another] = entry?.family === 'IPv4' ? onLinkAt(entry) : [];
  return owner && !another ? owner : label;
}

/** Those with no label come first, in the kernel's order. None while the interface is down. */
export function addressesOf(name: string, version: IpVersion): string[] {
  const all = networkInterfaces();
  const names = interfaceNames();
  const labels = Object.keys(all).filter(
    (label) => label !== name && !names.includes(label) && interfaceOf(label) === name,
  );
  return [name, ...labels]
    .flatMap((label) => all[label] ?? [])
    .map(({ address }) => address)
    .filter((address) => ipVersionOf(address) === version);
}
