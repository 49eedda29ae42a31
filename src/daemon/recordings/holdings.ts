import { TICKS_PER_MS } from '../../codec/frame.js';
import type { Footage, RecordingInfo } from './info.js';
import type { LetGo } from './let-go.js';
import { type Span, endOf, minus, union, within } from './spans.js';

/** Later than any stream lasts. */
export const NEVER = 2 ** 48 - 1;

export interface Gap {
  startedAt: string;
  /** Null where it runs to an end that is not known. */
  durationMs: number | null;
}

export interface Verdict {
  /** Counts the files of one stream, from 1. */
  part: number;
  /** Null where that cannot be known, because its sender gave no marks. */
  complete: boolean | null;
  gaps: Gap[];
}

export type Part<File> = File & { info: { footage: Footage } };

export interface Holding<File> {
  /** Those that are listed, in the order of the timeline. */
  parts: Part<File>[];
  /** What has been fetched, and is not yet joined to them. */
  patches: Part<File>[];
  endTicks: number | undefined;
  isRunning: boolean;
}

/** A user could give its stream another's ID, so the ID alone names none. */
export const streamKey = (user: string, audience: string, id: string): string =>
  `${id} ${user}\n${audience}`;

export const keyOf = ({ user, footage }: RecordingInfo): string | undefined =>
  footage && streamKey(user, footage.audience, footage.stream);

export const spansOf = (files: Part<unknown>[], kind: 'whole' | 'held'): Span[] =>
  union(files.flatMap(({ info }) => [...info.footage.whole, ...info.footage[kind]]));

/** Our clock's reading at that time of a file's stream. */
export const timeAt = ({ startedAt, footage }: RecordingInfo, ticks: number): string =>
  new Date(
    (Date.parse(startedAt) || 0) + (ticks - footage!.startTicks) / TICKS_PER_MS,
  ).toISOString();

/** Which files each stream has, and so which parts of it we hold and which we lack. */
export class Holdings<File extends { info: RecordingInfo }> {
  readonly letGo: LetGo;
  /** The streams that are being recorded, each with the time before which no more of it will come. */
  readonly running = new Map<string, { readonly settledTicks: number }>();
  /** Rises with each change. */
  revision = 0;
  /** The one that changed longest ago comes first. */
  readonly #streams = new Map<string, { files: Set<Part<File>>; revision: number }>();

  constructor(letGo: LetGo) {
    this.letGo = letGo;
  }

  add(file: File): void {
    const key = keyOf(file.info);
    if (key && file.info.footage!.role !== 'draft') this.touch(key).add(file as Part<File>);
  }

  /** Unless another file has taken its place, what it had is let go. */
  delete(file: File, isReplaced = false): void {
    const key = keyOf(file.info);
    const files = this.#streams.get(key ?? '')?.files;
    if (!key || !files?.has(file as Part<File>)) return;
    if (!isReplaced)
      this.letGo.add(key, this.#spansOwnedBy(file as Part<File>, this.of(key).parts));
    files.delete(file as Part<File>);
    if (files.size > 0) this.touch(key);
    else this.#streams.delete(key);
  }

  clear(): void {
    this.#streams.clear();
  }

  touch(key: string): Set<Part<File>> {
    const files = this.#streams.get(key)?.files ?? new Set();
    this.#streams.delete(key);
    this.#streams.set(key, { files, revision: ++this.revision });
    return files;
  }

  /** Those that run, and those that have changed since that revision. The latest come last. */
  changedSince(revision: number): string[] {
    return [...this.#streams]
      .filter(([key, stream]) => stream.revision > revision || this.running.has(key))
      .map(([key]) => key);
  }

  of(key: string): Holding<File> {
    const files = [...(this.#streams.get(key)?.files ?? [])].sort(
      (a, b) => a.info.footage.startTicks - b.info.footage.startTicks,
    );
    const parts = files.filter(({ info }) => !info.footage.role);
    const isRunning = this.running.has(key);
    const ends = files.flatMap(({ info }) => info.footage.endTicks ?? []);
    const last = parts.at(-1)?.info;
    // Our own stream ended when this daemon did.
    if (last?.own && !isRunning && ['interrupted', 'continued'].includes(last.reason ?? ''))
      ends.push(endOf(last.footage.whole));
    const endTicks = ends.length > 0 ? Math.max(...ends) : undefined;
    return { parts, patches: files.filter(({ info }) => info.footage.role), endTicks, isRunning };
  }

  /** Whether we are recording that stream, and have lost none of it. */
  isWholeSoFar(key: string): boolean {
    const { parts, patches } = this.of(key);
    const track = this.running.get(key);
    return !!track && this.#lacking(key, [...parts, ...patches], track.settledTicks).length === 0;
  }

  /** What each listed file of a stream lacks. A gap belongs to the file before it, if there is one. */
  verdictsOf(key: string): Map<File, Verdict> {
    const { parts, endTicks } = this.of(key);
    const untilTicks = endTicks ?? this.running.get(key)?.settledTicks ?? NEVER;
    const lacking = this.#lacking(key, parts, untilTicks);
    const firstPart = Math.min(...parts.map(({ info }) => info.part));
    return new Map(
      parts.map((file, place) => {
        const range = this.#rangeOf(parts, place);
        const gaps = within(lacking, range).map(([from, to]) => ({
          startedAt: timeAt(file.info, from),
          durationMs: to === NEVER ? null : Math.ceil((to - from) / TICKS_PER_MS),
        }));
        const isSettled =
          file.info.reason !== null && (endTicks !== undefined || untilTicks >= range[1]);
        return [file, { part: firstPart + place, complete: isSettled && gaps.length === 0, gaps }];
      }),
    );
  }

  /** With the gaps that belong to it. */
  #spansOwnedBy(file: Part<File>, parts: Part<File>[]): Span[] {
    const [place, held] = [parts.indexOf(file), spansOf([file], 'held')];
    if (place < 0) return held;
    const [from, to] = this.#rangeOf(parts, place);
    return [[from, to === NEVER ? endOf(held) : to]];
  }

  #lacking(key: string, files: Part<File>[], untilTicks: number): Span[] {
    return minus([[0, untilTicks]], union([...spansOf(files, 'whole'), ...this.letGo.of(key)]));
  }

  #rangeOf(parts: Part<File>[], place: number): Span {
    const startOf = (at: number): number => parts[at]?.info.footage.startTicks ?? NEVER;
    return [place === 0 ? 0 : startOf(place), startOf(place + 1)];
  }
}
