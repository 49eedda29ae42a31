/** Keeps each member's video and talks at the page's time. */
import { byId, element, lastAtOrBefore, lengthText, setText } from './dom.js';
import { type Clip, type Gap, type Row, holds } from './incident.js';

/** While it plays, a seek costs more than a small drift does. */
const DRIFT_SECONDS = { playing: 0.4, paused: 0.01 };
/** Chromium can leave the old picture up when a paused video seeks twice in quick succession. */
const REPAINT = { afterMs: 300, stepSeconds: 0.001 };
/** With more members than this, only those who have something to show take room. */
const ALWAYS_SHOWN = 4;
const SHORTFALL_MS = 3000;

export interface Moment {
  at: number;
  /** 0 while paused. */
  speed: number;
}

/** A source that froze leaves no hole, and the rest of its video is then shown too early. */
function shortfallOf({ startedAt, endedAt, durationMs, reason }: Clip['recording']): string[] {
  if (reason !== 'released' || durationMs === null) return [];
  const shortMs = Date.parse(endedAt ?? '') - Date.parse(startedAt) - durationMs;
  return shortMs > SHORTFALL_MS ? [`${lengthText(shortMs)} shorter than by the clock`] : [];
}

/** As the export found it. Only `mcv verify` can show that the page itself is true. */
function authorshipOf({ own, proven }: Clip['recording']): string {
  if (own) return 'recorded at the source';
  if (!proven) return 'sender not proven';
  const [track, amounts] = Object.entries(proven).find(([, one]) => one.unprovenMs > 0) ?? [];
  if (!amounts) return 'signed by its sender';
  if (track === 'video') return 'only partly signed by its sender';
  return `signed by its sender, except for ${Math.ceil(amounts.unprovenMs / 100) / 10} s of sound`;
}

export function notesOn({ recording }: Clip): string[] {
  const { urgency, reason, complete, damage } = recording;
  const state =
    reason === null ? 'still recording when exported' : damage ? 'damaged' : 'incomplete';
  return [
    ...(urgency === 'normal' ? [] : [urgency]),
    complete === null ? 'not known to be complete' : complete ? 'complete' : state,
    ...shortfallOf(recording),
    authorshipOf(recording),
  ];
}

const addressOf = ({ recording }: Clip): string =>
  recording.path.split('/').map(encodeURIComponent).join('/');

/** One element plays all the clips of a row, so ten thousand of them cost no more than one. */
class Deck {
  readonly row: Row;
  readonly media: HTMLMediaElement;
  clip: Clip | undefined;
  gap: Gap | undefined;
  /** The file may hold some of the frames of a gap, and those must not be hidden. */
  hasPicture = false;
  #soughtAt: number | undefined;

  constructor(row: Row) {
    this.row = row;
    this.media = element(row.kind === 'voice' ? 'audio' : 'video');
    this.media.preload = 'auto';
  }

  follow({ at, speed }: Moment): void {
    const { media } = this;
    const current = <Item extends Clip | Gap>(items: Item[]): Item | undefined => {
      const item = items[lastAtOrBefore(items, at, ({ from }) => from)];
      return item && holds(item, at) ? item : undefined;
    };
    const clip = current(this.row.clips);
    this.gap = current(this.row.gaps);
    this.hasPicture =
      clip?.recording.holes.every(
        ({ atMs, durationMs }) => !holds({ from: atMs, to: atMs + durationMs }, at - clip.from),
      ) ?? false;
    if (clip !== this.clip) {
      this.clip = clip;
      if (clip) media.src = addressOf(clip);
      else media.removeAttribute('src');
      media.load();
    }
    if (!clip || media.error || media.readyState === 0) return;
    const seconds = Math.min((at - clip.from) / 1000, media.duration);
    const isPlaying = speed > 0 && seconds < media.duration;
    const drift = isPlaying ? DRIFT_SECONDS.playing * Math.max(1, speed) : DRIFT_SECONDS.paused;
    const lagSeconds = seconds - media.currentTime;
    if (!media.seeking && Math.abs(lagSeconds) > drift) {
      media.currentTime = seconds;
      this.#soughtAt = performance.now();
    }
    if (!isPlaying) return this.#hold(seconds);
    this.#soughtAt = undefined;
    // Starting and seeking take time, which is made up by playing a little faster.
    const rate = speed * (Math.abs(lagSeconds) < 0.08 ? 1 : lagSeconds > 0 ? 1.1 : 0.9);
    if (media.playbackRate !== rate) media.playbackRate = rate;
    // A clip that has ended would start again from its beginning.
    if (media.paused && !media.ended) media.play().catch(() => {});
  }

  /** Pauses, and seeks once more when all is still. A seek to the same time would be skipped. */
  #hold(seconds: number): void {
    const { media } = this;
    media.pause();
    if (this.#soughtAt === undefined) return;
    if (media.seeking) this.#soughtAt = performance.now();
    if (performance.now() - this.#soughtAt < REPAINT.afterMs) return;
    this.#soughtAt = undefined;
    media.currentTime = seconds + REPAINT.stepSeconds;
  }
}

function coverOf({ clip, gap, media, hasPicture }: Deck): string {
  if (gap && hasPicture) return 'Frames are missing here, so the picture may stand still';
  if (gap?.isOpen) return 'Video is missing from here on, for an unknown time';
  if (gap) return `${lengthText(gap.to - gap.from)} of video are missing here`;
  if (!clip) return 'Nothing is recorded at this time';
  return media.error ? 'This browser cannot play the file. Open it in a player such as VLC.' : '';
}

function tileOf(deck: Deck): { figure: HTMLElement; update: () => void } {
  const { row, media } = deck;
  const [cover, notes, link] = [element('div'), element('span', 'quiet'), element('a', '', 'File')];
  const sound = Object.assign(element('input'), { type: 'checkbox', checked: true });
  sound.onchange = () => (media.muted = !sound.checked);
  media.setAttribute('playsinline', '');
  link.target = '_blank';
  const caption = element(
    'figcaption',
    '',
    element('b', '', row.name),
    notes,
    element('label', 'quiet', sound, ' Sound'),
    link,
  );
  const figure = element('figure', '', element('div', 'screen', cover, media), caption);
  const update = (): void => {
    const { clip, gap } = deck;
    setText(cover, coverOf(deck));
    cover.className = gap ? `cover missing ${deck.hasPicture ? 'partly' : ''}` : 'cover';
    cover.hidden = cover.textContent === '';
    setText(notes, [row.group, ...(clip ? notesOn(clip) : [])].join(' · '));
    figure.classList.toggle('urgent', (clip?.recording.urgency ?? 'normal') !== 'normal');
    link.hidden = !clip;
    if (clip) link.href = addressOf(clip);
  };
  return { figure, update };
}

export function stageFor(rows: Row[]): (moment: Moment) => void {
  const decks = rows.map((row) => new Deck(row));
  const talks = decks.filter(({ row }) => row.kind === 'voice');
  const tiles = decks
    .filter(({ row }) => row.kind === 'video')
    .map((deck) => ({ deck, ...tileOf(deck) }));
  const empty = element(
    'p',
    'quiet',
    tiles.length > 0 ? 'No video is recorded at this time' : 'This export has no video',
  );
  const stage = byId('stage');
  stage.append(empty, ...tiles.map(({ figure }) => figure), ...talks.map(({ media }) => media));
  return (moment) => {
    for (const deck of decks) deck.follow(moment);
    for (const { deck, figure, update } of tiles) {
      figure.hidden = tiles.length > ALWAYS_SHOWN && !deck.clip && !deck.gap;
      update();
    }
    const shown = tiles.filter(({ figure }) => !figure.hidden).length;
    empty.hidden = shown > 0;
    stage.style.setProperty('--columns', String(Math.ceil(Math.sqrt(shown)) || 1));
    const talking = talks
      .filter(({ clip }) => clip)
      .map(
        ({ row, media }) =>
          `${row.name} is talking${media.error ? ', which this browser cannot play' : ''}`,
      );
    setText(byId('talking'), talking.join(' · '));
  };
}
