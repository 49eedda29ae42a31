/**
 * The rival: what a mesh router does with multicast. Every node repeats every datagram once, and the
 * peers above it keep to one hop and repair end to end. It is given headers that cost nothing, and
 * perfect detection of duplicates.
 */
import type { DatagramHandler, Link } from '../../../src/net/link.js';
import type { Endpoint } from '../../../src/protocol/parties.js';
import { endpointText } from '../../../src/runtime/ip.js';
import type { WrapLink } from '../../virtual/engine.js';

const FLOOD: Endpoint = { address: '239.77.255.1', port: 8000 };
/** So that two neighbours do not repeat at the same moment. */
const JITTER_MS = 2;

const headers = new WeakMap<Uint8Array, { source: Endpoint; to: string; priority?: number }>();

export const blindFlooding: WrapLink = (link, { clock, random }): Link => {
  const seen = new WeakSet<Uint8Array>();
  const handlers = new Map<string, Set<DatagramHandler>>();
  const own = (): Endpoint => link.status() as Endpoint;
  const listen = (at: Endpoint, handler: DatagramHandler): (() => void) => {
    const all = handlers.get(endpointText(at)) ?? new Set();
    handlers.set(endpointText(at), all.add(handler));
    return () => all.delete(handler);
  };
  link.listen(FLOOD, (datagram) => {
    if (seen.has(datagram)) return;
    seen.add(datagram);
    const { source, to, priority } = headers.get(datagram)!;
    clock.setTimeout(() => link.send(FLOOD, datagram, priority), JITTER_MS * random());
    for (const handler of handlers.get(to) ?? []) handler(datagram, source);
  });
  return {
    ...link,
    listen,
    listenDirect: (handler) => listen(own(), handler),
    send: (to, given, priority) => {
      const datagram = given.subarray();
      const { address, port } = own();
      headers.set(datagram, { source: { address, port }, to: endpointText(to), priority });
      seen.add(datagram);
      link.send(FLOOD, datagram, priority);
    },
  };
};
