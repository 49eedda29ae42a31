/** The role in virtual time. Its sockets are real, so a test waits for what they bring. */
import { once } from 'node:events';
import { pino } from 'pino';
import { afterEach, describe, expect, test } from 'vitest';
import { USUAL_CODEC } from '../../src/codec/registry.js';
import { Problems } from '../../src/daemon/problems.js';
import { GpsRole } from '../../src/daemon/roles/gps.js';
import { HUNG_AFTER_MS, PROBE_AFTER_MS } from '../../src/io/position/gpsd.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { FrameFeed } from '../../src/transport/frame-feed.js';
import { PLACE, droneAt, fakeGpsd, tpv } from '../io/position/support.js';
import { eventually } from '../support/commands.js';
import { frame } from '../support/team.js';

const ends = [];
afterEach(() => Promise.all(ends.splice(0).map((end) => end())));

function start(settings, sources) {
  const [clock, fixes, log] = [new VirtualClock(), [], pino({ enabled: false })];
  const problems = new Problems(log);
  const peer = { noteFix: (fix) => fixes.push(fix) };
  const role = new GpsRole({ peer, problems, log }, sources, settings, clock);
  ends.push(() => role.stop());
  const problem = () => problems.all()[0]?.message;
  /** Lets time pass, and the sockets do their work, until the check holds. */
  async function runUntil(check) {
    while (!check()) {
      clock.advance(10);
      await new Promise(setImmediate);
    }
  }
  return { role, clock, fixes, problem, runUntil };
}

describe('from gpsd', () => {
  async function connected() {
    const gpsd = await fakeGpsd();
    ends.push(gpsd.close);
    const rig = start({ gps: gpsd.url });
    const socket = await gpsd.accept();
    socket.write(tpv({ time: 'a' }) + tpv({ time: 'b' }));
    await eventually(() => expect(rig.fixes).toEqual([PLACE]));
    async function reconnected() {
      let next;
      void gpsd.accept().then((socket) => (next = socket));
      await rig.runUntil(() => next);
      return next;
    }
    return { ...rig, gpsd, socket, reconnected };
  }

  test.each([
    [tpv({ mode: 1 }), 'has no fix'],
    [tpv({ time: 'b' }), 'repeats an old fix'],
    ['{"class":"DEVICES","devices":[]}\n', 'has no receiver'],
    ['{"class":"SKY"}\n', 'reports no position'],
  ])('%s for 10 s is a problem, until the next fix', async (answer, words) => {
    const { socket, clock, fixes, problem, runUntil } = await connected();
    socket.on('data', () => socket.write(`${answer}junk\n{"class":"SKY"}\n`));
    await runUntil(problem);
    expect([clock.now(), problem()]).toEqual([
      10_000,
      expect.stringMatching(`^gpsd at .* ${words}$`),
    ]);
    expect(fixes).toHaveLength(1);
    socket.write(tpv({ time: 'c' }));
    await eventually(() => expect([fixes.length, problem()]).toEqual([2, undefined]));
  });

  test('one that hangs is asked, given up and called again, and its cache is not believed', async () => {
    const { socket, clock, fixes, problem, reconnected } = await connected();
    clock.advance(PROBE_AFTER_MS);
    expect(String(await once(socket, 'data'))).toBe('?DEVICES;\n');
    clock.advance(HUNG_AFTER_MS - PROBE_AFTER_MS);
    await once(socket, 'close');
    const next = await reconnected();
    clock.advance(2000);
    expect(problem()).toMatch(/^cannot read gpsd at .*: it does not answer$/);
    next.write(tpv({ lat: 1 }) + tpv({ lat: 2 }));
    await eventually(() => expect(fixes).toEqual([PLACE, { ...PLACE, latitude: 2 }]));
    expect(problem()).toBeUndefined();
  });

  test('one that keeps dying is called ever less often, down to every 5 s', async () => {
    const { socket, clock, reconnected } = await connected();
    const pauses = [];
    for (let last = socket; pauses.length < 7;) {
      const before = clock.now();
      last.destroy();
      last = await reconnected();
      pauses.push(clock.now() - before);
    }
    [250, 500, 1000, 2000, 4000, 5000, 5000].forEach((leastMs, index) =>
      expect(pauses[index]).toBeGreaterThanOrEqual(leastMs),
    );
    expect(pauses.at(-1)).toBeLessThan(8000);
  });

  test('one that is gone is a problem, which ends with the role', async () => {
    const { gpsd, role, problem, runUntil } = await connected();
    await gpsd.close();
    await runUntil(problem);
    expect(problem()).toMatch(/^cannot read gpsd at 127.0.0.1:\d+: nothing listens there$/);
    await role.stop();
    expect(problem()).toBeUndefined();
  });
});

describe('from the camera', () => {
  const show = (feed, ...packets) =>
    packets.forEach((klv) => feed.push(USUAL_CODEC.withKlv(frame(1), klv)));

  /** Each opening takes the next of these feeds, or fails with the next error. */
  async function opened(...turns) {
    const signals = [];
    async function open(_, signal) {
      const turn = turns[signals.push(signal) - 1];
      if (turn instanceof Error) throw turn;
      turn.push(frame(0));
      // What a camera that is already on has gathered.
      show(turn, droneAt(PLACE, 98), droneAt(PLACE, 99));
      return (reader) => turn.subscribe(reader);
    }
    const rig = start({ gps: 'camera', camera: 'udp://127.0.0.1:5600' }, { open });
    await new Promise(setImmediate);
    return { ...rig, signals };
  }

  test.each([
    [[], 'no MISB 0601 KLV comes from the camera'],
    [[droneAt(PLACE, 1), droneAt(PLACE, 1)], "the camera's KLV repeats an old position"],
    [[droneAt({ latitude: 0, longitude: 0 })], "the camera's KLV has no position"],
    [[droneAt(PLACE).subarray(0, 30)], "the camera's KLV is damaged"],
  ])('bad KLV (%#) is a problem, until a new position comes', async (packets, message) => {
    const feed = new FrameFeed();
    const { clock, fixes, problem } = await opened(feed);
    show(feed, ...packets);
    clock.advance(10_000);
    expect([fixes, problem()]).toEqual([[], message]);
    show(feed, droneAt(PLACE, 2), droneAt(PLACE, 3));
    expect([fixes.at(-1).latitude, problem()]).toEqual([expect.closeTo(46.52), undefined]);
  });

  test('one that fails or ends is opened again, and is let go at the end', async () => {
    const feeds = [new FrameFeed(), new FrameFeed()];
    const rig = await opened(...Array(6).fill(new Error('it is unplugged')), ...feeds);
    await rig.runUntil(rig.problem);
    expect(rig.problem()).toBe('it is unplugged');
    await rig.runUntil(() => rig.signals.length === 7);
    feeds[0].end();
    await rig.runUntil(() => rig.signals.length === 8);
    show(feeds[1], droneAt(PLACE, 1), droneAt(PLACE, 2));
    expect(rig.fixes).toHaveLength(1);
    await rig.role.stop();
    expect(rig.signals.filter(({ aborted }) => !aborted)).toEqual([]);
  });
});
