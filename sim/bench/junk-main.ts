// The non-member of the junk benchmark. It runs in a lab's namespace, and uses only the lab's radio.
// Its argument is a JunkPlan in JSON. When the time is up it prints how many datagrams it sent.
import { setTimeout as sleep } from 'node:timers/promises';
import { UdpLink } from '../../src/net/udp/udp-link.js';
import type { Endpoint } from '../../src/protocol/parties.js';
import { randomBytes, seededRandom } from '../../src/runtime/random.js';
import { RADIO } from '../lab/network/layout.js';

export interface JunkPlan {
  endpoints: Endpoint[];
  perSecond: number;
  durationMs: number;
}

const KEPT_COPIES = 16;
const MAX_BYTES = 1200;

const { endpoints, perSecond, durationMs } = JSON.parse(process.argv[2]!) as JunkPlan;
const random = seededRandom(1);
const below = (limit: number): number => Math.floor(random() * limit);
const noise = randomBytes(random, 1 << 20);
const link = new UdpLink(RADIO);

/** For each endpoint, the latest datagrams that members sent to it. */
const overheard = endpoints.map((endpoint) => {
  const latest: Uint8Array[] = [];
  link.listen(endpoint, (datagram) => latest.push(datagram) > KEPT_COPIES && latest.shift());
  return latest;
});

function junkLike(real: Uint8Array[]): Uint8Array {
  if (real.length === 0 || random() < 0.5) {
    const start = below(noise.length - MAX_BYTES);
    return noise.subarray(start, start + 1 + below(MAX_BYTES));
  }
  const copy = Buffer.from(real[below(real.length)]!);
  copy[below(copy.length)]! ^= 1 << below(8);
  return copy;
}

const startMs = performance.now();
let sent = 0;
for (let elapsedMs = 0; elapsedMs < durationMs; elapsedMs = performance.now() - startMs) {
  for (; sent < (perSecond * elapsedMs) / 1000; sent++) {
    const index = sent % endpoints.length;
    link.send(endpoints[index]!, junkLike(overheard[index]!));
  }
  await sleep(1);
}
console.log(sent - (link.status().sendErrors ?? 0));
link.close();
