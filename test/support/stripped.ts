import { onTestFinished, vi } from 'vitest';
import { withoutAdditions } from '../../sim/fuzz/3gpp-targets.js';
import { MemoryNetwork } from '../../src/net/memory-network.js';
import { decode3gpp } from '../../src/wire/3gpp/codec.js';
import { decodeMessage } from '../../src/wire/codec.js';

/** What is left of a datagram without our additions. Of what stays protobuf, keepalives go. */
export function stripped(datagram) {
  if (decode3gpp(datagram).length > 0) return withoutAdditions(datagram);
  const message = decodeMessage(datagram);
  return message.body?.type === 'private-keepalive' ? undefined : datagram;
}

/** For the rest of the test, strips all that these peers send on any in-memory network. */
export function stripAdditionsOf(...names) {
  const { link } = MemoryNetwork.prototype;
  const counts = { changed: 0 };
  const spy = vi.spyOn(MemoryNetwork.prototype, 'link').mockImplementation(function (name) {
    const real = link.call(this, name);
    const send = (to, datagram, priority) => {
      const bare = to.port === 5353 ? datagram : stripped(datagram);
      if (bare !== datagram) counts.changed++;
      if (bare) real.send(to, bare, priority);
    };
    return names.includes(name) ? { ...real, send } : real;
  });
  onTestFinished(() => spy.mockRestore());
  return counts;
}
