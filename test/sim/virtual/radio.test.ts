import { expect, test } from 'vitest';
import { Recorder } from '../../../sim/results/recorder.js';
import { PlainRadio } from '../../../sim/virtual/radio.js';
import { seededRandom } from '../../../src/runtime/random.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { scenarioOf } from '../support.js';

const GROUP = { address: '239.77.0.1', port: 8810 };

test.each([
  [undefined, 101],
  ['50ms', 6],
  ['5s', 200],
])('a channel whose queue is %s carries %d of 200 packets that take 10 ms', (queue, carried) => {
  const [clock, recorder] = [new VirtualClock(), new Recorder()];
  const { radio } = scenarioOf({ radio: { channel: '800kbit/s', queue } });
  const { network } = new PlainRadio(clock, seededRandom(1), recorder, radio);
  let heard = 0;
  network.link('b').listen(GROUP, () => heard++);
  for (let sent = 0; sent < 200; sent++) network.link('a').send(GROUP, Buffer.alloc(972));
  clock.advance(5000);
  expect([heard, recorder.observations().unsentPackets]).toEqual([carried, 200 - carried]);
});
