import { execFileSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { readyPackets } from '../../src/io/sources/ogg-voice.js';
import { OwnStreams } from '../../src/peer/own-stream.js';
import { findProgram } from '../../src/runtime/find-program.js';

export const SAMPLE_FILE = 'assets/voice.ogg';
export const SAMPLE = await readyPackets(SAMPLE_FILE);
/** 20 ms of what `decoded` gives. */
export const PACKET_BYTES = 1920;

export const hexOf = (packets) =>
  packets.map(({ payload }) => Buffer.from(payload).toString('hex'));

/** A file's 16-bit mono samples at 48 kHz, by ffmpeg, which must find no fault. */
export function decoded(file, ...inputArgs) {
  const args = ['-nostdin', '-v', 'error', '-xerror', ...inputArgs, '-i', `file:${file}`];
  return execFileSync('ffmpeg', [...args, ...'-af pan=mono|c0=c0 -f s16le -'.split(' ')], {
    maxBuffer: 2 ** 28,
  });
}

/** What a speaker of `soundDevices` has played. */
export const played = (file) => decoded(file, ...'-f s16le -ar 48000 -ac 2'.split(' '));

export const samplesOf = (bytes) =>
  Array.from({ length: bytes.length / 2 }, (_, index) => bytes.readInt16LE(2 * index));

/** Resolves with all that a voice gives, or with its first `count` packets. */
export const listenTo = (voice, count = Infinity) =>
  new Promise((resolve, reject) => {
    const packets = [];
    const detach = voice({
      onAudio: (packet) => packets.push(packet) === count && (detach(), resolve(packets)),
      onEnd: (error) => (error ? reject(error) : resolve(packets)),
    });
  });

/** From now on ALSA has only these speakers, each of which plays into a file. */
export function soundDevices(folder, files) {
  const devices = Object.entries(files).map(
    ([name, file]) => `pcm.${name} { type file slave.pcm { type null } file "${file}" }`,
  );
  writeFileSync(join(folder, 'alsa.conf'), devices.join('\n'));
  vi.stubEnv('ALSA_CONFIG_PATH', join(folder, 'alsa.conf'));
}

const FFMPEG = findProgram('ffmpeg');

/**
 * ALSA's own devices keep no time, so ffmpeg gets this filter graph, in real time, in place of any
 * microphone. With no graph there is no such device. The result gives the process ID of each run.
 */
export function microphoneOf(folder, graph) {
  const runs = join(folder, 'microphone-runs');
  const script = `#!/bin/sh
    case "$*" in *"-f alsa -i"*)
      echo $$ >> '${runs}'
      graph=$(cat '${folder}/graph')
      [ "$graph" ] || { echo '[error] No such device' >&2; exit 1; }
      while [ "$1" != -map ]; do shift; done
      set -- -nostdin -v error -re -f lavfi -i "$graph" "$@"
    esac
    exec '${FFMPEG}' "$@"`;
  writeFileSync(join(folder, 'graph'), graph ?? '');
  writeFileSync(runs, '');
  if (!process.env.PATH.startsWith(`${folder}:`)) {
    writeFileSync(join(folder, 'ffmpeg'), script, { mode: 0o755 });
    vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
  }
  return () => readFileSync(runs, 'utf8').split('\n').filter(Boolean).map(Number);
}

/** A talk as a peer hears it, which the test speaks. */
export function heardTalk(name, urgency = 'normal') {
  const readers = new Set();
  return {
    ...{ target: 'ops', isPrivate: false, from: { user: `sip:${name}`, name }, urgency },
    read: (reader) => (readers.add(reader), () => readers.delete(reader)),
    say: (packets) => packets.forEach((packet) => readers.forEach((r) => r.onAudio(packet))),
    end: () => readers.forEach((reader) => reader.onEnd?.({ reason: 'released' })),
  };
}

/** As much of a peer as the roles of voice use. */
export const hearingPeer = () =>
  Object.assign(new EventEmitter(), {
    heardTalks: () => [],
    receptions: () => [],
    follow: () => () => {},
    status: () => ({ groups: [] }),
    ownStreams: new OwnStreams(),
    transfers: { serve: () => () => {}, announce() {}, holders: () => [] },
  });
