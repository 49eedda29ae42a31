/** What the page is given: one of these on each line of its data. */
import type { IncidentFilter } from '../daemon/incident/times.js';
import type { ExportedRecording } from './description.js';

export interface PageHead {
  gateway: string;
  filter: IncidentFilter;
  /** The files that could not be copied. */
  missing: string[];
  cautions: string[];
}

export interface PageEntry {
  /** Milliseconds since 1970, by the corrected clock. */
  at: number;
  /** What the clock said, if that is something else. */
  clockTime?: string;
  type: string;
  text: string;
  user?: string;
  name?: string;
  place?: { latitude: number; longitude: number; stale?: boolean };
}

export type PageLine = { head: PageHead } | { recording: ExportedRecording } | { entry: PageEntry };
