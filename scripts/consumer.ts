// A user's program, which check-install.sh compiles and runs against the installed package.
import assert from 'node:assert/strict';
import { MemoryNetwork, Peer, type PeerEvent, VirtualClock, parseConfig } from 'mcvideo-direct';

const clock = new VirtualClock();
const network = new MemoryNetwork(clock);

function start(name: string): Peer {
  const config = parseConfig({
    version: 1,
    user: { id: `sip:${name}@example.org`, name },
    groups: [{ name: 'ops', id: 'sip:ops@example.org', address: '239.77.0.1', security: 'none' }],
  });
  return new Peer({ config, link: network.link(name), clock });
}

const [alice, bob] = [start('alice'), start('bob')];
const heard: PeerEvent['type'][] = [];
bob.on('event', (event) => heard.push(event.type));
alice.transmit('ops');
clock.advance(2000);
assert.equal(bob.status().groups[0].arbitrator, 'sip:alice@example.org');
assert.ok(heard.includes('transmitter-started'));

// @ts-expect-error A type that had decayed to `any` would let this compile.
assert.throws(() => parseConfig({ version: 1, user: { id: 7, name: 'seven' }, groups: [] }));
console.log('The library and its types work.');
