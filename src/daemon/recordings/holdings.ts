import { TICKS_PER_MS } from '../../codec/frame.js';
import type { Footage, RecordingInfo } from './info.js';
import type { LetGo } from './let-go.js';
import { type Span, endOf, minus, union } from './spans.js';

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
  /** Null where that cannot be known, because its sender gave no marks or only others have said where it ends. */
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
  /** Only while `endTicks` is not known. */
  saidEndTicks: number | undefined;
  isRunning: boolean;
}

type Stream<File> = Pick<Holding<File>, 'parts' | 'patches'> & { revision: number };

/** A user could give its stream another's ID, so the ID alone names none. */
export const streamKey = (user: string, audience: string, id: string): string =>
  `${id} ${user}\n${audience}`;

export const keyOf = ({ user, footage }: RecordingInfo): string | undefined =>
  footage && streamKey(user, footage.audience, footage.stream);

export const spansOf = (files: Part<unknown>[], kind: 'whole' | 'held'): Span[] =>
  union(files.flatMap(({ info }) => [...info.footage.whole, ...info.footage[kind]]));

export const reachOf = (files: Part<unknown>[]): number => endOf(spansOf(files, 'held'));

/** Our clock's reading at that time of a file's stream. */
export const timeAt = ({ startedAt, footage }: RecordingInfo, ticks: number): string =>
  new Date(
    (Date.parse(startedAt) || 0) + (ticks - footage!.startTicks) / TICKS_PER_MS,
  ).toISOString();

export const startOf = (file: Part<unknown> | undefined): number =>
  file?.info.footage.startTicks ?? NEVER;

/** The time that a part answers for. A gap belongs to the part before it, if there is one. */
const rangeOf = (parts: Part<unknown>[], place: number): Span => [
  place === 0 ? 0 : startOf(parts[place]),
  startOf(parts[place + 1]),
];

/** Which files each stream has, and so which parts of it we hold and which we lack. */
export class Holdings<File extends { info: RecordingInfo }> {
  readonly letGo: LetGo;
  /** The streams that are being recorded, each with the time before which no more of it will come. */
  readonly running = new Map<string, { readonly settledTicks: number }>();
  /** Rises with each change. */
  revision = 0;
  /** The one that changed longest ago comes first. */
  readonly #streams = new Map<string, Stream<File>>();

  constructor(letGo: LetGo) {
    this.letGo = letGo;
  }

  /** Call it again whenever its description has changed. */
  add(given: File): void {
    const [key, file] = [keyOf(given.info), given as Part<File>];
    if (!key || file.info.footage.role === 'draft') return;
    const stream = this.#touch(key);
    const isPatch = file.info.footage.role === 'patch';
    if (!isPatch) stream.patches = stream.patches.filter((one) => one !== file);
    const files = isPatch ? stream.patches : stream.parts;
    const place = files.findLastIndex((one) => startOf(one) < startOf(file)) + 1;
    if (!files.includes(file, place)) files.splice(place, 0, file);
  }

  /** Unless another file has taken its place, what it had is let go. A patch was never shown, so it leaves a gap. */
  delete(given: File, isReplaced = false): void {
    const [key, file] = [keyOf(given.info), given as Part<File>];
    if (!key || !this.#streams.has(key)) return;
    const stream = this.#touch(key);
    const place = stream.parts.indexOf(file);
    if (place >= 0 && !isReplaced) {
      const [from, to] = rangeOf(stream.parts, place);
      this.letGo.add(key, [[from, to === NEVER ? reachOf([file]) : to]]);
    }
    if (place >= 0) stream.parts.splice(place, 1);
    else stream.patches = stream.patches.filter((one) => one !== file);
    if (stream.parts.length + stream.patches.length === 0) this.#streams.delete(key);
  }

  clear(): void {
    this.#streams.clear();
  }

  /** Those that run, and those that have changed since that revision. The latest come last. */
  changedSince(revision: number): string[] {
    return [...this.#streams]
      .filter(([key, stream]) => stream.revision > revision || this.running.has(key))
      .map(([key]) => key);
  }

  of(key: string): Holding<File> {
    const stream = this.#streams.get(key);
    const [parts, patches] = [[...(stream?.parts ?? [])], [...(stream?.patches ?? [])]];
    const isRunning = this.running.has(key);
    const ends = [...parts, ...patches].map(({ info }) => info.footage.endTicks ?? -1);
    const last = parts.at(-1)?.info;
    // Our own stream ended when this daemon did.
    if (last?.own && !isRunning && ['interrupted', 'continued'].includes(last.reason ?? ''))
      ends.push(endOf(last.footage.whole));
    const endTicks = ends.reduce((a, b) => Math.max(a, b), -1);
    const files = [...parts, ...patches];
    const said = files.reduce((a, { info }) => Math.max(a, info.footage.saidEndTicks ?? 0), 0);
    const isSaid = endTicks < 0 && said > 0 && said >= reachOf(files);
    return {
      ...{ parts, patches, isRunning },
      endTicks: endTicks < 0 ? undefined : endTicks,
      saidEndTicks: isSaid ? said : undefined,
    };
  }

  /** Whether we are recording that stream, and have lost none of it. */
  isWholeSoFar(key: string): boolean {
    const { parts, patches } = this.of(key);
    const track = this.running.get(key);
    return (
      !!track && this.#lacking(key, [...parts, ...patches], [0, track.settledTicks]).length === 0
    );
  }

  /** What these files of a stream lack, in the order of its timeline. */
  verdictsOf(key: string, files: Set<File>): [File, Verdict][] {
    const { parts, endTicks, saidEndTicks, isRunning } = this.of(key);
    const untilTicks = endTicks ?? this.running.get(key)?.settledTicks ?? saidEndTicks ?? NEVER;
    const lacksStart = this.letGo.of(key)[0]?.[0] === 0;
    const firstPart = Math.max(parts[0]?.info.part ?? 1, lacksStart ? 2 : 1);
    return parts.flatMap((file, place): [File, Verdict][] => {
      if (!files.has(file)) return [];
      const [from, to] = rangeOf(parts, place);
      const near = parts.slice(Math.max(0, place - 1), place + 2);
      const gaps = this.#lacking(key, near, [from, Math.min(to, untilTicks)]).map(
        ([start, end]) => ({
          startedAt: timeAt(file.info, start),
          durationMs: end === NEVER ? null : Math.ceil((end - start) / TICKS_PER_MS),
        }),
      );
      const isSettled = file.info.reason !== null && (endTicks !== undefined || untilTicks >= to);
      const part = firstPart + place;
      const isOnHearsay = !isSettled && !isRunning && saidEndTicks !== undefined;
      const complete = gaps.length === 0 && (isOnHearsay ? null : isSettled);
      return [[file, { part, complete, gaps }]];
    });
  }

  #touch(key: string): Stream<File> {
    const stream = this.#streams.get(key) ?? { parts: [], patches: [], revision: 0 };
    this.#streams.delete(key);
    this.#streams.set(key, Object.assign(stream, { revision: ++this.revision }));
    return stream;
  }

  #lacking(key: string, files: Part<File>[], span: Span): Span[] {
    return minus([span], union([...spansOf(files, 'whole'), ...this.letGo.of(key)]));
  }
}
