/** A member who holds a stream's key, as every member does, and changes its packets on the way. */
import { vi } from 'vitest';
import { CarriedStream } from '../../src/net/relay/carried-stream.js';
import { Srtp } from '../../src/security/srtp.js';
import { rtpSsrc, sequenceOf } from '../../src/wire/rtp.js';
import { isVoice, streamOf } from '../../src/wire/streams.js';

const kindOf = (datagram) => (isVoice(datagram) ? 'voice' : streamOf(datagram));

/** `change` gets each packet of that kind in the clear, and returns the packets to put in its place. */
function forger(team, kind, change) {
  const contexts = new Map();
  return (datagram) => {
    if (rtpSsrc(datagram) === undefined || kindOf(datagram) !== kind) return [datagram];
    const claim = team.air.findLast(({ body }) => body?.streamKey);
    if (!claim) return [datagram];
    const { key } = claim.body.streamKey;
    const name = Buffer.from(key).toString('hex');
    if (!contexts.has(name)) contexts.set(name, { in: new Srtp(key), out: new Srtp(key) });
    const context = contexts.get(name);
    const plain = context.in.unprotect(datagram);
    if (typeof plain === 'string') return [];
    // It numbers what it sends itself, so that nothing looks lost or twice sent.
    context.next ??= sequenceOf(plain);
    return change(plain).map((packet) => {
      const numbered = Buffer.from(packet);
      numbered.writeUInt16BE(context.next++ & 0xffff, 2);
      return context.out.protect(numbered);
    });
  };
}

/** Bob hears that kind of packet only from the forger, who is alice's neighbour and his. */
export function asNeighbour(team, kind, change) {
  const forge = forger(team, kind, change);
  const link = team.network.link('forger');
  team.drops = ({ from, datagram, destination }, to) => {
    if (from !== 'alice' || to !== 'bob' || rtpSsrc(datagram) === undefined)
      return from === 'forger' && to !== 'bob';
    if (kindOf(datagram) !== kind) return kindOf(datagram) === `${kind}Repair`;
    for (const forged of forge(datagram))
      team.clock.setTimeout(() => link.send(destination, forged), 0);
    return true;
  };
}

/** Whoever passes a stream on changes it, one packet for one. */
export function asRelay(team, kind, change) {
  const forge = forger(team, kind, change);
  const { receive } = CarriedStream.prototype;
  const forged = new Map();
  vi.spyOn(CarriedStream.prototype, 'receive').mockImplementation(function (packet, from) {
    if (this.isOwn || this.readers.size > 0) return receive.call(this, packet, from);
    if (!forged.has(packet.number)) forged.set(packet.number, forge(packet.datagram)[0]);
    return receive.call(this, { ...packet, datagram: forged.get(packet.number) }, from);
  });
}
