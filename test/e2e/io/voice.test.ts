import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pino } from 'pino';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Problems } from '../../../src/daemon/problems.js';
import { MicrophoneRole } from '../../../src/daemon/roles/microphone.js';
import { SpeakerRole } from '../../../src/daemon/roles/speaker.js';
import { openVoiceOutput } from '../../../src/io/outputs/voice.js';
import { openSource } from '../../../src/io/sources/open.js';
import { openVoice } from '../../../src/io/sources/voice.js';
import { eventually, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import {
  PACKET_BYTES,
  SAMPLE,
  SAMPLE_FILE,
  decoded,
  heardTalk,
  hearingPeer,
} from '../../support/sound.js';
import { listenTo, microphoneOf, played, samplesOf, soundDevices } from '../../support/sound.js';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const log = pino({ enabled: false });
const TONE = 'sine=600:r=48000';
afterEach(() => vi.unstubAllEnvs());

function make(name, graph, ...args) {
  execFileSync('ffmpeg', [
    '-nostdin',
    '-v',
    'error',
    '-f',
    'lavfi',
    '-i',
    graph,
    ...args,
    at(name),
  ]);
  return at(name);
}

async function give(options, packets) {
  const output = await openVoiceOutput(options);
  for (const packet of packets) output.write(packet);
  await output.close();
}

const peakOf = (samples) => samples.reduce((peak, each) => Math.max(peak, Math.abs(each)), 0);

/** From its first loud sample to its last. */
function spoken(bytes) {
  const samples = samplesOf(bytes);
  const isLoud = (sample) => Math.abs(sample) > 2000;
  return samples.slice(samples.findIndex(isLoud), samples.findLastIndex(isLoud));
}

/** The silence before it leaves a decoder in another state than its first, so they differ a little. */
function expectSampleIn(bytes) {
  const [heard, said] = [spoken(bytes), spoken(decoded(SAMPLE_FILE, '-c:a', 'libopus'))];
  expect(heard).toHaveLength(said.length);
  expect(peakOf(heard.map((sample, n) => sample - said[n]).slice(4800))).toBeLessThan(50);
}

function startRole(Role, name) {
  const context = { peer: hearingPeer(), problems: new Problems(log), log };
  const role = new Role(context, name);
  onTestFinished(() => role.stop());
  const problemBecomes = (cause) =>
    eventually(() =>
      expect(context.problems.all()).toMatchObject(
        cause ? [{ message: expect.stringMatching(cause) }] : [],
      ),
    );
  return { role, problemBecomes, ...context };
}

describe.skipIf(lacks('ffmpeg'))('an announcement', () => {
  test.each([
    ['-i a:b.wav', ['-ar', '44100', '-ac', '2']],
    ['tone.mp3', []],
    ['tone.mp4', ['-c:a', 'alac']],
    ['vorbis.ogg', ['-c:a', 'libvorbis']],
    ['stereo.opus', ['-ac', '2']],
  ])('in %s is sent from its first sample to its last', async (name, args) => {
    const voice = await openVoice({ source: make(name, `${TONE}:d=0.4`, ...args) });
    const packets = await listenTo(voice);
    await voice.close();
    expect(packets.map(({ payload }) => payload.length)).toEqual(Array(21).fill(40));
    await give({ output: at('tone.out.ogg') }, packets);
    const loud = samplesOf(decoded(at('tone.out.ogg'))).map((sample) => Math.abs(sample) > 800);
    expect(loud.indexOf(true)).toBeLessThan(48);
    expect(Math.abs(loud.lastIndexOf(true) - 400 * 48)).toBeLessThan(5 * 48);
  });

  test('names what is wrong with a file', async () => {
    writeFileSync(at('text.wav'), 'no sound in here');
    await expect(openVoice({ source: 'assets/thermal.mp4' })).rejects.toThrow('it has no audio');
    await expect(openVoice({ source: at('text.wav') })).rejects.toThrow('Invalid data');
  });
});

describe.skipIf(lacks('ffmpeg'))('a microphone', () => {
  async function open(graph, onNotice) {
    const runs = microphoneOf(folder, graph);
    const voice = await openVoice({ microphone: 'helmet', onNotice });
    onTestFinished(() => voice.close());
    return { voice, runs };
  }

  test('marks its pauses, and none of a sound that swells and fades', async () => {
    const swell = '0.3*sin(2*PI*600*t)*between(t,1,1.6)*pow(sin(PI*(t-1)/0.6),2)';
    const { voice } = await open(`aevalsrc='0.003*(random(0)-0.5)+${swell}':s=44100`);
    const packets = await listenTo(voice, 120);
    const marks = packets.map(({ isQuiet }) => (isQuiet ? '.' : 's')).join('');
    expect(marks).toMatch(/^s*\.{25,}s{40,48}\.{20,}$/);
    await give({ output: at('swell.ogg') }, packets);
    const sound = decoded(at('swell.ogg'));
    const quiet = packets.flatMap(({ isQuiet }, n) =>
      isQuiet ? samplesOf(sound.subarray(n * PACKET_BYTES, (n + 1) * PACKET_BYTES)) : [],
    );
    expect(peakOf(quiet)).toBeLessThan(150);
  });

  test('keeps 200 ms for the next reader, and says that it is muted', async () => {
    const onNotice = vi.fn();
    const { voice } = await open('anullsrc', onNotice);
    await listenTo(voice, 1);
    await eventually(() => expect(onNotice).toHaveBeenCalledWith(expect.stringMatching(/muted/)));
    const times = [];
    voice({ onAudio: ({ timestamp }) => times.push(timestamp), onEnd() {} });
    await Promise.resolve();
    expect(times).toEqual(Array.from({ length: 10 }, (_, n) => 1800 * n));
  });

  test('that fails ends its readers with the cause, and later ones too', async () => {
    const { voice, runs } = await open(TONE);
    const reading = listenTo(voice);
    process.kill(runs()[0], 'SIGKILL');
    await expect(reading).rejects.toThrow('the microphone helmet failed: ffmpeg: ended with');
    await expect(listenTo(voice)).rejects.toThrow('the microphone helmet failed');
  });

  test("is opened through ALSA, or refused with ALSA's cause", async () => {
    const voice = await openVoice({ microphone: 'null' });
    expect([voice.isLive, (await listenTo(voice, 1))[0].payload.length]).toEqual([true, 40]);
    await voice.close();
    soundDevices(folder, {});
    await expect(openVoice({ microphone: 'helmet' })).rejects.toThrow('cannot open audio device');
  });

  test('is kept open by its role, across an absence and a failure', async () => {
    microphoneOf(folder);
    const { role, problemBecomes } = startRole(MicrophoneRole, 'helmet');
    await problemBecomes(/helmet.*No such device/);
    expect(role.voice).toBeUndefined();
    const runs = microphoneOf(folder, TONE);
    await problemBecomes();
    const first = role.voice;
    process.kill(runs().at(-1), 'SIGKILL');
    await eventually(() => expect(role.voice ?? first).not.toBe(first));
    expect(await listenTo(role.voice, 5)).toHaveLength(5);
  });

  test('is handed from a camera to its role, shared, and handed back', async () => {
    const runs = microphoneOf(folder, TONE);
    const stop = new AbortController();
    onTestFinished(() => stop.abort());
    const camera = await openSource('sample', {
      microphone: 'helmet',
      loop: true,
      signal: stop.signal,
    });
    let bytes;
    camera({
      onFrame() {},
      onAudio: ({ payload }) => (bytes = payload.length),
      followRate() {},
      onEnd() {},
    });
    const becomes = (...expected) =>
      eventually(() => expect([bytes, runs().length]).toEqual(expected));
    await becomes(80, 1);
    const { role } = startRole(MicrophoneRole, 'helmet');
    await becomes(40, 2);
    expect(existsSync(`/proc/${runs()[0]}`)).toBe(false);
    await role.stop();
    await becomes(80, 3);
  });
});

describe.skipIf(lacks('ffmpeg', 'opusinfo'))('a voice file', () => {
  const opusinfo = (file) => spawnSync('opusinfo', [file], { encoding: 'utf8' });
  /** Writes the sample in a process of its own. */
  const writing = (output, ending) => [
    ...[process.execPath, '--input-type=module', '-e'],
    `import { openVoice } from '${resolve('dist/src/io/sources/voice.js')}';
     import { openVoiceOutput } from '${resolve('dist/src/io/outputs/voice.js')}';
     const output = await openVoiceOutput({ output: ${JSON.stringify(output)} });
     (await openVoice({ source: 'sample' }))({ onAudio: (p) => output.write(p), onEnd() { ${ending} } });`,
  ];

  test('on standard output decodes to the samples of the original', () => {
    const [node, ...args] = writing('-', 'output.close()');
    writeFileSync(at('piped.ogg'), execFileSync(node, args));
    const original = decoded(SAMPLE_FILE);
    expect(decoded(at('piped.ogg')).subarray(0, original.length).equals(original)).toBe(true);
    expect(opusinfo(at('piped.ogg'))).toMatchObject({ status: 0, stderr: '' });
  });

  test('keeps its length through loss', async () => {
    await give(
      { output: at('lossy.ogg') },
      SAMPLE.filter((_, n) => n % 7 !== 3),
    );
    expect(decoded(at('lossy.ogg')).length).toBe(SAMPLE.length * PACKET_BYTES - 2 * 312);
    expect(opusinfo(at('lossy.ogg'))).toMatchObject({ status: 0, stderr: '' });
  });

  test('outlasts kill -9', async () => {
    await run(writing(at('killed.ogg'), "process.kill(process.pid, 'SIGKILL')")).done;
    const left = decoded(at('killed.ogg'));
    expect(left.length).toBeGreaterThan((SAMPLE.length - 50) * PACKET_BYTES);
    const original = decoded(SAMPLE_FILE);
    expect(left.subarray(0, original.length).equals(original.subarray(0, left.length))).toBe(true);
  });
});

describe.skipIf(lacks('ffmpeg'))('a speaker', () => {
  test('has played all of a talk when it is closed', async () => {
    soundDevices(folder, { horn: at('horn.raw') });
    await give({ speaker: 'horn' }, SAMPLE);
    expectSampleIn(played(at('horn.raw')));
  });

  test('plays through a lost packet', async () => {
    soundDevices(folder, { horn: at('lossy.raw') });
    const voice = await openVoice({ source: make('steady.wav', `${TONE}:d=0.6`) });
    await give({ speaker: 'horn' }, (await listenTo(voice)).toSpliced(15, 1));
    const heard = spoken(played(at('lossy.raw')));
    expect(Math.abs(heard.length - 600 * 48)).toBeLessThan(5 * 48);
    expect(peakOf(heard.slice(15.5 * 960, 16 * 960))).toBeGreaterThan(1500);
  });

  test('says why it cannot open, or has failed', async () => {
    soundDevices(folder, { full: '/dev/full' });
    vi.stubEnv('PULSE_SERVER', `unix:${at('absent')}`);
    await expect(give({ speaker: 'horn' }, [])).rejects.toThrow('horn: cannot open audio device');
    await expect(give({ speaker: '-y' }, [])).rejects.toThrow('there is no such device');
    await expect(give({ speaker: 'pulse:horn' }, [])).rejects.toThrow('speaker pulse:horn: ');
    await expect(give({ speaker: 'full' }, SAMPLE)).rejects.toThrow('speaker full: ');
  });

  test('that is missing is reported by its role, which plays the talk when it is back', async () => {
    soundDevices(folder, {});
    const { peer, problemBecomes } = startRole(SpeakerRole, 'horn');
    await problemBecomes(/speaker horn: cannot open audio device/);
    const talk = heardTalk('ana');
    peer.emit('talk', talk);
    // ALSA writes its file only once it holds nearly 3 s.
    talk.say(SAMPLE);
    talk.end();
    soundDevices(folder, { horn: at('back.raw') });
    await problemBecomes();
    await eventually(() => expect(statSync(at('back.raw')).size).toBeGreaterThan(0));
    await eventually(() =>
      expect(peakOf(samplesOf(played(at('back.raw'))))).toBeGreaterThan(10_000),
    );
  });
});
