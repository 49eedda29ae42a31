/** How much of an export is proven to be each sender's, and why the rest is not. */
import type { Party } from '../protocol/parties.js';
import type { ExportedRecording, Track } from './description.js';

/** All but `proven` and `own` are the exporting gateway's word. */
export type Standing = 'proven' | 'own' | 'open' | 'first-release' | 'no-proof';

export interface Share {
  track: Track;
  standing: Standing;
  durationMs: number;
  /** How many have some of it. */
  recordings: number;
}

export interface Sender extends Party {
  footage: Share[];
}

export type Judged = Pick<ExportedRecording, 'kind' | 'user' | 'name' | 'durationMs' | 'proven'> &
  Partial<Pick<ExportedRecording, 'own' | 'stream' | 'isProtected'>>;

function sharesOf(recording: Judged, exporter: Party): Omit<Share, 'recordings'>[] {
  const { kind, user, name, own, stream, isProtected, durationMs, proven } = recording;
  if (proven)
    return Object.entries(proven)
      .flatMap(([track, { provenMs, unprovenMs }]): Omit<Share, 'recordings'>[] => [
        { track: track as Track, standing: 'proven', durationMs: provenMs },
        { track: track as Track, standing: 'no-proof', durationMs: unprovenMs },
      ])
      .filter((share) => share.durationMs > 0);
  const isOwn = own && user === exporter.user && name === exporter.name;
  const lack = isProtected === false ? 'open' : stream === null ? 'first-release' : 'no-proof';
  return [{ track: kind, standing: isOwn ? 'own' : lack, durationMs: durationMs ?? 0 }];
}

export function sendersOf(recordings: Judged[], exporter: Party): Sender[] {
  const senders = new Map<string, Sender>();
  for (const recording of recordings) {
    const { user, name } = recording;
    const key = JSON.stringify([user, name]);
    const { footage } = senders.get(key) ?? senders.set(key, { user, name, footage: [] }).get(key)!;
    for (const { track, standing, durationMs } of sharesOf(recording, exporter)) {
      const share = footage.find((one) => one.track === track && one.standing === standing);
      if (!share) footage.push({ track, standing, durationMs, recordings: 1 });
      else
        Object.assign(share, {
          durationMs: share.durationMs + durationMs,
          recordings: share.recordings + 1,
        });
    }
  }
  return [...senders.values()];
}

const TRACKS: Record<Track, string> = { video: 'video', audio: 'its sound', voice: 'voice' };
const STANDINGS: Record<Standing, string> = {
  proven: 'proven',
  own: "the exporter's own, under its signature",
  open: 'NOT PROVEN, as it was sent in the open',
  'first-release': 'NOT PROVEN, as it is from the first release',
  'no-proof': 'NOT PROVEN',
};

/** Rounding never makes more seem proven than is. */
function shareText({ track, standing, durationMs }: Share): string {
  const tenths = Math[standing === 'proven' ? 'floor' : 'ceil'](durationMs / 100);
  return `${durationMs > 0 ? `${(tenths / 10).toFixed(1)} s` : 'an unknown length'} of ${TRACKS[track]}`;
}

export function senderText({ user, name, footage }: Sender): string {
  const parts = Object.entries(STANDINGS).flatMap(([standing, words]) => {
    const shares = Object.keys(TRACKS).flatMap((track) =>
      footage.filter((share) => share.standing === standing && share.track === track),
    );
    return shares.length > 0 ? `${words}: ${shares.map(shareText).join(', ')}` : [];
  });
  return `From ${name} (${user}), ${parts.join('; ') || 'only silence'}`;
}
