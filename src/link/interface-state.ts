import { readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';

export type InterfaceState = { address: string; index: string } | { reason: string };

/** /proc/net follows our network namespace, which /sys/class/net may not. */
function procLines(file: string): string[] {
  try {
    return readFileSync(`/proc/net/${file}`, 'utf8').split('\n');
  } catch {
    return [];
  }
}

export function interfaceNames(): string[] {
  return procLines('dev').flatMap((line) => /^\s*(\S+):/.exec(line)?.[1] ?? []);
}

/** An interface that is made again keeps its name and address, but gets a new index. */
function interfaceIndex(name: string): string {
  const rows = procLines('igmp').map((line) => /^(\d+)\s+([^\s:]+)/.exec(line));
  return rows.find((row) => row?.[2] === name)?.[1] ?? '';
}

export function interfaceState(name: string): InterfaceState {
  const address = networkInterfaces()[name]?.find(({ family }) => family === 'IPv4')?.address;
  if (address) return { address, index: interfaceIndex(name) };
  const names = interfaceNames();
  return {
    reason: names.includes(name)
      ? `${name} is down or has no IPv4 address`
      : `there is no interface ${name} (this machine has: ${names.join(', ')})`,
  };
}
