import { createHash } from 'node:crypto';
import { MemoryNetwork } from '../../src/index.js';
import { Team, frame } from './team.js';

const bytesOf = ({ nalUnits }) =>
  createHash('sha1').update(Buffer.concat(nalUnits)).digest('base64');

/** The first `count` frames that `Crew.send` sends, as `Crew.watch` notes them. */
export const framesUpTo = (count) => Array.from({ length: count }, (_, at) => bytesOf(frame(at)));

/** A team with keys, in which only those that are named next to each other hear each other. */
export class Crew extends Team {
  /** Such as `a-b-c` for a line. Several may share a name. */
  ranges;

  constructor(ranges, options) {
    super({ keys: true, ...options });
    this.ranges = ranges;
    this.drops = ({ from }, to) => !this.hears(from, to);
  }

  hears(one, other) {
    const names = this.ranges.split(/\s+/).map((line) => `-${line}-`);
    return names.some(
      (line) => line.includes(`-${one}-${other}-`) || line.includes(`-${other}-${one}-`),
    );
  }

  /** Starts everyone in `ranges` and in `settings`, and lets them find each other. */
  gather(settings = {}, everyone = {}) {
    const names = new Set([...(this.ranges.match(/\w+/g) ?? []), ...Object.keys(settings)]);
    for (const name of names) this.add(name, { maxHops: 4, ...everyone, ...settings[name] });
    this.run(3000);
    return this.peers;
  }

  /** Another medium. `sent` has what was put on it, and `loss` and `delayMs` may be changed. */
  wire(delayMs = 1) {
    const wire = { loss: 0, delayMs, sent: [] };
    const network = new MemoryNetwork(this.clock, (transfer) => {
      wire.sent.push(transfer);
      return () => (this.random() < wire.loss ? [] : [wire.delayMs]);
    });
    // Its addresses must differ from those of the radio.
    for (let host = 0; host < 250; host++) network.link(`unused${host}`);
    wire.link = (name, more = {}) => {
      const link = network.link(name);
      return { ...link, ...more, status: () => ({ ...link.status(), interface: 'wire' }) };
    };
    return wire;
  }

  /** Sends that many frames of three packets each, 30 a second. */
  send(name, count, target = 'ops', options = {}) {
    const transmission = this.peers[name].transmit(target, options);
    const step = (index) => {
      if (transmission.state !== 'transmitting') return;
      transmission.write(frame(index));
      transmission.emit('wrote', index);
      if (index + 1 === count) transmission.finish();
      else this.clock.setTimeout(() => step(index + 1), 33);
    };
    return transmission.on('granted', () => step(0));
  }

  watch(name, target = 'ops', more = {}) {
    const frames = [];
    this.peers[name].watch(target, { onFrame: (one) => frames.push(bytesOf(one)), ...more });
    return frames;
  }

  sees(name, other) {
    return this.peers[name].peers().find((peer) => peer.name === other);
  }

  /** The bytes that it has put on the radio. */
  bytesFrom(name) {
    return this.air.reduce((sum, one) => sum + (one.from === name ? one.datagram.length : 0), 0);
  }
}
