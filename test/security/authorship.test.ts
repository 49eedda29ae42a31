import { afterEach, describe, expect, test, vi } from 'vitest';
import { LinkModel, PERFECT_LINK } from '../../sim/link-conditions.js';
import { AUDIO_CODEC, USUAL_CODEC } from '../../src/codec/registry.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { Signatory } from '../../src/peer/media/signatory.js';
import { readKeyring } from '../../src/security/keyring.js';
import { verifierOf } from '../../src/security/primitives.js';
import { isProofBy, signProof } from '../../src/security/proof.js';
import { offsetOf, originOf } from '../../src/transport/marks.js';
import { isRunOf, runOf } from '../../src/transport/run-digest.js';
import { unpack } from '../../src/transport/signing.js';
import { writeProof } from '../../src/wire/proof.js';
import { Srtp } from '../../src/security/srtp.js';
import { buildRtp, paddingOf, parseRtp, withPadding } from '../../src/wire/rtp.js';
import { isVoice } from '../../src/wire/streams.js';
import { hear, said, speak, upTo } from '../peer/talking.js';
import { Crew } from '../support/crew.js';
import { OPS, Team, frame, idOf } from '../support/team.js';
import { asNeighbour, asRelay } from './forging.js';

afterEach(() => vi.restoreAllMocks());

const hexOf = (sample) => Buffer.concat(sample.nalUnits ?? [sample.payload]).toString('hex');
const framesOf = (count, options) => upTo(count).map((index) => frame(index, options));
const sound = (index) => said(index, { timestamp: 1800 * index });
const keyringOf = (team, name) => readKeyring(team.issue().get(idOf(name)));
const alarms = (team, name = 'bob') => [
  team.peers[name].status().dropped.forged > 0,
  team.events[name].filter(({ type }) => type.endsWith('-forged')).map(({ type }) => type),
];
const NO_ALARM = [false, []];

function inCall(options, bob = {}) {
  const team = new Team({ keys: true, ...options });
  team.inCall({ alice: {}, bob, mallory: {} });
  return team;
}

function throughRelay() {
  const crew = new Crew('alice-mallory-bob');
  crew.gather({ mallory: { groups: [] } });
  return crew;
}

function watch(team, { name = 'bob', target = 'ops' } = {}) {
  const got = { video: [], audio: [], at: [], proofs: [] };
  team.peers[name].watch(target, {
    onStart: (reception) => (got.reception = reception),
    onFrame: (one) => got.video.push(one) && got.at.push(team.clock.now()),
    onAudio: (packet) => got.audio.push(packet),
    onProof: (kind, proof) => got.proofs.push({ kind, proof }),
    onEnd: (summary) => (got.summary = summary),
  });
  return got;
}

/** 30 frames a second, and with `audio` 50 packets of sound. */
function send(team, frames, { target = 'ops', end = 'finish', ...options } = {}) {
  const transmission = team.peers.alice.transmit(target, options);
  const after = (delayMs, task) => team.clock.setTimeout(task, delayMs);
  const lastMs = (frames.length - 1) * (100 / 3);
  transmission.sound = options.audio ? upTo(Math.ceil(lastMs / 20)).map(sound) : [];
  return transmission.on('granted', () => {
    transmission.startedAt = team.clock.now();
    frames.forEach((one, index) => after(index * (100 / 3), () => transmission.write(one)));
    transmission.sound.forEach((one, index) =>
      after(index * 20, () => transmission.writeAudio(one)),
    );
    if (end) after(lastMs + 1, () => transmission[end]());
  });
}

function impair(team, conditions) {
  const links = new Map();
  team.drops = ({ from, datagram }, to) => {
    if (!links.has(from + to))
      links.set(from + to, new LinkModel({ ...PERFECT_LINK, ...conditions }, team.random));
    return links.get(from + to).deliveries(datagram.length, team.clock.now()).length === 0;
  };
}

/** Their places among those sent, or -1 for one that was never sent. */
function placesIn(sent, got) {
  const all = sent.map(hexOf);
  return got.map((one) => all.indexOf(hexOf(one)));
}

/** Of a packet of video, by the octet that `frame` fills it with. */
const indexOf = (packet) => parseRtp(packet).payload.at(-1) - 1;
const altered = (packet, at) => Object.assign(Buffer.from(packet), { [at]: packet[at] ^ 1 });
const without = (count, from, to) => upTo(count).filter((index) => index < from || index >= to);

describe('an honest stream', () => {
  test.each(['ops', 'bob'])('to %s comes with proofs that cover all of it', (target) => {
    const team = inCall();
    const got = watch(team, { target: target === 'ops' ? 'ops' : 'alice' });
    const frames = framesOf(45);
    const transmission = send(team, frames, { target, audio: true });
    team.run(4000);
    expect(got.video.map(hexOf)).toEqual(frames.map(hexOf));
    expect(got.audio.map(hexOf)).toEqual(transmission.sound.map(hexOf));
    const { credential, certificate } = keyringOf(team, 'alice');
    const { mark } = got.reception;
    expect(Buffer.from(got.reception.certificate)).toEqual(Buffer.from(certificate));
    const audience = target === 'ops' ? OPS.id : idOf('bob');
    const offset = offsetOf(mark, got.video[0].timestamp);
    expect(got.audio.map(({ timestamp }) => timestamp + offset)).toEqual(
      transmission.sound.map(({ timestamp }) => timestamp),
    );
    for (const { kind, proof } of got.proofs) {
      const samples = got[kind].splice(0, proof.runs[0].count);
      const subject = { kind, audience, stream: mark.stream };
      expect(isProofBy(verifierOf(credential.publicKey), subject, proof)).toBe(true);
      expect(isRunOf(samples, proof.runs[0])).toBe(true);
      expect(samples[0].timestamp + offset).toBe(proof.runs[0].ticks);
      expect(samples.slice(1).some(({ keyframe }) => keyframe)).toBe(false);
    }
    expect([got.video, got.audio, alarms(team)]).toEqual([[], [], NO_ALARM]);
  });

  test('shows each keyframe at once, and holds no frame for over 400 ms', () => {
    const team = inCall();
    const got = watch(team);
    const transmission = send(team, framesOf(25, { bytes: 50 }), { end: null });
    team.run(3000);
    const waits = got.at.map((at, index) => at - transmission.startedAt - (index * 100) / 3);
    expect(waits).toHaveLength(25);
    expect([0, 10, 20].map((index) => Math.round(waits[index]))).toEqual([2, 2, 2]);
    expect(Math.round(Math.max(...waits))).toBe(402);
  });

  test('gives a new reader the proofs of the frames from the last keyframe', () => {
    const team = inCall();
    send(team, framesOf(18), { end: null });
    team.run(2000);
    const got = watch(team);
    expect(got.video).toHaveLength(8);
    expect(got.proofs.reduce((sum, { proof }) => sum + proof.runs[0].count, 0)).toBe(8);
    expect(team.ops('bob').receiving).toMatchObject([{ signed: true, frames: 18 }]);
  });

  test('in an open group has no proofs', () => {
    const team = inCall({ keys: false });
    const got = watch(team);
    send(team, framesOf(20), { audio: true });
    team.run(2000);
    expect([got.video.length, got.proofs, got.reception.certificate]).toEqual([20, [], undefined]);
    expect(team.sent('rtp').some(({ datagram }) => paddingOf(datagram))).toBe(false);
    expect(team.sent('audio').some(({ datagram }) => parseRtp(datagram).marker)).toBe(false);
  });

  test.each([
    ['stop', {}],
    ['cutOff', {}],
    ['stop', { linkKbps: 1200 }],
  ])('loses nothing that left before %s, with %j', (end, settings) => {
    const team = new Team({ keys: true });
    team.inCall({ alice: settings, bob: {} });
    const got = watch(team);
    const transmission = send(team, framesOf(23), { end: null, audio: true });
    transmission.on('granted', () =>
      team.clock.setTimeout(() => transmission[end]('call-ended'), 735),
    );
    team.run(3000);
    expect(got.video.length).toBeGreaterThan(20);
    expect(got.video).toHaveLength(transmission.stats.frames);
    expect([got.audio.length, alarms(team)]).toEqual([37, NO_ALARM]);
  });

  test.each(['sample', 'test/codec/h265/clip.h265'])('of %s is whole at 10% loss', async (file) => {
    const frames = (await loadClip(file)).frames.slice(0, 90).map((one) => one.frame);
    const team = inCall({ group: { codecs: ['h264', 'h265'] } });
    const got = watch(team);
    team.loss = 0.1;
    send(team, frames);
    team.run(8000);
    const slices = ({ nalUnits }) => Buffer.from(nalUnits.at(-1)).toString('hex');
    const times = (all) => all.map(({ timestamp }) => timestamp - all[0].timestamp);
    expect(got.video.map(slices)).toEqual(frames.map(slices));
    expect([times(got.video), alarms(team)]).toEqual([times(frames), NO_ALARM]);
  });

  test('with open groups of H.265 is entered late, without its leading frames', async () => {
    const frames = (await loadClip('test/codec/h265/clip.h265')).frames.map((one) => one.frame);
    const team = inCall({ group: { codecs: ['h265'] } });
    const got = watch(team);
    const entry = frames.findIndex((one, place) => one.keyframe && frames[place + 1].leading);
    const leading = frames.slice(entry + 1).findIndex((one) => !one.leading);
    send(team, frames.slice(entry));
    team.run(4000);
    expect(got.video).toHaveLength(frames.length - entry - leading);
    expect(got.proofs.reduce((sum, { proof }) => sum + proof.runs[0].count, 0)).toBe(
      got.video.length,
    );
  });

  test('is caught up from a keyframe of 9 s ago', () => {
    const team = inCall();
    team.partition(['alice'], ['bob']);
    const got = watch(team);
    const frames = upTo(330).map((index) => frame(index, { keyframe: index === 0, bytes: 2000 }));
    send(team, frames);
    team.run(9000);
    team.heal();
    team.run(6000);
    expect([got.video.map(hexOf), alarms(team)]).toEqual([frames.map(hexOf), NO_ALARM]);
  });

  test('keeps odd frames and uneven sound, even if the caller reuses their memory', () => {
    const team = new Team({ keys: true });
    team.inCall({ alice: { linkKbps: 1000 }, bob: {} });
    const got = watch(team);
    const transmission = team.peers.alice.transmit('ops', { audio: true });
    team.run(500);
    const delimiter = Buffer.of(9, 0xf0);
    const frames = framesOf(6).map((one) => ({ ...one, nalUnits: [delimiter, ...one.nalUnits] }));
    const sent = frames.map(hexOf);
    for (const one of frames) {
      transmission.write({ ...one, nalUnits: [...one.nalUnits, Buffer.of(30, 1, 2)] });
      one.nalUnits.at(-1).fill(0, 2);
    }
    const times = [0, 1800, 3700, 90_000, 91_800, 91_900];
    const packets = times.map((timestamp) => ({ payload: Buffer.alloc(400, 0xf8), timestamp }));
    for (const packet of packets) transmission.writeAudio(packet);
    team.run(2000);
    expect(got.video.map(hexOf)).toEqual(sent);
    expect(got.audio.map(({ timestamp }) => timestamp - got.video[0].timestamp)).toEqual(times);
    expect(alarms(team)).toEqual(NO_ALARM);
  });

  test.each([1, 2, 3])('is never called forged for loss past repair: seed %i', (seed) => {
    const team = new Team({ keys: true, seed });
    team.inCall({ alice: { repair: { budgetPercent: 0 } }, bob: {} });
    const got = watch(team);
    const slices = (one, index) => [
      ...one.nalUnits,
      Buffer.of(one.keyframe ? 0x65 : 0x41, 8, index),
    ];
    const frames = framesOf(240).map((one, index) => ({ ...one, nalUnits: slices(one, index) }));
    impair(team, { loss: 0.04, burst: 2 });
    team.jitterMs = 10;
    team.duplication = 0.05;
    send(team, frames, { audio: true });
    team.run(12_000);
    const places = placesIn(frames, got.video);
    expect(places.length).toBeGreaterThan(40);
    expect(places.length).toBeLessThan(240);
    expect(places.filter((place, at) => place % 10 !== 0 && places[at - 1] !== place - 1)).toEqual(
      [],
    );
    const gaps = places.filter((place, at) => at > 0 && places[at - 1] !== place - 1);
    expect(team.eventsOf('bob', 'reception-gap')).toHaveLength(gaps.length);
    expect([got.summary.frames, alarms(team)]).toEqual([places.length, NO_ALARM]);
  });

  test("in a private call goes on when its sender's own key is replaced", async () => {
    const team = inCall();
    const [got, heard] = [watch(team, { target: 'alice' }), hear(team, 'bob', { live: false })];
    const frames = framesOf(180);
    const transmission = send(team, frames, { audio: true, target: 'bob' });
    speak(team, 'alice', 300, { target: 'bob' });
    team.run(1000);
    const before = got.reception.certificate;
    const keys = team.issue({ rekey: { found: [] } });
    for (const name of ['bob', 'mallory', 'alice']) {
      const config = { ...team.provision(team.configOf(name)), keys: keys.get(idOf(name)) };
      await team.settle(team.peers[name].reconfigure({ config, link: team.links[name] }));
    }
    team.run(8000);
    expect(got.reception.certificate).not.toEqual(before);
    expect([got.video.length, got.audio.length]).toEqual([180, transmission.sound.length]);
    expect([heard[0].numbers, alarms(team)]).toEqual([upTo(300), NO_ALARM]);
  });
});

describe('forged video', () => {
  const frames = framesOf(40);
  const FORGED = [true, ['reception-forged']];
  function attacked(change, { team = inCall(), as = asNeighbour } = {}) {
    const got = watch(team);
    as(team, 'video', (packet) => change(packet, team));
    send(team, frames);
    team.run(5000);
    return { team, got, places: placesIn(frames, got.video) };
  }
  /** Frames 10, 20 and 30 are keyframes. */
  const expectHole = (places, from, to) => {
    expect(places).toEqual(without(40, places.findLastIndex((place) => place < from) + 1, to));
    expect(places).toContain(10);
  };

  test('a forger who changes nothing does no harm', () => {
    const { team, places } = attacked((packet) => [packet]);
    expect([places, alarms(team)]).toEqual([upTo(40), NO_ALARM]);
  });

  test.each([
    ['a neighbour', () => ({})],
    ['a relay', () => ({ team: throughRelay(), as: asRelay })],
  ])('one bit that %s changes costs the picture up to the next keyframe', (_, where) => {
    const change = (packet) => [[15, 25].includes(indexOf(packet)) ? altered(packet, 20) : packet];
    const { team, got, places } = attacked(change, where());
    expect(places.filter((place) => place === -1 || place % 10 >= 5)).toEqual([
      5, 6, 7, 8, 9, 35, 36, 37, 38, 39,
    ]);
    expect(places).toEqual(expect.arrayContaining([10, 20, 30]));
    expect(team.eventsOf('bob', 'reception-gap')).toHaveLength(2);
    expect(got.summary).toMatchObject({ frames: places.length, damagedFrames: 40 - places.length });
    expect(alarms(team)).toEqual(FORGED);
  });

  test("a whole stream with the forger's own proofs shows nothing", () => {
    const fake = frame(200);
    let number = 0;
    const { team, got } = attacked((packet, team) => {
      const head = parseRtp(packet);
      if (!head.marker) return [];
      const { stream } = team.air.findLast(({ body }) => body?.streamKey).body.streamKey.signing;
      const run = runOf([{ ...fake, timestamp: (head.timestamp - originOf(stream)) | 0 }]);
      const subject = { kind: 'video', stream, audience: OPS.id };
      const proof = signProof(keyringOf(team, 'mallory').secret, subject, number++, [run]);
      const payloads = USUAL_CODEC.packetize(fake, 1000, 0);
      return payloads.map((payload) => {
        const marker = payload === payloads.at(-1);
        const built = buildRtp(96, { ...head, marker, payload });
        return marker ? withPadding(built, writeProof(proof)) : built;
      });
    });
    expect([got.video, alarms(team)]).toEqual([[], FORGED]);
  });

  test('a stream whose proofs are stripped shows nothing, and a claim cannot switch signing off', () => {
    const { team, got } = attacked((packet) => {
      if (indexOf(packet) === 5)
        vi.spyOn(Signatory.prototype, 'signing', 'get').mockReturnValue(undefined);
      return [buildRtp(96, parseRtp(packet))];
    });
    expect(team.air.findLast(({ body }) => body?.streamKey).body.streamKey.signing).toBeUndefined();
    expect(got.video).toEqual([]);
  });

  const before = (index, make) => {
    let isDone = false;
    return (packet) => {
      if (isDone || indexOf(packet) !== index) return [packet];
      isDone = true;
      return [buildRtp(96, { ...parseRtp(packet), ...make(parseRtp(packet)) }), packet];
    };
  };

  test('an injected frame is dropped, and its time moves no other', () => {
    const payload = Buffer.of(0x65, 0x88, 1);
    const { team, got, places } = attacked(
      before(11, ({ timestamp }) => ({ payload, marker: true, timestamp: timestamp + 2 ** 31 })),
    );
    expect([places, alarms(team)]).toEqual([upTo(40), FORGED]);
    expect(got.video.map(({ timestamp }) => timestamp - got.video[0].timestamp)).toEqual(
      frames.map(({ timestamp }) => timestamp),
    );
  });

  test('an injected parameter set is not remembered', () => {
    const { places } = attacked(before(15, () => ({ payload: Buffer.of(0x68, 0x4e, 0x3c, 0x80) })));
    expectHole(places, 15, 20);
  });

  test('a picture hidden in a delimiter, which no digest covers, is taken out', () => {
    const payload = Buffer.of(9, 0xf0, 0, 0, 1, 0x65, 0x88, 1);
    expect(attacked(before(15, () => ({ payload }))).places).toEqual(upTo(40));
  });

  test('a frame cannot be moved in time', () => {
    const { team, places } = attacked((packet) => [
      indexOf(packet) === 15 ? altered(packet, 6) : packet,
    ]);
    expectHole(places, 15, 20);
    expect(alarms(team)).toEqual(FORGED);
  });

  test.each([
    ['one frame', 15, 16, 20],
    ['a whole group', 20, 30, 30],
  ])('leaving out %s is noticed', (_, from, to, resumes) => {
    const { team, places } = attacked((packet) => {
      const index = Math.round(((parseRtp(packet).timestamp - first(packet)) | 0) / 3000);
      return index >= from && index < to ? [] : [packet];
    });
    expectHole(places, from, resumes);
    expect(team.eventsOf('bob', 'reception-gap')).toHaveLength(1);
    expect(alarms(team)).toEqual(FORGED);
  });
  const firsts = new Map();
  const first = (packet) => {
    const { ssrc, timestamp } = parseRtp(packet);
    return firsts.get(ssrc) ?? firsts.set(ssrc, timestamp).get(ssrc);
  };

  test('old runs are not shown again', () => {
    const old = [];
    const { team, places } = attacked((packet) => {
      if (old.length < 30) old.push(packet);
      return indexOf(packet) === 20 && parseRtp(packet).marker
        ? [packet, ...old.slice(0, 4)]
        : [packet];
    });
    expect([places, alarms(team)]).toEqual([upTo(40), FORGED]);
  });

  test('an earlier transmission of the same stream cannot be played in a later one', () => {
    const team = inCall();
    const continues = team.peers.alice.startStream('ops');
    const old = [];
    let change = (packet) => old.push(packet) && [packet];
    asNeighbour(team, 'video', (packet) => change(packet));
    const [early] = [watch(team), send(team, frames, { continues })];
    team.run(4000);
    change = (packet) =>
      old
        .splice(0, 2)
        .map((one) =>
          Buffer.concat([one.subarray(0, 8), packet.subarray(8, 12), one.subarray(12)]),
        );
    const [late] = [watch(team), send(team, frames, { continues })];
    team.run(4000);
    expect([early.video.length, old, late.video]).toEqual([40, [], []]);
  });

  test('video that is held back for 10 s cannot pass for live', () => {
    const team = inCall();
    const got = watch(team);
    const held = [];
    asNeighbour(team, 'video', (packet) => {
      const { length } = held;
      held.push(packet);
      // An empty packet now and then keeps the reception open.
      return [
        length < 930
          ? buildRtp(96, { ...parseRtp(packet), payload: Buffer.of() })
          : held[length - 930],
      ];
    });
    send(team, framesOf(400));
    team.run(15_000);
    expect([held.length > 1200, got.video]).toEqual([true, []]);
  });

  test('what a sender signs from its recording is not taken live', () => {
    const { got } = attacked((packet, team) => {
      const head = parseRtp(packet);
      const { proof } = unpack(USUAL_CODEC, packet, head);
      if (!proof) return [packet];
      const { stream } = team.air.findLast(({ body }) => body?.streamKey).body.streamKey.signing;
      const subject = { kind: 'video', stream, audience: OPS.id };
      const lent = signProof(keyringOf(team, 'alice').secret, subject, 2 ** 32 - 1, proof.runs);
      return [withPadding(buildRtp(96, head), writeProof(lent))];
    });
    expect(got.video).toEqual([]);
  });
});

describe('forged audio', () => {
  const numberOf = (packet) => Buffer.from(unpack(AUDIO_CODEC, packet, parseRtp(packet)).payload);
  test.each([
    ['changed by a neighbour', 30, inCall, asNeighbour],
    ['changed by a relay', 30, throughRelay, asRelay],
    ['moved in time', 17, inCall, asNeighbour],
  ])('is dropped when it is %s, and the rest goes on', (_, octet, make, as) => {
    const team = make();
    const got = watch(team);
    as(team, 'audio', (packet) => [numberOf(packet)[2] === 33 ? altered(packet, octet) : packet]);
    const transmission = send(team, framesOf(60), { audio: true });
    team.run(5000);
    const places = placesIn(transmission.sound, got.audio);
    expect(places.filter((place) => place === -1 || place === 33)).toEqual([]);
    expect(places.length).toBeGreaterThanOrEqual(transmission.sound.length - 20);
    expect([got.video.length, alarms(team)]).toEqual([60, [true, ['reception-forged']]]);
  });
});

describe('a talk', () => {
  const newest = (packet) =>
    Buffer.from(parseRtp(packet).payload).readUInt16BE(parseRtp(packet).payload.length - 38);
  const stripped = (packet) => buildRtp(101, parseRtp(packet));
  /** Every copy of those packets gets the number 9999. */
  const reworded = (from, to) => (packet) => {
    const changed = Buffer.from(packet);
    for (let index = from; index < to; index++) {
      const at = changed.indexOf(said(index).payload);
      if (at >= 0) changed.writeUInt16BE(9999, at + 1);
    }
    return [changed];
  };
  function talked(team, count = 400) {
    const [live, waiting] = [hear(team, 'bob'), hear(team, 'bob', { live: false })];
    const talk = speak(team, 'alice', count);
    team.run(20 * count + 3000);
    return { talk, live: live[0], waiting: waiting[0] };
  }

  test('is played at once, and saved run by run', () => {
    const team = inCall();
    const proofs = [];
    team.peers.bob.listen('ops', { onAudio: () => {}, onProof: (proof) => proofs.push(proof) });
    const { live, waiting } = talked(team);
    expect([live.numbers, waiting.numbers, alarms(team)]).toEqual([upTo(400), upTo(400), NO_ALARM]);
    expect(new Set(live.at).size).toBe(400);
    expect(new Set(waiting.at).size).toBe(proofs.length);
    expect(proofs.reduce((sum, { runs }) => sum + runs.at(-1).count, 0)).toBe(400);
    expect(live.talk.certificate).toBeDefined();
  });

  test('that is cut off is proven to its last packet', () => {
    const team = inCall({}, { unprovenVoiceMs: 0 });
    const heard = hear(team, 'bob');
    const talk = speak(team, 'alice', 400);
    team.run(1010);
    talk.stop();
    team.run(1000);
    expect(talk.stats.packets).toBeGreaterThan(40);
    expect(heard[0].numbers).toEqual(upTo(talk.stats.packets));
    expect(new Set(heard[0].at).size).toBeLessThan(5);
  });

  test.each([
    [{ loss: 0.3 }, 0.97],
    [{ loss: 0.1, burst: 4 }, 0.93],
  ])('at %j is not muted, and is never called forged', (conditions, least) => {
    const team = inCall();
    impair(team, conditions);
    const { live, waiting } = talked(team, 1500);
    expect(live.numbers.length / 1500).toBeGreaterThan(least);
    expect([waiting.numbers, alarms(team)]).toEqual([live.numbers, NO_ALARM]);
  });

  test.each([
    ['a neighbour', inCall, asNeighbour],
    ['a relay', throughRelay, asRelay],
  ])('that %s rewords is played for one run at most, and never saved', (_, make, as) => {
    const team = make();
    as(team, 'voice', reworded(100, 300));
    const { live, waiting } = talked(team);
    const forged = live.numbers.filter((number) => number === 9999);
    expect(forged.length).toBeGreaterThan(0);
    expect(forged.length).toBeLessThanOrEqual(35);
    expect(waiting.numbers).not.toContain(9999);
    for (const { numbers } of [live, waiting])
      expect(numbers.slice(-60)).toEqual(upTo(400).slice(-60));
    const { packets, lostMs } = waiting.summary;
    expect([packets, lostMs]).toEqual([waiting.numbers.length, 20 * (400 - packets)]);
    expect(alarms(team)).toEqual([true, ['talker-forged']]);
  });

  test.each([0, 1000])('without its proofs is cut off after an allowance of %i ms', (ms) => {
    const team = inCall({}, { unprovenVoiceMs: ms });
    asNeighbour(team, 'voice', (packet) => [stripped(packet)]);
    const { live, waiting } = talked(team, 700);
    expect([live.numbers, waiting.numbers]).toEqual([upTo(ms / 20), upTo(ms / 20)]);
  });

  test('into which a member slips a word ahead of the talker is found out at once', () => {
    const team = inCall();
    const link = team.network.link('forger');
    team.drops = ({ from, datagram, destination }, to) => {
      const key = team.air.findLast(({ body }) => body?.streamKey)?.body.streamKey.key;
      const plain =
        from === 'alice' && to === 'bob' && isVoice(datagram) && new Srtp(key).unprotect(datagram);
      if (!plain || newest(plain) !== 50) return false;
      const { sequence, timestamp, ...head } = parseRtp(plain);
      const payload = Buffer.concat([Buffer.of(97), said(9999).payload]);
      const next = { ...head, payload, sequence: sequence + 1, timestamp: timestamp + 960 };
      team.clock.setTimeout(
        () => link.send(destination, new Srtp(key).protect(buildRtp(101, next))),
        5,
      );
      return false;
    };
    const { waiting } = talked(team, 200);
    const [started, forged] = ['talker-started', 'talker-forged'].map(
      (type) => team.eventsOf('bob', type)[0],
    );
    expect(forged.at - started.at).toBeLessThan(20 * 53);
    expect(waiting.numbers).not.toContain(9999);
    expect(waiting.numbers.slice(-60)).toEqual(upTo(200).slice(-60));
  });

  test('is not made longer by packets after its end', () => {
    const team = inCall();
    asNeighbour(team, 'voice', (packet) => {
      if (newest(packet) !== 99) return [packet];
      const head = parseRtp(packet);
      const payload = Buffer.concat([Buffer.of(97), said(9999).payload]);
      return [packet, buildRtp(101, { ...head, timestamp: head.timestamp + 960, payload })];
    });
    const { live, waiting } = talked(team, 100);
    expect([live.numbers.at(-1), waiting.numbers]).toEqual([9999, upTo(100)]);
  });
});
