import { join } from 'node:path';
import type { Archive } from '../../src/daemon/recordings/archive.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { digestOf } from '../results/recorder.js';

export interface Verdict {
  frames: number;
  /** Stretches that neither came live nor were fetched. */
  gaps: number;
  /** Frames that are none of the clip's. */
  wrong: number;
}

const digestsOf = async (file: string): Promise<number[]> =>
  (await loadClip(file)).frames.map(({ frame }) => digestOf(frame));

/** Reads back the video that was received, and compares it with its sender's clip, if that has one. */
export async function verdictOn(
  archive: Pick<Archive, 'list' | 'folder'>,
  clipOf: (name: string) => string | undefined,
): Promise<Verdict> {
  const verdict = { frames: 0, gaps: 0, wrong: 0 };
  for (const { file, name, kind, gaps } of await archive.list()) {
    const clip = clipOf(name);
    if (!clip || kind !== 'video') continue;
    const sent = await digestsOf(clip);
    const places = (await digestsOf(join(archive.folder, file))).map((digest) =>
      sent.indexOf(digest),
    );
    const jumps = places.slice(1).filter((place, at) => place !== (places[at]! + 1) % sent.length);
    verdict.frames += places.length;
    verdict.wrong += places.filter((place) => place < 0).length;
    // Only the recorder knows of a gap at either end, or of one that is as long as the clip.
    verdict.gaps += Math.max(jumps.length, gaps.length);
  }
  return verdict;
}

export function describeVerdict({ frames, gaps, wrong }: Verdict): string {
  if (wrong > 0) return `${frames} frames, NOT what was sent`;
  if (gaps > 0) return `${frames} frames, each as it was sent (gaps: ${gaps})`;
  return `${frames} frames, identical to what was sent`;
}
