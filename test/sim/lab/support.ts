import { readFileSync, readdirSync } from 'node:fs';

export const ENGINE_NEEDS = ['namespaces', 'nft', 'ethtool', 'dumpcap'];

/** Every live process that has inherited `mark` in its environment. */
export function processesMarked(mark) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return Number(pid) > 0 && readFileSync(`/proc/${pid}/environ`, 'utf8').includes(mark);
    } catch {
      return false;
    }
  });
}
