/** What recordings.json says of each file. The page reads the same. */
import type { ListedRecording } from '../daemon/api/recordings-routes.js';

export const DESCRIPTIONS = 'recordings.json';

/** `audio` is the sound of a video. */
export type Track = 'video' | 'audio' | 'voice';
export type Proven = Partial<Record<Track, { provenMs: number; unprovenMs: number }>>;

/** A stretch of a file's own timeline. */
export interface Span {
  atMs: number;
  durationMs: number;
}

export type ExportedRecording = ListedRecording & {
  /** Within the export. */
  path: string;
  /** Measured in the copy. Null if that is damaged. */
  durationMs: number | null;
  /** Where the copy has no frames, whatever the gateway knew of it. */
  holes: Span[];
  /** Why it is copied byte for byte, with no index. */
  damage?: string;
  /** The path of its sender's proofs, and what they showed when it was exported. */
  proofs?: string;
  proven?: Proven;
};

export interface ExportedRecordings {
  version: 1;
  /** In the order of their numbers. */
  recordings: ExportedRecording[];
  /** They were listed, but were gone or still empty when their turn came. */
  missing: ListedRecording[];
}

/** Where the gateway could not tell, as with released recordings, the holes in the copy do. */
export const isIncomplete = (one: { complete?: boolean | null; holes: unknown[] }): boolean =>
  !(one.complete ?? one.holes.length === 0);
