import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { parseRtp } from '../../../../src/wire/rtp.js';
import { parseRtcp } from '../../../../src/wire/rtcp.js';
import { openOutput } from '../../../../src/io/outputs/open.js';
import { PlayerOutput } from '../../../../src/io/outputs/player-output.js';
import { readAudio } from '../../../../src/io/sources/audio-alone.js';
import { VirtualClock } from '../../../../src/runtime/virtual-clock.js';
import { eventually } from '../../../support/commands.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { beepOffsets, inSync, makeBeepingClip } from '../../../support/audio.js';
import { frameHashes } from '../../../support/video.js';
import { boundSocket, framesOf, freePorts } from '../../../io/sources/support.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const SECOND = 90_000;

afterEach(() => vi.unstubAllEnvs());

describe.skipIf(lacks('ffmpeg'))('audio', () => {
  const clip = at('clip.mp4');
  const packets = [];
  let frames;
  beforeAll(async () => {
    frames = await framesOf(makeBeepingClip(clip, 6, ['-bf', '3', '-b_strategy', '0']));
    for await (const packet of readAudio(['-i', clip], new AbortController().signal)) {
      packets.push(packet);
    }
  });

  /** Writes both in the order of their arrival, on a timeline that starts far from 0. */
  async function feed(output, { audio = packets, lateTicks = 0, onTime = () => {} } = {}) {
    const arrivals = [
      ...frames.map((item, index) => ({ item, ticks: index * 3000 })),
      ...audio.map((item) => ({ item, ticks: item.timestamp + lateTicks })),
    ].sort((a, b) => a.ticks - b.ticks);
    output.expectAudio();
    for (const { item, ticks } of arrivals) {
      onTime(ticks / 90);
      const moved = { ...item, timestamp: item.timestamp + 2 ** 40 };
      await (item.nalUnits ? output.write(moved) : output.writeAudio(moved));
    }
    return output;
  }

  const outside = (from, to) => () =>
    packets.filter(({ timestamp }) => timestamp < from * SECOND || timestamp > to * SECOND);

  it.each([
    ['comes on time', 6, () => packets, 0],
    ['comes a second late', 6, () => packets, SECOND],
    ['comes a second early', 5, () => packets, -SECOND],
    ['pauses', 2, outside(1, 5), 0],
    ['starts late', 2, outside(-1, 4), 0],
    ['never comes', 0, () => [], 0],
  ])('that %s is recorded in step, and holds no video back', async (_, beeps, audio, lateTicks) => {
    const file = at('out.mp4');
    const output = await feed(await openOutput(file), { audio: audio(), lateTicks });
    expect(frameHashes(file).length).toBeGreaterThanOrEqual(180 - 36);
    await output.close();
    expect(frameHashes(file)).toEqual(frameHashes(clip));
    expect(beepOffsets(file)).toEqual(inSync(beeps));
  });

  it('reaches a player in step, starting after the frames that it must catch up on', async () => {
    const clock = new VirtualClock();
    const bytes = [];
    const player = () => ({ write: (part) => bytes.push(part), close() {} });
    // The first 1.9 s come at once.
    const onTime = (ms) => clock.advance(Math.max(0, ms - 1900 - clock.now()));
    await (await feed(new PlayerOutput(player, clock), { onTime })).close();
    writeFileSync(at('played.mkv'), Buffer.concat(bytes));
    expect(frameHashes(at('played.mkv'))).toEqual(frameHashes(clip));
    expect(beepOffsets(at('played.mkv'))).toEqual(inSync(4));
  });

  it.skipIf(lacks('ffplay'))('is played by ffplay', async () => {
    vi.stubEnv('SDL_VIDEODRIVER', 'dummy');
    vi.stubEnv('SDL_AUDIODRIVER', 'dummy');
    vi.stubEnv('FFREPORT', `file=${at('ffplay.log')}:level=48`);
    const output = await feed(await openOutput(undefined));
    // Once closed, a player has only 2 s left.
    await eventually(() =>
      expect(readFileSync(at('ffplay.log'), 'utf8')).toMatch(
        /samplerate:48000.*Video frame changed/s,
      ),
    ).finally(() => output.close());
  });

  it('goes by RTP two ports up, with reports that tie it to the video', async () => {
    const port = await freePorts();
    const sockets = await Promise.all([0, 1, 2, 3].map((up) => boundSocket(port + up)));
    const heard = Promise.all(sockets.map(async (socket) => (await once(socket, 'message'))[0]));
    const output = await openOutput(`rtp://127.0.0.1:${port}`);
    await (await feed(output, { audio: packets.slice(25, 30) })).close();
    const [video, videoReport, audio, audioReport] = await heard;
    for (const socket of sockets) socket.close();

    const wallMs = (rtp, rtcp, perMs) => {
      const [{ ssrc, ntpTimestamp, rtpTimestamp }] = parseRtcp(rtcp).senderReports;
      expect(ssrc).toBe(parseRtp(rtp).ssrc);
      const sinceReportMs = ((parseRtp(rtp).timestamp - rtpTimestamp) | 0) / perMs;
      return (Number(ntpTimestamp) / 2 ** 32) * 1000 + sinceReportMs;
    };
    expect(audio[1] & 0x7f).toBe(97);
    expect(parseRtp(audio).payload).toEqual(packets[25].payload);
    expect(wallMs(audio, audioReport, 48) - wallMs(video, videoReport, 90)).toBeCloseTo(500, 0);
  });
});
