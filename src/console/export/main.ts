/** The page of an export. One clock runs, and everything on the page follows it. */
import { isIncomplete } from '../../export/description.js';
import type { PageEntry } from '../../export/page-data.js';
import { metresBetween } from '../../protocol/presence/position.js';
import { Axis } from './axis.js';
import { byId, dateAndTime, element, setText } from './dom.js';
import { entriesFor } from './entries.js';
import { type Incident, type Stretch, incidentIn } from './incident.js';
import { lanesFor } from './lanes.js';
import { mapFor } from './map.js';
import { stageFor } from './stage.js';

/** A timer, since a hidden tab gets no animation frames and its talks must go on. */
const BEAT_MS = 50;
const MOVED_METRES = 5;
const KEY_STEPS_MS: Record<string, number> = {
  ArrowLeft: -5000,
  ArrowRight: 5000,
  Home: -Infinity,
  End: Infinity,
};

function noticesOf({ head, recordings, events }: Incident): string[] {
  const incomplete = recordings.filter(isIncomplete);
  const isCorrected =
    events.some(({ clockTime }) => clockTime) || recordings.some((one) => one.correctedStartedAt);
  const unproven = recordings.filter(({ own, proven }) => !own && !proven);
  const goesBack = events.some(({ at }, index) => at < (events[index - 1]?.at ?? at) - 1000);
  return [
    incomplete.length > 0 &&
      `Incomplete recordings: ${incomplete.length} of ${recordings.length}. The timeline shows what is known to be missing.`,
    unproven.length > 0 &&
      `Recordings with no proof of who sent them: ${unproven.length} of ${recordings.length}. "mcv verify" says what is proven.`,
    head.missing.length > 0 && `Gone or still empty during the export: ${head.missing.join(', ')}.`,
    ...head.cautions,
    events.some(({ type }) => type === 'recording-deleted') &&
      'The gateway had deleted some recordings to make room. The log names them.',
    isCorrected &&
      "The gateway's clock stepped. Earlier times are corrected to the later clock, and marked * in the log.",
    goesBack &&
      "The gateway's clock went back across a restart. The log is in the true order, but the timeline is not.",
    events.some(({ type }) => type.startsWith('log-')) &&
      'The log lacks some entries, and says where.',
  ].filter((notice) => notice !== false);
}

function showHead(incident: Incident): void {
  const { gateway, filter } = incident.head;
  const timeOf = (time: string): string => `${dateAndTime(Date.parse(time))} UTC`;
  const scope = [
    filter.since && `since ${timeOf(filter.since)}`,
    filter.until && `until ${timeOf(filter.until)}`,
    filter.group && `group ${filter.group}`,
    filter.user && `user ${filter.user}`,
  ].filter(Boolean);
  setText(byId('title'), `Incident, as recorded by ${gateway}`);
  document.title = byId('title').textContent;
  setText(byId('scope'), scope.length > 0 ? `Only ${scope.join(', ')}` : '');
  byId('notices').append(...noticesOf(incident).map((notice) => element('li', '', notice)));
}

function stretchesOf({ rows, events, positions }: Incident): Stretch[] {
  // Members who stand still are logged all night, which must not keep the night on the axis.
  const places = new Map<string | undefined, PageEntry['place']>();
  const moved = positions.filter(({ user, place }) => {
    const before = places.get(user);
    places.set(user, place);
    return !before || metresBetween(before, place!) > MOVED_METRES;
  });
  const moments = [...events, ...moved].map(({ at }) => ({ from: at, to: at }));
  const all = [...rows.flatMap(({ clips, gaps }) => [...clips, ...gaps]), ...moments];
  return all.length > 0 ? all : [{ from: 0, to: 0 }];
}

function runPage(incident: Incident): void {
  const axis = new Axis(stretchesOf(incident));
  const [play, speedChoice] = [byId('play'), byId<HTMLSelectElement>('speed')];
  const starts = incident.rows.map(({ clips }) => clips[0]!.from);
  let at = starts.length > 0 ? Math.min(...starts) : axis.from;
  let [isPlaying, beatAt, shownAt] = [false, 0, NaN];

  const seek = (to: number): void => {
    at = axis.within(to, to < at);
    beatAt = performance.now();
    beat();
  };
  const followStage = stageFor(incident.rows);
  const views = [
    lanesFor(incident, axis, seek),
    mapFor(incident.positions),
    entriesFor(incident.events, seek),
  ];

  function beat(): void {
    const now = performance.now();
    const speed = Number(speedChoice.value);
    if (isPlaying) at = axis.within(at + speed * (now - beatAt));
    beatAt = now;
    isPlaying &&= at < axis.to;
    setText(play, isPlaying ? 'Pause' : 'Play');
    followStage({ at, speed: isPlaying ? speed : 0 });
    if (at === shownAt) return;
    shownAt = at;
    setText(
      byId('clock'),
      `${dateAndTime(at)}.${Math.floor((((at % 1000) + 1000) % 1000) / 100)} UTC`,
    );
    for (const view of views) view(at);
  }

  play.onclick = () => {
    isPlaying = !isPlaying;
    seek(isPlaying && at >= axis.to ? axis.from : at);
  };
  addEventListener('keydown', (event) => {
    const { tagName } = event.target as Element;
    const stepMs = tagName === 'SELECT' || event.altKey ? undefined : KEY_STEPS_MS[event.key];
    if (stepMs) seek(at + stepMs);
    else if (event.key === ' ' && ['BODY', 'DIV'].includes(tagName)) play.click();
    else return;
    event.preventDefault();
  });
  // A report can point at a moment: index.html#2026-12-21T09:30:05Z.
  const followAddress = (): void =>
    seek(Date.parse(decodeURIComponent(location.hash.slice(1))) || at);
  addEventListener('hashchange', followAddress);
  setInterval(beat, BEAT_MS);
  followAddress();
}

const exported = incidentIn(byId('data').textContent);
showHead(exported);
runPage(exported);
