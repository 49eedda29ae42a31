import { describe, expect, test } from 'vitest';
import { LinkModel, PERFECT_LINK } from '../../../sim/link-conditions.js';
import { Team, frame } from '../../support/team.js';

const GOP = 60;
const bytesOf = (sent) => sent.reduce((sum, { datagram }) => sum + datagram.length + 28, 0);
/** About 2 Mbit/s. */
const footage = (index, gop = GOP) => {
  const keyframe = index % gop === 0;
  const made = frame(index, {
    keyframe,
    bytes: keyframe ? 60_000 : 5000 + ((index * 7919) % 5000),
  });
  made.nalUnits.at(-1).writeUInt16BE(index, 2);
  return made;
};

function stream({
  receivers = 3,
  frames = 180,
  make = footage,
  target = 'ops',
  audio,
  sender = {},
  ...options
} = {}) {
  const team = new Team({ keys: true, ...options });
  const names = Array.from({ length: receivers }, (_, index) => `r${index}`);
  team.inCall({ alice: sender, ...Object.fromEntries(names.map((name) => [name, {}])) });
  team.sentAt = [];
  team.got = {};
  team.watch = (name) => {
    const got = (team.got[name] = Object.assign([], { at: [], audio: [], timestamps: [] }));
    team.peers[name].watch(target === 'ops' ? 'ops' : 'alice', {
      onFrame: ({ nalUnits, timestamp }) => {
        const index = Buffer.from(nalUnits.at(-1)).readUInt16BE(2);
        if (Buffer.concat(nalUnits).equals(Buffer.concat(make(index).nalUnits))) got.push(index);
        got.at.push(team.clock.now());
        got.timestamps.push(timestamp);
      },
      onAudio: (packet) => got.audio.push(packet),
    });
  };
  names.forEach(team.watch);
  team.transmission = team.peers.alice.transmit(target, { audio });
  const send = (index) => {
    if (index === frames) return team.transmission.finish();
    team.sentAt.push(team.clock.now());
    team.transmission.write(make(index));
    if (audio)
      team.transmission.writeAudio({
        payload: Buffer.from(`audio ${index}`),
        timestamp: index * 3000 + 7,
      });
    team.clock.setTimeout(() => send(index + 1), 100 / 3);
  };
  team.transmission.on('granted', () => send(0));
  team.runOut = () => team.run(frames * 34 + 3000);
  team.all = [...Array(frames).keys()];
  team.extra = () => bytesOf(team.air) / bytesOf(team.sent('rtp')) - 1;
  return team;
}

function impair(team, conditions, only = () => true) {
  const links = new Map();
  team.drops = ({ from, datagram }, to) => {
    if (!links.has(from + to))
      links.set(from + to, new LinkModel({ ...PERFECT_LINK, ...conditions }, team.random));
    return (
      only(from, to) &&
      links.get(from + to).deliveries(datagram.length, team.clock.now()).length === 0
    );
  };
}

const intact = (team) => Object.values(team.got).map((got) => [...got]);

describe('repair', () => {
  test.each([
    [{ loss: 0 }, 0.1],
    [{ loss: 0.05 }, 0.3],
    [{ loss: 0.1 }, 0.45],
    [{ loss: 0.2 }, 0.7],
    [{ loss: 0.1, burst: 8 }, 0.7],
  ])('at %j, 8 receivers get every frame for at most %d more bytes', (conditions, most) => {
    // In bursts one run's overhead is anywhere from 0.5 to 0.8, so the bound is on the mean.
    const short = [];
    const extras = Array.from({ length: conditions.burst ? 20 : 1 }, (_, index) => {
      const team = stream({ receivers: 8, seed: index + 1 });
      impair(team, conditions);
      team.runOut();
      short.push(...intact(team).filter((got) => got.length < team.all.length));
      expect(Math.max(...team.air.map(({ datagram }) => datagram.length))).toBeLessThanOrEqual(
        1200,
      );
      return team.extra();
    });
    // About one receiver in 150 loses the very end of the stream to a long burst.
    expect(short.length).toBeLessThanOrEqual(conditions.burst ? 2 : 0);
    for (const got of short) expect(got.slice(0, 170)).toEqual([...Array(170).keys()]);
    expect(extras.reduce((sum, extra) => sum + extra) / extras.length).toBeLessThan(most);
  });

  test('one packet repairs a different loss at each receiver, and few of them ask', () => {
    const team = stream({ receivers: 8, frames: 50 });
    team.run(1000);
    team.air = [];
    team.drops = ({ type }, to) => type === 'rtp' && `r${team.sent('rtp').length - 1}` === to;
    team.run(450);
    expect(team.transmission.stats.requestedPackets).toBeLessThanOrEqual(2);
    expect(team.sent('repair-request').length).toBeLessThan(6);
    expect(team.ops('r3').receiving).toMatchObject([
      { repairedPackets: 1, repairedFrames: 1, lostFrames: 0 },
    ]);
  });

  test('the very first packets and the very last are repaired', () => {
    const team = stream({ frames: 20 });
    team.drops = ({ type }) => type === 'rtp' && [1, 2, 20].includes(team.sentAt.length);
    team.runOut();
    expect(intact(team)).toEqual(Array(3).fill(team.all));
  });

  test('a burst that takes twenty requests in a row does not cost the block', () => {
    const team = stream({ receivers: 1, frames: 50 });
    team.run(1000);
    team.air = [];
    team.drops = ({ type }) =>
      (type === 'rtp' && team.sent('rtp').length <= 5) ||
      (type === 'repair-request' && team.sent('repair-request').length <= 20);
    team.runOut();
    expect(team.sent('repair-request').length).toBeGreaterThan(20);
    expect(intact(team)).toEqual([team.all]);
  });

  test('a receiver that cannot ask is helped by parity sent ahead', () => {
    const team = stream({ receivers: 1 });
    impair(team, { loss: 0.05 });
    const { drops } = team;
    team.drops = (sent, to) => to === 'alice' || drops(sent, to);
    team.runOut();
    expect(intact(team)).toEqual([team.all]);
  });

  test('a distant receiver costs a bounded share, and the others nothing', () => {
    const team = stream({ frames: 450 });
    team.drops = (_sent, to) => team.random() < (to === 'r0' ? 0.7 : 0.05);
    team.runOut();
    expect(intact(team).slice(1)).toEqual([team.all, team.all]);
    expect(bytesOf(team.sent('repair')) / bytesOf(team.sent('rtp'))).toBeLessThan(1.3);
  });

  test('serves a private call, and audio, which stays on the time of its frames', () => {
    const team = stream({ receivers: 1, target: 'r0', audio: true });
    team.run(300);
    impair(team, { loss: 0.1 });
    team.runOut();
    const got = team.got.r0;
    expect([...got]).toEqual(team.all);
    expect(got.audio.map(({ payload, timestamp }) => `${payload} ${timestamp}`)).toEqual(
      team.all.map((index) => `audio ${index} ${got.timestamps[index] + 7}`),
    );
  });

  test('after a loss that cannot be repaired the picture resumes, and the gap is reported', () => {
    const team = stream({ receivers: 1 });
    team.drops = ({ type }) => type === 'repair' || (type === 'rtp' && team.sentAt.length === 71);
    team.runOut();
    // Frame 70 carried the proof of the one before.
    expect([...team.got.r0]).toEqual(team.all.filter((index) => index < 69 || index >= 120));
    expect(team.eventsOf('r0', 'reception-gap')).toMatchObject([
      { name: 'alice', lostFrames: 51, durationMs: 1733 },
    ]);
  });

  test('status shows how each stream and each receiver is doing', () => {
    const team = stream({ receivers: 2 });
    impair(team, { loss: 0.2 }, (_from, to) => to === 'r1');
    team.run(5000);
    const losses = Object.fromEntries(
      team.ops('alice').sending.receivers.map(({ name, loss }) => [name, loss]),
    );
    expect(losses).toEqual({ r0: 0, r1: expect.closeTo(0.2, 1) });
    const [seen] = team.ops('r1').receiving;
    expect(seen).toMatchObject({
      loss: expect.closeTo(0.2, 0.8),
      kbps: expect.closeTo(2000, -3),
      lostFrames: 0,
    });
    expect(seen.delayMs).toBeGreaterThan(team.ops('r0').receiving[0].delayMs + 20);
  });
});

describe('late entry', () => {
  function entering(atFrame, options = {}, loss = 0) {
    const team = stream({ receivers: 2, ...options });
    team.partition(['r0']);
    team.run(120 + (atFrame * 100) / 3);
    team.heal();
    team.loss = loss;
    team.enteredAt = team.clock.now();
    team.runOut();
    return team;
  }

  test.each([0, 0.1])('brings the last keyframe and the frames since, at a loss of %d', (loss) => {
    const team = entering(100, {}, loss);
    expect(intact(team)).toEqual([team.all.slice(60), team.all]);
    expect(team.got.r0.at[0] - team.enteredAt).toBeLessThan(500);
  });

  test("brings only the keyframe's blocks when the rest does not fit", () => {
    const team = entering(280, { frames: 330, make: (index) => footage(index, 300) });
    expect([...team.got.r0]).toEqual([0, ...team.all.slice(300)]);
    expect(team.got.r0.at[0] - team.enteredAt).toBeLessThan(500);
    expect(team.transmission.stats.catchUpPackets).toBeLessThan(100);
  });

  test('with intra refresh, starts a whole cycle back', () => {
    const recoveryPoint = Buffer.from([6, 6, 1, 0xc4, 0x80]);
    const make = (index) => {
      const made = footage(index, 1e9);
      if (index % 30 || index === 0) return made;
      return {
        ...made,
        keyframe: true,
        nalUnits: [...frame(0).nalUnits.slice(0, 2), recoveryPoint, ...made.nalUnits],
      };
    };
    const team = entering(100, { make });
    expect([...team.got.r0]).toEqual(team.all.slice(60));
  });

  test.each([
    [600, 0],
    [1200, 0],
    [2500, 55],
  ])('an outage of %i ms costs %i frames', (outageMs, lost) => {
    const team = stream({ receivers: 1 });
    team.run(120 + (65 * 100) / 3 - 10);
    team.partition(['r0']);
    team.run(outageMs);
    team.heal();
    team.runOut();
    expect([...team.got.r0]).toEqual(team.all.filter((index) => index < 65 || index >= 65 + lost));
  });
});

describe('a link that is too slow', () => {
  const delays = (team) =>
    team.got.r0.map((index, place) => team.got.r0.at[place] - team.sentAt[index]);

  test('with its rate configured, whole frames are dropped and delay stays bounded', () => {
    const team = stream({ receivers: 1, frames: 300, sender: { linkKbps: 1000 } });
    const rates = [];
    team.transmission.on('rate', (kbps) => rates.push(kbps));
    team.runOut();
    expect(
      (8 * bytesOf(team.air.filter(({ from }) => from === 'alice'))) /
        (team.sent('rtp').at(-1).at - team.sentAt[0]),
    ).toBeLessThan(1000);
    expect(team.got.r0.length).toBe(team.transmission.stats.frames);
    expect(team.got.r0.filter((index) => index % GOP === 0)).toHaveLength(5);
    expect(Math.max(...delays(team))).toBeLessThan(1700);
    expect(rates).toEqual([644]);
  });

  test('frames that no other needs go first', () => {
    const make = (index) => {
      const made = footage(index);
      if (index % 3) made.nalUnits[0][0] = 0x01;
      return made;
    };
    const team = stream({ receivers: 1, make, sender: { linkKbps: 1700 } });
    team.runOut();
    expect(team.got.r0.length).toBeLessThan(170);
    expect(team.got.r0.filter((index) => index % 3 === 0)).toHaveLength(60);
  });

  test('with no rate configured, it is found', () => {
    const team = stream({ receivers: 1, frames: 900 });
    const bottleneck = new LinkModel({ ...PERFECT_LINK, delayMs: 2, rateKbps: 1000 }, team.random);
    team.drops = ({ from, datagram }) => {
      [team.delayMs] =
        from === 'alice' ? bottleneck.deliveries(datagram.length, team.clock.now()) : [2];
      return team.delayMs === undefined;
    };
    team.run(30_000);
    expect(team.ops('alice').sending.limitKbps).toEqual(expect.closeTo(650, -2.8));
    const late = team.got.r0.flatMap((index, place) => (index > 300 ? [delays(team)[place]] : []));
    expect(late.length).toBeGreaterThan(100);
    expect(Math.max(...late)).toBeLessThan(2200);
  });

  test.each([
    [1000, 0, 100],
    [1000, 0.1, 40],
    [1500, 0, 300],
  ])(
    'one of %i kbit/s that drops what does not fit is found, at a loss of %d',
    (rateKbps, loss, leastFrames) => {
      const team = stream({ receivers: 2, frames: 1200 });
      let freeAt = 0;
      team.drops = (sent) => {
        if (sent.from !== 'alice') return false;
        if (sent.fits === undefined && (sent.fits = freeAt - sent.at < 30))
          freeAt = Math.max(freeAt, sent.at) + (8 * bytesOf([sent])) / rateKbps;
        return !sent.fits;
      };
      team.loss = loss;
      team.run(9000);
      const limits = Array.from(
        { length: 30 },
        () => (team.run(1000), team.ops('alice').sending.limitKbps),
      );
      expect(limits.filter((kbps) => kbps !== null && kbps < rateKbps)).toHaveLength(30);
      const late = team.got.r0.flatMap((index, place) =>
        index > 300 ? [delays(team)[place]] : [],
      );
      expect(late.length).toBeGreaterThan(leastFrames);
      expect(Math.max(...late)).toBeLessThan(2200);
    },
  );

  test.each([0.3, 0.45])(
    'a radio that loses %d of its packets is not left with a limit',
    (loss) => {
      const team = stream({ receivers: 1, frames: 1500 });
      team.loss = loss;
      const limits = Array.from({ length: 45 }, () => {
        team.run(1000);
        return team.ops('alice').sending.limitKbps;
      });
      expect(limits.filter((kbps) => kbps !== null && kbps < 2000).length).toBeLessThan(10);
    },
  );

  test('a receiver that is often held up is not taken for one', () => {
    const team = stream({ receivers: 1, frames: 300 });
    team.drops = ({ from, at }) => {
      team.delayMs = from === 'alice' && at > 3000 ? 400 - (at % 250) : 2;
    };
    team.runOut();
    expect([...team.got.r0]).toEqual(team.all);
  });

  test('once a bottleneck is gone, so is the limit within seconds', () => {
    const team = stream({ receivers: 1, frames: 1000 });
    const bottleneck = new LinkModel({ ...PERFECT_LINK, delayMs: 2, rateKbps: 300 }, team.random);
    team.drops = ({ from, datagram, at }) => {
      [team.delayMs] =
        from === 'alice' && at < 12_000 ? bottleneck.deliveries(datagram.length, at) : [2];
      return team.delayMs === undefined;
    };
    team.run(10_000);
    expect(team.ops('alice').sending.limitKbps).toBeLessThan(300);
    team.run(16_000);
    const { droppedFrames } = team.transmission.stats;
    team.run(5000);
    expect(team.transmission.stats.droppedFrames).toBe(droppedFrames);
  });

  test("a pulled camera is told the link's rate", () => {
    const team = new Team();
    const rates = [];
    const camera = (reader) => (
      reader.followRate((kbps) => rates.push(kbps)),
      team.camera()(reader)
    );
    team.start({ alice: { may: ['pull'] }, drone: { camera, linkKbps: 300 } }).alice.pull('drone');
    team.run(3000);
    expect(rates).toEqual([193]);
  });

  test('an emergency goes before other video, and control before both', () => {
    const team = new Team();
    const { alice } = team.start({
      alice: { linkKbps: 1000, privateCalls: { emergencyPriority: { media: 6 } } },
      bob: {},
    });
    const [normal, urgent] = [alice.transmit('bob'), alice.transmit('ops', { emergency: true })];
    team.run(400);
    team.air = [];
    normal.write(footage(0));
    urgent.write(footage(0));
    alice.alert();
    team.run(1500);
    const order = team.air
      .filter(({ type }) => type === 'rtp' || type === 'alert')
      .map(({ priority }) => priority);
    expect(order.slice(0, 53).join('')).toMatch(/^6+1[41]+$/);
    expect(order.lastIndexOf(4)).toBeLessThan(order.lastIndexOf(6));
  });
});
