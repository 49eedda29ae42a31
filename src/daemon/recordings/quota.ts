/** Which recordings give way when there is no room. */
import { URGENCIES } from '../../protocol/messages.js';
import type { RecordingFile } from './shelf.js';

export const NO_ROOM_TO_FETCH =
  'the quota is filled by recordings that are newer, more urgent or our own';

export const isFinished = ({ info }: RecordingFile): boolean => info.reason !== null;
export const rankOf = ({ info }: RecordingFile): number => URGENCIES.indexOf(info.urgency);

/** What is fetched takes no room from our own footage, or from any that is newer and as urgent. */
function mayGoFor(entry: RecordingFile, other: RecordingFile): boolean {
  if (!entry.info.footage?.role) return true;
  if (other.info.own || !isFinished(other) || entry.spares?.includes(other)) return false;
  const isOlder = other.info.startedAt < entry.info.startedAt;
  return rankOf(other) < rankOf(entry) || (rankOf(other) === rankOf(entry) && isOlder);
}

/** What is being fetched or joined can be made again, so it is not spared as running video is. */
const isSpare = (file: RecordingFile): boolean => isFinished(file) || !!file.info.footage?.role;

/** What may give way to `entry` below that rank: the lowest urgency first, and in it the oldest. */
export function* leastWanted(
  all: ReadonlyMap<string, RecordingFile>,
  entry: RecordingFile,
  ranks: number,
  finished: boolean[],
): Generator<RecordingFile, undefined> {
  for (let rank = 0; rank < ranks; rank++)
    for (const state of finished)
      for (const other of all.values())
        if (rankOf(other) === rank && isSpare(other) === state && mayGoFor(entry, other))
          yield other;
}
