import { join } from 'node:path';
import type { Archive } from '../../src/daemon/recordings/archive.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { digestOf } from '../results/recorder.js';
import { clipOf } from './team.js';

export interface Verdict {
  frames: number;
  /** Where a frame does not follow the one before it in the clip. */
  gaps: number;
  /** Frames that are none of the clip's. */
  wrong: number;
}

/** Reads back the recordings of what was received, and compares each with its sender's clip. */
export async function verdictOn(archive: Archive): Promise<Verdict> {
  const digestsOf = async (file: string): Promise<number[]> =>
    (await loadClip(file)).frames.map(({ frame }) => digestOf(frame));
  const verdict = { frames: 0, gaps: 0, wrong: 0 };
  for (const { file, name, part, own } of await archive.list()) {
    if (own) continue;
    const sent = await digestsOf(clipOf(name));
    const places = (await digestsOf(join(archive.folder, file))).map((digest) =>
      sent.indexOf(digest),
    );
    const expected = (index: number): number | undefined =>
      index > 0 ? (places[index - 1]! + 1) % sent.length : part === 1 ? 0 : places[0];
    verdict.frames += places.length;
    verdict.wrong += places.filter((place) => place < 0).length;
    verdict.gaps += places.filter((place, index) => place !== expected(index)).length;
  }
  return verdict;
}
