import { expect, test } from 'vitest';
import { MemoryNetwork, VirtualClock } from '../../src/index.js';
import { Router } from '../../src/net/router.js';

const GROUP = { address: '239.77.0.1', port: 5000 };

function pair() {
  const clock = new VirtualClock();
  const network = new MemoryNetwork(clock);
  const [alice, bob] = ['alice', 'bob'].map((name) => new Router(network.link(name), clock, 4));
  const heard = [];
  bob.listen(GROUP, (datagram, via) => heard.push({ mark: datagram[0], via, atMs: clock.now() }));
  const send = (flow, ...marks) =>
    alice.send(
      { to: GROUP, ...flow },
      marks.map((mark) => Buffer.alloc(892, mark)),
    );
  return { clock, alice, heard, send };
}

test('a datagram says which link and neighbour it came by', () => {
  const { clock, alice, heard, send } = pair();
  send({ priority: 4 }, 1);
  clock.advance(5);
  const { address, port } = alice.status();
  expect(heard).toMatchObject([{ via: { link: 'memory', neighbour: { address, port } } }]);
});

test("media leaves at the link's rate by priority and lane, and control never waits", () => {
  const { clock, alice, heard, send } = pair();
  // Each datagram then takes 10 ms.
  alice.scheduler.linkKbps = 800;
  send({ priority: 5, lane: 'in-order' }, 1, 6, 7);
  send({ priority: 5, lane: 'last' }, 8);
  send({ priority: 5, lane: 'first' }, 5);
  send({ priority: 5, lane: 'audio' }, 4);
  send({ priority: 2, lane: 'last' }, 3);
  send({ priority: 8 }, 2);
  clock.advance(1000);
  expect(heard.map(({ mark }) => mark)).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  expect(heard.map(({ atMs }) => Math.round(atMs))).toEqual([1, 1, 6, 16, 26, 36, 46, 56]);
});
