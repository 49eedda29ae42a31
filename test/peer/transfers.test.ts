import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/index.js';
import { entryText } from '../../src/capture/trace/text.js';
import { randomBytes } from '../../src/runtime/random.js';
import { isAnswerPacket, isTransferPacket } from '../../src/wire/transfer.js';
import { captureOf, decoded } from '../capture/support.js';
import { Crew } from '../support/crew.js';
import { OPS, idOf } from '../support/team.js';

const NORMAL = { urgency: 'normal' };
const CONTENT = randomBytes(seededRandom(1), 300_000);
const sized = (bytes) => Buffer.from(String(bytes));
const bySize = async (request) => CONTENT.subarray(0, Number(String(request)));

const packetsOf = (crew) => crew.air.filter(({ datagram }) => isTransferPacket(datagram));

/** `b` serves, and `a` knows it. */
function pair({ ranges = 'a-b', answer = bySize, settings, everyone, ...options } = {}) {
  const crew = new Crew(ranges, options);
  const { a, b } = crew.gather(settings, { maxHops: ranges === 'a-b' ? 1 : 4, ...everyone });
  const stop = b.transfers.serve(answer);
  crew.run(2000);
  const [holder] = a.transfers.holders();
  const ask = (bytes, more) => a.transfers.ask(holder, sized(bytes), { ...NORMAL, ...more });
  /** Asks for everything, and calls back once in the middle of the answer. */
  const interrupted = (interrupt, more) => {
    let isDone = false;
    const onProgress = (bytes) => {
      if (bytes < 50_000 || isDone) return;
      isDone = true;
      interrupt();
    };
    return crew.settle(ask(CONTENT.length, { onProgress, ...more }));
  };
  return { crew, a, b, holder, ask, interrupted, stop };
}

describe.each([true, false])('with keys: %s', (keys) => {
  test.each(['a-b', 'a-x-y-b'])('answers arrive whole over a bad %s', async (ranges) => {
    const { crew, ask, holder } = pair({ ranges, keys });
    expect(holder).toMatchObject({ name: 'b', hops: ranges.split('-').length - 1, revision: 0 });
    Object.assign(crew, { loss: 0.1, duplication: 0.05, jitterMs: 5 });
    for (const bytes of [0, 1, 200_000, 5000]) {
      const { answer, from } = await crew.settle(ask(bytes));
      expect(CONTENT.subarray(0, bytes).equals(answer)).toBe(true);
      expect(from).toMatchObject({ name: 'b', isProven: keys });
      expect([from.isMemberOf(OPS.id), from.isMemberOf('sip:other')]).toEqual([keys, false]);
    }
  });

  test.each(['a-b', 'a-x-b'])(
    'the longest request fits the smallest datagrams: %s',
    async (ranges) => {
      const answer = async (request) => request;
      const { crew, a, holder } = pair({
        ranges,
        keys,
        answer,
        everyone: { maxDatagramBytes: 500 },
      });
      const request = CONTENT.subarray(0, 1000);
      crew.air = [];
      const echo = await crew.settle(a.transfers.ask(holder, request, NORMAL));
      expect(request.equals(echo.answer)).toBe(true);
      const isOurs = ({ priority, destination }) => priority === 8 && destination.port !== 5353;
      const sizes = crew.air.filter(isOurs).map(({ datagram }) => datagram.length);
      expect(Math.max(...sizes)).toBeGreaterThan(400);
      expect(Math.max(...sizes)).toBeLessThanOrEqual(500);
      const inClear = crew.air.some(({ datagram }) =>
        Buffer.from(datagram).includes(request.subarray(0, 16)),
      );
      expect(inClear).toBe(!keys);
      await expect(a.transfers.ask(holder, Buffer.alloc(1001), NORMAL)).rejects.toMatchObject({
        kind: 'invalid',
      });
    },
  );

  test('an answer goes on after a flap, without starting again', async () => {
    const { crew, interrupted } = pair({ keys });
    const { answer } = await interrupted(() => {
      crew.ranges = '';
      crew.clock.setTimeout(() => (crew.ranges = 'a-b'), 6000);
    });
    expect(CONTENT.equals(answer)).toBe(true);
    expect(crew.bytesFrom('b')).toBeLessThan(1.3 * CONTENT.length);
  });

  test('a holder that has restarted fails the ask, and is then a new holder', async () => {
    const { crew, a, holder, interrupted } = pair({ keys });
    const error = await interrupted(() => crew.add('b').transfers.serve(bySize));
    expect(error.message).toBe('b has restarted');
    crew.run(4000);
    const [again, ...others] = a.transfers.holders();
    expect([again.instance === holder.instance, others]).toEqual([false, []]);
    expect((await crew.settle(a.transfers.ask(again, sized(9), NORMAL))).answer).toHaveLength(9);
  });

  test('a holder stops sending to an asker that has restarted, and serves its new self', async () => {
    const { crew, ask } = pair({ keys });
    let isKilled = false;
    void ask(CONTENT.length, { onProgress: () => (isKilled ||= !!crew.add('a')) });
    while (!isKilled) await crew.settle(new Promise((done) => crew.clock.setTimeout(done, 5)));
    crew.run(4000);
    crew.air = [];
    crew.run(4000);
    expect(packetsOf(crew)).toEqual([]);
    const { transfers } = crew.peers.a;
    const { answer } = await crew.settle(transfers.ask(transfers.holders()[0], sized(9), NORMAL));
    expect(answer).toHaveLength(9);
  });

  test('junk is counted, and harms no transfer', async () => {
    const { crew, a, interrupted } = pair({ keys });
    const { answer } = await interrupted(() => {
      const sent = crew.air.find(({ datagram }) => isAnswerPacket(datagram));
      const changed = (at, value) => Buffer.from(sent.datagram).fill(value, at, at + 1);
      const junk = [
        sent.datagram,
        sent.datagram.subarray(0, 8),
        changed(3, 0x21),
        changed(4, ~sent.datagram[4]),
      ];
      for (const datagram of [...junk, changed(8, 1).subarray(0, 40)])
        crew.replay({ ...sent, datagram });
    });
    expect(CONTENT.equals(answer)).toBe(true);
    expect(a.status().dropped).toMatchObject({
      ...{ replayed: 1, unsupported: 1, wrongKey: 1 },
      ...(keys ? { malformed: 1, tampered: 1 } : { malformed: 2 }),
    });
  });

  test('a capture names the packets', async () => {
    const { crew, ask } = pair({ keys });
    await crew.settle(ask(5000));
    const capture = captureOf(packetsOf(crew).map(({ datagram }) => datagram));
    const { of, totals } = await decoded(capture, { packets: true });
    expect(totals).toMatchObject({ transfers: packetsOf(crew).length, unreadable: 0 });
    expect(new Set(of('transfer').map(({ type }) => type)).size).toBe(4);
    const brief = (await decoded(capture)).of('transfer').map(entryText);
    expect(brief).toEqual([expect.stringMatching(/transfer-request {2}session 0x\w{8}, packet 1/)]);
    expect(brief[0].includes('protected')).toBe(keys);
  });
});

test('a peer that does not serve is no holder, and is sent nothing', async () => {
  const { crew, a, b, holder, ask, stop } = pair();
  b.transfers.announce(7);
  crew.run(1500);
  expect(a.transfers.holders()).toEqual([{ ...holder, revision: 7 }]);
  expect(b.transfers.holders()).toEqual([]);
  stop();
  crew.run(1500);
  crew.air = [];
  expect(a.transfers.holders()).toEqual([]);
  await expect(ask(1)).rejects.toThrow('b is not in reach, or serves nothing');
  expect(crew.air).toEqual([]);
});

test('silence fails an ask after 10 s, and any message brings the holder back', async () => {
  const { crew, a, holder, interrupted } = pair();
  let cutAt;
  const error = await interrupted(() => ([crew.ranges, cutAt] = ['', crew.clock.now()]));
  expect(error.message).toBe('b does not answer');
  expect(crew.clock.now() - cutAt).toBeGreaterThanOrEqual(10_000);
  expect(crew.clock.now() - cutAt).toBeLessThan(11_000);
  expect(a.transfers.holders()).toEqual([]);
  crew.transmit('b');
  crew.run(200_000);
  expect(a.peers()).toEqual([]);
  crew.drops = ({ type }) => type === 'capability-announcement' || type === 'mdns';
  crew.run(500);
  expect(a.transfers.holders()[0].visit).toBeGreaterThan(holder.visit);
});

test('the holder learns who asks, and an answer that fails is a refusal', async () => {
  const askers = [];
  const answer = async (request, from) => {
    askers.push(from);
    if (String(request) === '1') throw new Error('no');
    return Buffer.alloc(Number(String(request)));
  };
  const other = { ...OPS, name: 'other', id: 'sip:other', address: '239.77.0.2' };
  const { crew, ask } = pair({ answer, settings: { b: { groups: [OPS, other] } } });
  crew.duplication = 0.5;
  for (const bytes of [1, 32 * 2 ** 20 + 1])
    expect(await crew.settle(ask(bytes))).toMatchObject({ kind: 'refused' });
  const { from } = await crew.settle(ask(2));
  expect(askers.map(({ name }) => name)).toEqual(['a', 'a', 'a']);
  expect([from, askers[0]].map((one) => one.isMemberOf(other.id))).toEqual([true, false]);
});

test('an ask waits for as long as the holder is heard', async () => {
  const answer = () => new Promise((give) => crew.clock.setTimeout(() => give(CONTENT), 30_000));
  const { crew, ask } = pair({ answer });
  expect(CONTENT.equals((await crew.settle(ask(0))).answer)).toBe(true);
});

test('an abort stops the answer, and the asks behind it go on', async () => {
  const { crew, ask, interrupted } = pair();
  const [first, second] = [new AbortController(), new AbortController()];
  const asks = [interrupted(() => first.abort(), { signal: first.signal })];
  asks.push(
    ask(CONTENT.length, { signal: second.signal }).catch((error) => error),
    ask(9),
  );
  second.abort();
  await asks[0];
  const [one, two, three] = await crew.settle(Promise.all(asks));
  expect([one.message, two.message]).toEqual(Array(2).fill('the request was given up'));
  expect(three.answer).toHaveLength(9);
  expect(crew.bytesFrom('b')).toBeLessThan(CONTENT.length / 2);
});

test('a session serves many asks, and a new one is opened after a long pause', async () => {
  const { crew, ask } = pair();
  for (const pauseMs of [0, 100_000, 200_000]) {
    crew.run(pauseMs);
    expect((await crew.settle(ask(9), 100)).answer).toHaveLength(9);
  }
  expect(crew.sent('transfer-open')).toHaveLength(2);
});

test('a member who is removed gets no more of an answer', async () => {
  const { crew, b, interrupted } = pair();
  const error = await interrupted(() => {
    crew.members.delete(idOf('a'));
    const config = crew.configOf('b');
    const keys = crew.issue({ finish: true }).get(idOf('b'));
    void b.reconfigure({ config: { ...config, groups: [], keys }, link: crew.links.b });
  });
  expect(error.message).toMatch(/b does not answer/);
  expect(crew.bytesFrom('b')).toBeLessThan(CONTENT.length / 2);
});

test('a reload goes unnoticed, and a new stack fails the ask but serves on', async () => {
  const { crew, a, b, interrupted } = pair({ keys: true });
  const reload = (peer, name, more) =>
    void peer.reconfigure({
      config: crew.provision(crew.configOf(name, more)),
      link: crew.links[name],
    });
  expect(CONTENT.equals((await interrupted(() => reload(b, 'b'))).answer)).toBe(true);
  const { transfers } = a;
  transfers.serve(bySize);
  const error = await interrupted(() => reload(a, 'a', { maxHops: 2 }));
  expect(error.message).toBe('the peer is shutting down');
  await crew.settle(new Promise((done) => crew.clock.setTimeout(done, 5000)));
  expect(a.transfers).toBe(transfers);
  const { answer } = await crew.settle(b.transfers.ask(b.transfers.holders()[0], sized(9), NORMAL));
  expect(answer).toHaveLength(9);
});

test('without keys, a forged address gets only the accept', async () => {
  const { crew, ask } = pair({ keys: false });
  await crew.settle(ask(9));
  const captured = crew.air.filter(({ from }) => from === 'a');
  const victim = crew.network.link('victim').status().address;
  crew.ranges += '-victim';
  for (const sent of captured) crew.replay({ ...sent, from: 'victim' });
  await crew.settle(new Promise((done) => crew.clock.setTimeout(done, 1000)));
  const got = crew.air.filter(({ destination }) => destination.address === victim);
  expect(got.map(({ type }) => type)).toEqual(['transfer-accept']);
});

test('with no way to the asker, relays flood nothing of a transfer', async () => {
  const { crew, interrupted } = pair({ ranges: 'a-x-b-y-z', keys: false });
  await interrupted(() => (crew.ranges = 'x-b-y-z'));
  const carries = ({ datagram }) => Buffer.from(datagram).includes('MCT');
  const senders = new Set(crew.air.filter(carries).map(({ from }) => from));
  expect(senders).toEqual(new Set(['a', 'x', 'b']));
});

test('only so many requests are answered at once, but an emergency does not wait for them', async () => {
  const names = ['a', 'c', 'd', 'e', 'f', 'g'];
  const [begun, finishers] = [[], []];
  const answer = (_, { name }) => new Promise((give) => (begun.push(name), finishers.push(give)));
  const ranges = names.map((name) => `${name}-b`).join(' ');
  const { crew } = pair({ ranges, answer, everyone: { maxHops: 1 } });
  const asks = names.map((name) => {
    const { transfers } = crew.peers[name];
    const urgency = name === 'g' ? 'emergency' : 'normal';
    const asked = transfers.ask(transfers.holders()[0], sized(0), { urgency });
    crew.run(100);
    return asked;
  });
  expect(begun).toEqual(['a', 'c', 'd', 'e', 'g']);
  for (const place of [0, 4]) finishers[place](CONTENT);
  expect(await crew.settle(Promise.race(asks.map((one, at) => one.then(() => names[at]))))).toBe(
    'g',
  );
  await crew.settle(asks[0]);
  crew.run(100);
  expect(begun.at(-1)).toBe('f');
});
