/** Recordings as users see them. */
import { type Holdings, type Verdict, keyOf } from './holdings.js';
import { type Footage, type RecordingInfo, type RecordingKind, kindOf } from './info.js';
import { type RecordingFile, nameOf } from './shelf.js';

export type Recording = RecordingInfo &
  Verdict & {
    kind: RecordingKind;
    file: string;
    bytes: number;
    own: boolean;
    /** The ID of its stream, which all its parts share. */
    stream: string | null;
  } & Partial<Pick<Footage, 'audience' | 'isProtected' | 'startTicks'>>;

function recordingOf(entry: RecordingFile, verdict: Verdict | undefined): Recording {
  const { footage, ...info } = entry.info;
  const isCutShort = ['silent', 'failed', 'interrupted', null].includes(info.reason);
  return {
    ...info,
    ...{ kind: kindOf(entry.info), file: nameOf(entry), bytes: entry.bytes },
    ...{ own: info.own ?? false, stream: footage?.stream ?? null },
    ...(footage && {
      audience: footage.audience,
      isProtected: footage.isProtected,
      startTicks: footage.startTicks,
    }),
    ...(verdict ?? { complete: isCutShort ? false : null, gaps: [] }),
  };
}

/** In the order given, except that the parts of a stream are in the order of its timeline. */
export function listingOf(
  entries: RecordingFile[],
  holdings: Holdings<RecordingFile>,
): Recording[] {
  const listed = new Set(entries.filter(({ info }) => !info.footage?.role));
  const streams = new Map<string, Iterator<[RecordingFile, Verdict], undefined>>();
  return [...listed].map((entry) => {
    const key = keyOf(entry.info);
    if (!key) return recordingOf(entry, undefined);
    if (!streams.has(key)) streams.set(key, holdings.verdictsOf(key, listed).values());
    return recordingOf(...streams.get(key)!.next().value!);
  });
}
