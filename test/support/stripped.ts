import { MemoryNetwork } from '../../src/link/memory-network.js';
import { isOf } from '../../src/protocol/messages.js';
import { decodeMonp, encodeMonp } from '../../src/wire/3gpp/monp.js';
import {
  decodeTransmissionControl,
  encodeTransmissionControl,
} from '../../src/wire/3gpp/rtcp-app.js';
import { decodeMessage } from '../../src/wire/codec.js';
import { onTestFinished, vi } from 'vitest';

/** What is left of a datagram without our additions. Discovery and capabilities are not touched. */
export function stripped(datagram) {
  const packets = decodeTransmissionControl(datagram)?.filter(({ type }) => type !== 'additions');
  if (packets) return packets.length > 0 ? encodeTransmissionControl(packets) : undefined;
  const monp = datagram[0] === 0x16 && decodeMonp(datagram);
  if (monp) return encodeMonp({ ...monp, additions: undefined });
  const message = decodeMessage(datagram);
  return typeof message === 'string' || isOf('presence', message) ? datagram : undefined;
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
