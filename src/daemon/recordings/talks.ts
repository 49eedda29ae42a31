import type { FileHandle } from 'node:fs/promises';
import type { AudioPacket } from '../../codec/frame.js';
import { durationTicks } from '../../codec/opus.js';
import { readAt } from '../../io/containers/mp4-fragments.js';
import { packetsOf, pagesOf } from '../../io/containers/ogg.js';

/** The packets of a talk's files end to end, and how long they last. */
export async function talkIn(
  files: FileHandle[],
): Promise<{ audio: AudioPacket[]; ticks: number }> {
  const audio: AudioPacket[] = [];
  let ticks = 0;
  for (const file of files) {
    for (const page of pagesOf(await readAt(file, 0, (await file.stat()).size))) {
      for (const payload of page.hasSamples ? packetsOf(page) : []) {
        audio.push({ payload, timestamp: ticks });
        ticks += durationTicks(payload) ?? 0;
      }
    }
  }
  return { audio, ticks };
}
