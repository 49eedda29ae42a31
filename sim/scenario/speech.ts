import { type AudioPacket, TICKS_PER_MS } from '../../src/codec/frame.js';
import { readyPackets } from '../../src/io/sources/ogg-voice.js';
import { packageFile } from '../../src/runtime/package-file.js';
import type { Scenario } from './scenario.js';

const PACKET_MS = 20;

/** The sample announcement, if anyone in the scenario talks. */
export async function speechOf({ timeline }: Scenario): Promise<AudioPacket[]> {
  if (!timeline.some(({ kind }) => kind === 'talk')) return [];
  return (await readyPackets(packageFile('assets/voice.ogg')))!;
}

export function* repeated(
  speech: AudioPacket[],
  durationMs = speech.length * PACKET_MS,
): Generator<AudioPacket> {
  for (let place = 0; place * PACKET_MS < durationMs; place++) {
    const { payload } = speech[place % speech.length]!;
    yield { payload, timestamp: place * PACKET_MS * TICKS_PER_MS };
  }
}
