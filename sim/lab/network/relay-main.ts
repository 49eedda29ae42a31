// The relay's process. Each line of input is a RelayUpdate or null, and is answered with the
// number of packets that there has been no room for.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { systemRandom } from '../../../src/runtime/random.js';
import { addressFrameTo } from './layout.js';
import { RelaySwitch, type RelayUpdate } from './relay-switch.js';
import { RELAY_SOCKET, TUNNEL_UDP_PORT } from './relay.js';

const VXLAN_HEADER_BYTES = 8;
const GROUP_POLICY_AT = 2;
const RECEIVE_BUFFER_BYTES = 16 * 2 ** 20;
const MAX_HELD_COPIES = 200_000;

const relaySwitch = new RelaySwitch(systemRandom);
const inbound = createSocket({ type: 'udp4', recvBufferSize: RECEIVE_BUFFER_BYTES });
const outbound = createSocket('udp4');

// One list for each millisecond keeps packets in order, which a timer for each would not.
const dueAtMs = new Map<number, { datagram: Buffer; to: number }[]>();
let sentUpToMs = 0;
let held = 0;
let refused = 0;

function hold(datagram: Buffer, to: number, nowMs: number, delayMs: number): void {
  if (held === MAX_HELD_COPIES) {
    refused++;
    return;
  }
  if (held++ === 0) {
    sentUpToMs = Math.floor(nowMs) - 1;
    setTimeout(sendDue, 1);
  }
  const dueMs = Math.ceil(nowMs + delayMs);
  const copies = dueAtMs.get(dueMs);
  if (copies) copies.push({ datagram, to });
  else dueAtMs.set(dueMs, [{ datagram, to }]);
}

function sendDue(): void {
  for (const nowMs = performance.now(); sentUpToMs + 1 < nowMs;) {
    for (const { datagram, to } of dueAtMs.get(++sentUpToMs) ?? []) {
      // A multicast packet in a unicast frame reaches one host alone, and is multicast there.
      const copy = Buffer.from(datagram);
      addressFrameTo(copy.subarray(VXLAN_HEADER_BYTES), to);
      outbound.send(copy);
      held--;
    }
    dueAtMs.delete(sentUpToMs);
  }
  if (held > 0) setTimeout(sendDue, 1);
}

function droppedBySockets(): number {
  const sockets = readFileSync('/proc/net/udp', 'utf8').trim().split('\n').slice(1);
  return sockets.reduce((sum, row) => sum + Number(row.trim().split(' ').at(-1)), 0);
}

inbound.on('message', (datagram) => {
  const nowMs = performance.now();
  const revision = datagram.readUInt16BE(GROUP_POLICY_AT);
  relaySwitch.route(datagram.subarray(VXLAN_HEADER_BYTES), revision, nowMs, (to, delayMs) =>
    hold(datagram, to, nowMs, delayMs),
  );
});
await once(inbound.bind(RELAY_SOCKET), 'listening');
outbound.connect(TUNNEL_UDP_PORT, '127.0.0.1');
await once(outbound, 'connect');

for await (const line of createInterface(process.stdin)) {
  const update = JSON.parse(line) as RelayUpdate | null;
  if (update) relaySwitch.update(update);
  console.log(`${refused + droppedBySockets()}`);
}
process.exit();
