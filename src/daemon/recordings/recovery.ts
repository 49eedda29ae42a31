/** What is left of a recording whose writing was cut off. */
import { open } from 'node:fs/promises';
import { TICKS_PER_MS } from '../../codec/frame.js';
import { cutToWholeFragments, cutToWholePages } from './folder.js';
import { KeyframeIndex } from './groups.js';
import { type RecordingInfo, kindOf } from './info.js';
import { endOf, union, within } from './spans.js';
import { talkIn } from './talks.js';

const CUT_TO_WHOLE = { video: cutToWholeFragments, voice: cutToWholePages };

/** The last group of pictures may be cut short, so only what lies before `wholeTo` is certain. */
async function extentOf(
  path: string,
  info: RecordingInfo,
): Promise<Record<'from' | 'wholeTo' | 'to', number>> {
  const { startTicks } = info.footage!;
  const file = await open(path);
  try {
    if (kindOf(info) === 'voice') {
      const to = startTicks + (await talkIn([file])).ticks;
      return { from: startTicks, wholeTo: to, to };
    }
    const index = new KeyframeIndex();
    await index.update(file);
    const from = index.keyframes[0]?.ticks ?? startTicks;
    const to = Math.max(from, index.latestTicks + 1);
    return { from, wholeTo: index.keyframes.at(-1)?.ticks ?? from, to };
  } finally {
    await file.close();
  }
}

/** Makes the description say no more than the file holds. It may have been behind the file, or ahead. */
export async function describeAsItIs(path: string, info: RecordingInfo): Promise<void> {
  const { footage } = info;
  if (!footage) return;
  const { startTicks, whole, held } = footage;
  const none = { from: startTicks, wholeTo: startTicks, to: startTicks };
  const { from, wholeTo, to } = await extentOf(path, info).catch(() => none);
  const startedMs = Date.parse(info.startedAt) + (from - startTicks) / TICKS_PER_MS;
  if (from !== startTicks) info.startedAt = new Date(startedMs).toISOString();
  footage.startTicks = from;
  footage.held = within(union([...held, [Math.max(from, endOf(held)), to]]), [0, to]);
  // Our own file has all that our source gave until then.
  const isSource = info.own && info.reason === 'interrupted';
  const known = info.own ? union([...whole, [from, to]]) : whole;
  footage.whole = within(known, [0, isSource ? to : wholeTo]);
}

/** Cuts it back to what can be played. Resolves with the bytes that are left. */
export async function recover(path: string, info: RecordingInfo): Promise<number> {
  const bytes = await CUT_TO_WHOLE[kindOf(info)](path);
  await describeAsItIs(path, info);
  return bytes;
}
