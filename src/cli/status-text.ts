import { describeCall, describeOutcome, describeRank } from '../peer/describe.js';
import type { ContenderStatus, GroupStatus, MediaStatus, PeerStatus } from '../peer/status.js';
import { clockTime, size } from './units.js';

const row = (label: string, text: string): string => `  ${label.padEnd(13)}${text}`;

const contender = (status: ContenderStatus): string => `${status.name} (${describeRank(status)})`;

function callText({ affiliated, state, call, incomingCall, name }: GroupStatus): string {
  if (!affiliated) return 'not affiliated';
  if (call) return `in ${describeCall(call)}, for ${clockTime(call.ageMs)}`;
  if (incomingCall) return `incoming ${describeCall(incomingCall)}; run: mcv accept ${name}`;
  if (state === 'ignoring') return `left the call; to go back run: mcv join ${name}`;
  return state === 'probing' ? 'starting a call' : 'no call';
}

function mediaRows({ queue, sending, receiving, lastOutcome }: MediaStatus): string[] {
  const rows = queue.map((waiter, index) => row(`queue ${index + 1}`, contender(waiter)));
  if (sending) {
    const { state, frames, bytes } = sending;
    rows.push(
      row('sending', state === 'transmitting' ? `${frames} frames, ${size(bytes)}` : state),
    );
  }
  for (const { name, frames, bytes, lostPackets } of receiving) {
    rows.push(
      row('receiving', `${name}: ${frames} frames, ${size(bytes)}, ${lostPackets} packets lost`),
    );
  }
  if (lastOutcome && 'cause' in lastOutcome)
    rows.push(row('last request', describeOutcome(lastOutcome)));
  return rows;
}

function groupRows(group: GroupStatus): string[] {
  const { call, transmitters, maxTransmitters, arbitration, arbitrator } = group;
  const rows = [`${group.name} (${group.address}): ${callText(group)}`];
  if (call?.confirm)
    rows.push(row('confirmed by', call.accepted.map(({ name }) => name).join(', ') || 'no one'));
  if (call) {
    const name = transmitters.find(({ user }) => user === arbitrator)?.name ?? 'none';
    const who = transmitters.map(contender).join(', ') || 'no one';
    rows.push(row('arbitrator', arbitration === 'self' ? 'each peer for itself' : name));
    rows.push(row('transmitting', `${who}; ${transmitters.length} of ${maxTransmitters}`));
  }
  return [...rows, ...mediaRows(group)];
}

export function statusText({ user, name, link, groups, dropped }: PeerStatus): string {
  const rows = [`${name} (${user})`];
  const buffer = `receive buffer ${size(link.receiveBufferBytes ?? 0)}`;
  rows.push(
    row(
      'link',
      link.up ? `${link.interface} up, ${link.address}, ${buffer}` : `down: ${link.reason}`,
    ),
  );
  if (link.sendErrors)
    rows.push(row('not sent', `${link.sendErrors} datagrams; ${link.lastSendError}`));
  const drops = Object.entries(dropped).filter(([, count]) => count > 0);
  if (drops.length > 0)
    rows.push(row('dropped', drops.map(([cause, count]) => `${count} ${cause}`).join(', ')));
  return [...rows, ...groups.flatMap(groupRows)].join('\n');
}
