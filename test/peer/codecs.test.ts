import { expect, test } from 'vitest';
import { bytesOf, framesOf } from '../io/sources/support.js';
import { Crew } from '../support/crew.js';
import { Team, frame } from '../support/team.js';

const clip = await framesOf('test/codec/h265/clip.h265');
const both = { codecs: ['h264', 'h265'] };

function play(team, name, frames) {
  const transmission = team.peers[name].transmit('ops');
  team.run(1000);
  return {
    transmission,
    send: (some = frames) => some.forEach((one) => (transmission.write(one), team.run(33))),
  };
}

function watched(team, name) {
  const frames = [];
  team.peers[name].watch('ops', { onFrame: (one) => frames.push(one) });
  return frames;
}

test('H.265 crosses a lossy relay whole, and its claim names it', () => {
  const crew = new Crew('a-b-c', { group: both });
  crew.gather({ b: { groups: [] } });
  const frames = watched(crew, 'c');
  const { send } = play(crew, 'a', clip);
  crew.loss = 0.1;
  send();
  crew.run(1000);
  expect(bytesOf(frames)).toEqual(bytesOf(clip));
  expect(frames.map(({ codec, leading }) => [codec, leading])).toEqual(
    clip.map(({ leading }) => ['h265', leading]),
  );
  expect(crew.peers.c.status().groups[0].transmitters).toMatchObject([{ codec: 'h265' }]);
});

test('a late joiner starts at the last keyframe, without the frames that lead it', () => {
  const team = new Team({ group: both, keys: true });
  team.start(['alice']);
  const { send } = play(team, 'alice', clip);
  const start = clip.findLastIndex(({ keyframe }, index) => keyframe && clip[index + 1]?.leading);
  send(clip.slice(0, start + 3));
  team.add('bob');
  const frames = watched(team, 'bob');
  team.run(1000);
  send(clip.slice(start + 3));
  team.run(1000);
  const end = clip.findIndex(({ keyframe }, index) => keyframe && index > start);
  const isUseless = ({ leading }, index) => leading && (end < 0 || start + index < end);
  expect(bytesOf(frames)).toEqual(bytesOf(clip.slice(start).filter((...at) => !isUseless(...at))));
});

test.each([
  [{}, clip, 'the video is H.265, and the call allows H.264'],
  [both, [frame(0), ...clip], 'the video has changed to H.265'],
])('in a group with %j a program is told what it may not send', (group, frames, detail) => {
  const team = new Team({ group });
  team.start(['alice', 'bob']);
  const received = watched(team, 'bob');
  const { transmission, send } = play(team, 'alice', frames);
  send();
  expect(transmission.outcome).toMatchObject({ cause: 'not-allowed', detail });
  expect(received.filter(({ codec }) => codec)).toEqual([]);
});

test('a member whose group lacks a codec is a mismatch', () => {
  const team = new Team();
  team.start({ alice: { group: both }, bob: {} });
  team.run(2000);
  expect(team.peers.bob.peers()).toMatchObject([{ capabilities: both }]);
  expect(JSON.stringify(team.peers.alice.status().mismatches)).toContain(
    String.raw`\"codecs: [h264]\" where we have \"codecs: [h264, h265]\"`,
  );
});
