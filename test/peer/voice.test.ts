import { describe, expect, test } from 'vitest';
import { Crew } from '../support/crew.js';
import { OPS, Team } from '../support/team.js';
import { hear, said, speak, upTo } from './talking.js';

const isVoice = ({ datagram }) => datagram[0] >> 6 === 2 && (datagram[1] & 127) === 101;
const talkersAt = (team, name) => team.ops(name).voice.talkers.map((talker) => talker.name);
const MAY = { may: ['override', 'emergency', 'alert', 'private-call'] };

describe.each([
  { keys: false, group: {} },
  { keys: true, group: {} },
  { keys: true, group: { arbitration: 'self' } },
  { keys: false, group: { wire: '3gpp' } },
])('in a group with %j', (options) => {
  function trio(settings = {}) {
    const team = new Team(options);
    team.start({ alice: MAY, bob: MAY, carol: MAY, ...settings });
    return { team, heard: hear(team, 'carol') };
  }

  test('all is heard, from the press of the button, and no call is started', () => {
    const { team, heard } = trio();
    const talk = speak(team, 'alice', 100);
    team.run(4000);
    expect(heard).toMatchObject([
      { from: 'alice', numbers: upTo(100), summary: { reason: 'released', lostMs: 0 } },
    ]);
    expect(talk.outcome).toEqual({ result: 'finished' });
    expect(talk.stats.heardBy.map(({ name }) => name)).toEqual(['bob', 'carol']);
    expect(team.eventsOf('carol', 'call-joined')).toEqual([]);
    const isInClear = team.air.some(({ datagram }) => Buffer.from(datagram).includes('secret'));
    expect(isInClear).toBe(!options.keys);
  });

  test('one talks at a time, and the next in the queue follows', () => {
    const { team, heard } = trio({ dave: {} });
    speak(team, 'alice', 100);
    team.run(500);
    const [refused, queued] = [speak(team, 'bob', 50), speak(team, 'dave', 200, { queue: true })];
    team.run(1000);
    expect(refused.outcome).toMatchObject({ result: 'refused', cause: 'limit-reached' });
    expect(team.ops('carol').voice).toMatchObject({
      talkers: [{ name: 'alice' }],
      queue: [{ name: 'dave' }],
    });
    team.run(5000);
    expect(queued.outcome).toEqual({ result: 'finished' });
    expect(heard.map(({ from }) => from)).toEqual(['alice', 'dave']);
    // What was said in the queue is not sent late.
    expect(heard[1].numbers[0]).toBeGreaterThan(70);
    expect(heard[1].numbers.at(-1)).toBe(199);
  });

  test('an override needs a higher priority, and an emergency cuts off both', () => {
    const { team, heard } = trio({ bob: { ...MAY, priority: 9 }, dave: MAY });
    const first = speak(team, 'alice', 500);
    team.run(500);
    const equal = speak(team, 'dave', 50, { override: true });
    team.run(1000);
    expect([equal.outcome.result, first.state]).toEqual(['refused', 'transmitting']);
    const higher = speak(team, 'bob', 500, { override: true });
    team.run(1000);
    expect(first.outcome).toMatchObject({ cause: 'pre-empted', inFavourOf: { name: 'bob' } });
    speak(team, 'dave', 50, { emergency: true });
    team.run(3000);
    expect(higher.outcome).toMatchObject({ cause: 'pre-empted', inFavourOf: { name: 'dave' } });
    expect(heard[0].summary.cause).toBe('pre-empted');
    expect(heard[2]).toMatchObject({ talk: { urgency: 'emergency' }, numbers: upTo(50) });
  });

  test('a user with an alert on talks as an emergency, also in mid-sentence', () => {
    const { team, heard } = trio({ bob: { ...MAY, priority: 9 } });
    const talk = speak(team, 'alice', 200);
    team.run(500);
    team.peers.alice.alert();
    team.run(1000);
    expect(heard[0].talk.urgency).toBe('emergency');
    const chief = speak(team, 'bob', 50, { override: true });
    team.run(4000);
    expect([chief.outcome.result, talk.outcome.result]).toEqual(['refused', 'finished']);
    expect(heard[0].numbers).toEqual(upTo(200));
  });

  test('it takes no video slot, and needs none', () => {
    const only = { ...MAY, group: { maxTransmitters: 1 } };
    const { team, heard } = trio({ alice: only, bob: only, carol: only });
    speak(team, 'alice', 100);
    team.run(300);
    const video = team.transmit('bob');
    team.run(3000);
    speak(team, 'alice', 50);
    team.run(2000);
    expect([video.state, team.transmitters('carol')]).toEqual(['transmitting', ['bob']]);
    expect(heard.map(({ numbers }) => numbers)).toEqual([upTo(100), upTo(50)]);
  });

  test('a talker that dies frees the group', () => {
    const { team, heard } = trio();
    speak(team, 'alice', 500);
    team.run(1000);
    team.kill('alice');
    team.run(3000);
    expect(talkersAt(team, 'bob')).toEqual([]);
    speak(team, 'bob', 20);
    team.run(2000);
    expect(heard).toMatchObject([{ summary: { reason: 'silent' } }, { numbers: upTo(20) }]);
  });
});

describe('a talk', () => {
  function pair(options, settings = {}) {
    const team = new Team({ keys: true, ...options });
    team.start({ alice: settings, bob: {} });
    return { team, heard: hear(team, 'bob') };
  }

  test('makes up for the wait for its turn in the first pause', () => {
    const { team, heard } = pair();
    const isQuiet = (index) => index >= 20 && index < 60;
    const talk = speak(team, 'alice', 100, { isQuiet });
    team.run(4000);
    const [{ numbers, at }] = heard;
    const delayOf = (index) => at[numbers.indexOf(index)] - talk.saidAt[index];
    expect(numbers.filter((index) => !isQuiet(index))).toEqual(
      upTo(100).filter((n) => !isQuiet(n)),
    );
    expect(delayOf(0)).toBeGreaterThan(20);
    expect(delayOf(80)).toBeLessThan(10);
  });

  test('that is over before its turn comes is still sent', () => {
    const { team, heard } = pair();
    const talk = team.peers.alice.talk('ops');
    for (const index of upTo(5)) talk.write(said(index));
    talk.finish();
    team.run(2000);
    expect(heard[0].numbers).toEqual(upTo(5));
  });

  test.each([
    ['first', (index) => index < 3],
    ['last', (index) => index >= 47 && index < 50],
  ])('outlasts the loss of its %s three datagrams', (_, isLost) => {
    const { team, heard } = pair();
    let count = 0;
    team.drops = (sent, to) => to === 'bob' && isVoice(sent) && isLost(count++);
    speak(team, 'alice', 50);
    team.run(3000);
    expect(heard[0].numbers).toEqual(upTo(50));
  });

  test('says how much was lost, and goes on', () => {
    const { team, heard } = pair();
    let count = 0;
    team.drops = (sent, to) => to === 'bob' && isVoice(sent) && ++count > 10 && count <= 23;
    speak(team, 'alice', 50);
    team.run(3000);
    expect(heard[0].summary).toMatchObject({ packets: 40, lostMs: 200 });
  });

  test('is heard once and in order through jitter and duplicates', () => {
    const { team, heard } = pair({ keys: false });
    Object.assign(team, { jitterMs: 30, duplication: 0.3 });
    speak(team, 'alice', 200);
    team.run(6000);
    expect(heard[0].numbers).toEqual(upTo(200));
  });

  test('sends fewer copies to listeners that lose nothing', () => {
    const sizes = [0, 0.2].map((loss) => {
      const { team } = pair();
      team.loss = loss;
      speak(team, 'alice', 500);
      team.run(8000);
      return team.air.findLast(isVoice).datagram.length;
    });
    expect(sizes[1] - sizes[0]).toBe(2 * (said(0).payload.length + 4));
  });

  test('that was changed or sent again is not played', () => {
    const { team, heard } = pair();
    speak(team, 'alice', 100);
    team.run(1000);
    const sent = team.air.findLast(isVoice);
    const changed = Buffer.from(sent.datagram);
    changed.writeUInt16BE((changed.readUInt16BE(2) + 5) & 0xffff, 2);
    team.replay(sent);
    team.replay({ ...sent, datagram: changed });
    team.run(3000);
    expect(heard[0].numbers).toEqual(upTo(100));
    const counts = Object.values(team.peers.bob.status().dropped);
    expect(counts.filter(Boolean)).toEqual([1, 1]);
  });

  test('ends at the limit of its group, after a warning', () => {
    const { team, heard } = pair({ group: { maxTalkSeconds: 20 } });
    const talk = speak(team, 'alice', 5000);
    team.run(22_000);
    expect(talk.outcome).toMatchObject({ result: 'revoked', cause: 'time-limit' });
    expect(team.eventsOf('alice', 'talk-warning')).toHaveLength(1);
    expect(heard[0].summary.cause).toBe('time-limit');
  });

  test('whose source gives nothing frees the group', () => {
    const { team } = pair();
    const talk = team.peers.alice.talk('ops');
    team.run(4000);
    expect(talkersAt(team, 'bob')).toEqual(['alice']);
    team.run(2000);
    expect(talk.outcome).toMatchObject({ cause: 'source-failed' });
    expect(talkersAt(team, 'bob')).toEqual([]);
  });

  test('cuts no one off while its microphone may yet fail to open', () => {
    const { team, heard } = pair();
    const running = speak(team, 'alice', 500);
    team.run(500);
    const dead = team.peers.bob.talk('ops', { emergency: true, isUnproven: true });
    team.run(1000);
    dead.fail('no such device');
    team.run(1000);
    expect([running.state, dead.outcome.cause]).toEqual(['transmitting', 'source-failed']);
    const slow = team.peers.bob.talk('ops', { emergency: true, isUnproven: true });
    team.run(200);
    slow.write(said(0));
    team.run(500);
    expect([slow.state, heard[0].summary.cause]).toEqual(['transmitting', 'pre-empted']);
  });

  test('is joined by a member who comes late', () => {
    const { team } = pair();
    speak(team, 'alice', 300);
    team.run(2000);
    team.add('carol');
    const heard = hear(team, 'carol');
    team.run(6000);
    expect(heard[0].numbers[0]).toBeLessThan(150);
    expect(heard[0].numbers).toEqual(upTo(300).slice(heard[0].numbers[0]));
  });

  test('is refused without the right, twice at once, and with what is not Opus', () => {
    const { team } = pair({}, { may: [] });
    const { alice } = team.peers;
    expect(() => alice.talk('ops', { override: true })).toThrow(/override/);
    expect(() => alice.talk('ops', { emergency: true })).toThrow(/emergency/);
    expect(() => alice.talk('bob')).toThrow(/private-call/);
    const talk = alice.talk('ops');
    expect(() => alice.talk('ops')).toThrow(/already talking to ops/);
    expect(() => talk.write({ payload: new Uint8Array(), timestamp: 0 })).toThrow(/Opus/);
  });

  test('is heard only in its group, and not after a deaffiliation', () => {
    const team = new Team({ keys: true });
    const other = { ...OPS, name: 'other', id: 'sip:other@example.org' };
    team.start({ alice: {}, bob: {}, carol: { groups: [other] } });
    const heard = [hear(team, 'bob'), hear(team, 'carol')];
    team.peers.bob.deaffiliate('ops');
    const talk = speak(team, 'alice', 100);
    team.run(4000);
    expect([heard, talk.stats.heardBy]).toEqual([[[], []], []]);
  });

  test.each([true, false])('to one user is heard by that user alone; keys: %s', (keys) => {
    const team = new Team({ keys });
    team.start(['alice', 'bob', 'carol']);
    const [alice, bob, carol] = Object.keys(team.peers).map((name) => hear(team, name));
    speak(team, 'alice', 100, { target: 'bob' });
    team.run(1000);
    speak(team, 'bob', 20, { target: 'alice' });
    team.run(3000);
    expect(bob).toMatchObject([{ talk: { isPrivate: true, target: 'alice' }, numbers: upTo(100) }]);
    expect([alice[0].numbers, carol]).toEqual([upTo(20), []]);
  });
});

describe('over three boxes that are in no group', () => {
  test.each([
    [1, 'ops'],
    [2, 'ops'],
    [3, 'ops'],
    [4, 'b'],
  ])('seed %d: a talk to %s arrives whole under loss', (seed, target) => {
    const crew = new Crew('a-x-y-z-b', { seed });
    crew.gather({ x: { groups: [] }, y: { groups: [] }, z: { groups: [] } });
    const [heard, atBox] = [hear(crew, 'b'), hear(crew, 'y')];
    crew.loss = 0.1;
    speak(crew, 'a', 150, { target });
    crew.run(8000);
    expect([heard[0].numbers, atBox]).toEqual([upTo(150), []]);
  });
});
