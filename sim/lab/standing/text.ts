import type { LinkChange } from '../../link-conditions.js';
import { linkLines } from '../../link-table.js';
import type { LabStatus } from './protocol.js';

const MAX_LINK_LINES = 40;

export const linksText = (links: LinkChange[]): string =>
  linkLines(links, MAX_LINK_LINES).join('\n');

export function statusText({ peers, links }: LabStatus): string {
  const width = Math.max(...peers.map(({ name }) => name.length));
  const lines = peers.map(({ name, address, pid, folder }) => {
    const state = pid === null ? 'no daemon' : `pid ${pid}`;
    return `${name.padEnd(width)}  ${address.padEnd(11)}  ${state.padEnd(11)}  ${folder}`;
  });
  return [...lines, linksText(links) || 'Every peer hears every other.'].join('\n');
}
