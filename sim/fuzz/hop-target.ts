/** What a member could put in a hop packet, given to a relay that carries a stream. */
import { parseConfig } from '../../src/config/load.js';
import { MemoryNetwork, type Transfer } from '../../src/net/memory-network.js';
import { Peer } from '../../src/peer/peer.js';
import { seededRandom } from '../../src/runtime/random.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { HOP_GROUPS, HOP_HEADER_BYTES, decodeHop, isHopPacket } from '../../src/wire/hop.js';
import type { Corpus, Target } from './corpus.js';

const NAMES = ['camera', 'relay', 'post'];
const GROUP = { name: 'ops', id: 'sip:ops', address: '239.77.0.1', security: 'none' } as const;
const FRAMES = 20;
const FRAME_MS = 33;

export function hopPackets({ frames }: Corpus): Target {
  const clock = new VirtualClock();
  const samples: Uint8Array[] = [];
  let isRecording = true;
  const network = new MemoryNetwork(clock, ({ from, datagram }: Transfer) => {
    if (isRecording && from !== 'relay' && isHopPacket(datagram)) samples.push(datagram);
    return (to) => (from === 'relay' || to === 'relay' ? [1] : []);
  });
  const [camera] = NAMES.map((name, place) => {
    const user = { id: `sip:${name}`, name };
    const config = parseConfig({ version: 1, maxHops: 4, user, groups: [GROUP] });
    return new Peer({ config, link: network.link(name), clock, random: seededRandom(place) });
  });
  clock.advance(2000);
  const transmission = camera!.transmit('ops');
  clock.advance(1000);
  for (const frame of frames.slice(0, FRAMES)) {
    transmission.write(frame);
    clock.advance(FRAME_MS);
  }
  isRecording = false;
  const link = network.link('camera');
  return {
    samples,
    // Each of the three gateways remembers 8,192 flooded messages.
    fullAfter: 500_000,
    parse: (input) => {
      link.send(HOP_GROUPS[4], input);
      clock.advance(2);
      return typeof decodeHop(input.subarray(HOP_HEADER_BYTES)) === 'object';
    },
  };
}
