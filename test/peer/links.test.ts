/** One gateway on several radios, and on uplinks. */
import { describe, expect, test } from 'vitest';
import { Crew, framesUpTo } from '../support/crew.js';

const bytesOn = ({ sent }) => sent.reduce((sum, { datagram }) => sum + datagram.length, 0);
const VIDEO_BYTES = 60 * 3000;

describe('several radios', () => {
  test('a gateway relays from one to the other', () => {
    const crew = new Crew('a-bridge');
    const wire = crew.wire();
    const on = (name) => ({ moreLinks: [wire.link(name)] });
    crew.gather({ bridge: { ...on('bridge'), groups: [] }, b: on('b') });
    const frames = crew.watch('b');
    crew.send('a', 60);
    crew.peers.b.alert();
    crew.run(4000);
    expect(frames).toEqual(framesUpTo(60));
    expect(crew.peers.a.status().alerts).toMatchObject([{ name: 'b' }]);
    expect(crew.sees('a', 'b')).toMatchObject({ hops: 2, via: ['bridge'] });
  });

  function pair() {
    const crew = new Crew('a-b');
    const wire = crew.wire();
    crew.gather({ a: { moreLinks: [wire.link('a')] }, b: { moreLinks: [wire.link('b')] } });
    return { crew, wire };
  }

  test('between the same two, video takes one, and nothing arrives twice', () => {
    const { crew, wire } = pair();
    const frames = crew.watch('b');
    crew.send('a', 60);
    crew.run(3000);
    crew.peers.a.alert();
    crew.run(1000);
    expect(frames).toEqual(framesUpTo(60));
    expect(bytesOn(wire)).toBeLessThan(VIDEO_BYTES / 4);
    expect(crew.peers.b.status().dropped.replayed).toBe(0);
    expect(crew.peers.b.peers()).toHaveLength(1);
  });

  test('the one that loses less is preferred', () => {
    const { crew, wire } = pair();
    crew.loss = 0.4;
    crew.run(15_000);
    const frames = crew.watch('b');
    crew.air = [];
    crew.send('a', 60);
    crew.run(3000);
    expect(frames).toEqual(framesUpTo(60));
    expect(bytesOn(wire)).toBeGreaterThan(VIDEO_BYTES);
    expect(crew.bytesFrom('a')).toBeLessThan(VIDEO_BYTES / 4);
  });

  test('when one fails, the stream goes on by the other', () => {
    const { crew } = pair();
    const frames = crew.watch('b');
    crew.send('a', 150);
    crew.run(2000);
    crew.ranges = '';
    crew.run(5000);
    expect(frames.length).toBeGreaterThan(120);
    expect(frames.slice(-60)).toEqual(framesUpTo(150).slice(-60));
    expect(crew.eventsOf('b', 'reception-started')).toHaveLength(1);
  });
});

describe('an uplink', () => {
  /** The truck calls the post through a NAT, over 300 ms each way. */
  function satellite(settings) {
    const crew = new Crew('a-truck');
    const wire = crew.wire(300);
    const listening = wire.link('post', { uplink: {} });
    const { address, port } = listening.status();
    const mappings = [wire.link('nat1'), wire.link('nat2')];
    const calling = {
      ...wire.link('truck', { uplink: { calls: { address, port } } }),
      send: (...args) => mappings[0].send(...args),
      listenDirect: (take) => {
        const stops = mappings.map((one) =>
          one.listenDirect((...args) => one === mappings[0] && take(...args)),
        );
        return () => stops.forEach((stop) => stop());
      },
    };
    crew.gather({ truck: { moreLinks: [calling] }, post: { moreLinks: [listening] } }, settings);
    crew.run(5000);
    return { crew, wire, rebind: () => mappings.reverse(), post: { address, port } };
  }

  test('carries a mayday and its video under loss, and the acknowledgement back', () => {
    const { crew, wire } = satellite();
    expect(crew.sees('post', 'a')).toMatchObject({ hops: 2, via: ['truck'] });
    const frames = crew.watch('post');
    wire.loss = 0.05;
    crew.peers.a.alert();
    crew.run(1000);
    expect(crew.peers.post.acknowledgeAlert(undefined, 'a')).toEqual(['ops']);
    crew.send('a', 90);
    crew.run(10_000);
    expect(frames).toEqual(framesUpTo(90));
    expect(crew.eventsOf('a', 'alert-acknowledged-by-person')).toHaveLength(1);
  });

  test('follows the caller to a new address', () => {
    const { crew, rebind } = satellite();
    rebind();
    crew.run(6000);
    crew.peers.post.alert();
    crew.run(2000);
    expect(crew.peers.a.status().alerts).toMatchObject([{ name: 'post' }]);
  });

  test('is down while no one answers', () => {
    const { crew, wire } = satellite();
    expect(crew.peers.truck.status().links).toMatchObject([{ up: true }, { up: true }]);
    wire.loss = 1;
    crew.run(10_000);
    expect(crew.peers.truck.status().links[1]).toMatchObject({
      up: false,
      reason: 'no gateway of our team answers',
    });
  });

  test('sends no more to the source of copied packets than came from it', () => {
    const { crew, wire, post } = satellite();
    crew.send('post', 120);
    crew.run(1000);
    const other = wire.link('other');
    const copied = [];
    // The copies arrive ahead of the packets themselves.
    wire.sent.push = (transfer) => {
      if (transfer.from === 'nat1') {
        wire.delayMs = 1;
        other.send(post, transfer.datagram);
        wire.delayMs = 300;
      }
      return copied.push(transfer);
    };
    crew.run(3000);
    const { address } = other.status();
    const to = bytesOn({ sent: copied.filter((one) => one.destination.address === address) });
    expect(to).toBeLessThan(bytesOn({ sent: copied.filter(({ from }) => from === 'other') }));
  });

  test('needs keys', () => {
    const crew = new Crew('', { keys: false });
    const moreLinks = [crew.wire().link('a', { uplink: {} })];
    expect(() => crew.add('a', { moreLinks })).toThrow('an uplink needs keys');
  });
});
