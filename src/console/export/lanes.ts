/** The timeline at the foot of the page. */
import type { Axis } from './axis.js';
import { byId, dateAndTime, element, lengthText, timeOfDay } from './dom.js';
import { type Incident, type Row, type Stretch, toneOf } from './incident.js';
import { notesOn } from './stage.js';

const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10_800, 21_600, 86_400];
const TICK_PIXELS = 90;
const MAX_ZOOM = 512;

function bar(axis: Axis, className: string, { from, to }: Stretch, title = ''): HTMLElement {
  const made = Object.assign(element('div', className), { title });
  made.style.left = `${100 * axis.shareAt(from)}%`;
  if (to > from) made.style.width = `${100 * (axis.shareAt(to) - axis.shareAt(from))}%`;
  return made;
}

function laneOf(label: string, bars: HTMLElement[]): HTMLElement {
  const track = element('div', 'track');
  for (const one of bars) track.append(one);
  return element('div', 'lane', element('b', '', label), track);
}

function rowLane(axis: Axis, { kind, name, group, clips, gaps }: Row): HTMLElement {
  return laneOf(`${name}${kind === 'voice' ? ', voice' : ''} · ${group}`, [
    ...clips.map((clip) => {
      const { urgency, complete, path } = clip.recording;
      const marks = `${urgency === 'normal' ? '' : 'urgent'} ${complete === false ? 'unfinished' : ''}`;
      return bar(axis, `clip ${kind} ${marks}`, clip, [path, ...notesOn(clip)].join('\n'));
    }),
    ...gaps.map((gap) =>
      gap.isOpen
        ? bar(axis, 'gap open', gap, 'Missing for an unknown time')
        : bar(axis, 'gap', gap, `${lengthText(gap.to - gap.from)} missing`),
    ),
  ]);
}

function ticksOf(axis: Axis, pixels: number): HTMLElement[] {
  const leastMs = (TICK_PIXELS * axis.widthMs) / pixels;
  const stepMs =
    1000 * (TICK_SECONDS.find((seconds) => 1000 * seconds >= leastMs) ?? Math.ceil(leastMs / 1000));
  const ticks: HTMLElement[] = [];
  let [freeFrom, day] = [0, dateAndTime(axis.from).slice(0, 10)];
  for (const { from, to } of axis.parts) {
    for (let at = Math.ceil(from / stepMs) * stepMs; at <= to; at += stepMs) {
      const x = axis.shareAt(at) * pixels;
      if (x < freeFrom) continue;
      const tick = bar(axis, 'tick', { from: at, to: at });
      tick.textContent = dateAndTime(at).startsWith(day) ? timeOfDay(at) : dateAndTime(at);
      day = dateAndTime(at).slice(0, 10);
      freeFrom = x + 9 * tick.textContent.length;
      ticks.push(tick);
    }
  }
  return ticks;
}

export function lanesFor(
  { rows, events }: Incident,
  axis: Axis,
  seek: (at: number) => void,
): (at: number) => void {
  const [timeline, lanes] = [byId('timeline'), byId('lanes')];
  const ruler = laneOf('UTC', []);
  const marks = events
    .filter((entry) => entry.type === 'alert-raised' || toneOf(entry) === 'warning')
    .map((entry) =>
      bar(axis, `mark ${toneOf(entry)}`, { from: entry.at, to: entry.at }, entry.text),
    );
  const playhead = Object.assign(element('div'), { id: 'playhead' });
  const over = Object.assign(element('div', 'track'), { id: 'over' });
  for (const [index, { from }] of axis.parts.entries())
    if (index > 0) over.append(bar(axis, 'skip', { from: axis.parts[index - 1]!.to, to: from }));
  over.append(playhead);
  lanes.append(
    ruler,
    laneOf('Alerts and warnings', marks),
    ...rows.map((row) => rowLane(axis, row)),
    over,
  );
  lanes.ariaValueMax = String(Math.round(axis.widthMs / 1000));

  const point = ({ clientX, buttons, target }: PointerEvent): void => {
    const { left, width } = over.getBoundingClientRect();
    if (buttons === 1 && (target as Element).tagName !== 'B')
      seek(axis.timeAt((clientX - left) / width));
  };
  lanes.onpointerdown = lanes.onpointermove = point;

  let [zoom, share] = [1, 0];
  const reveal = (): void => {
    const [x, room] = [share * over.offsetWidth, timeline.clientWidth - over.offsetLeft];
    if (x < timeline.scrollLeft || x > timeline.scrollLeft + room)
      timeline.scrollLeft = x - room / 4;
  };
  const zoomBy = (factor: number): void => {
    zoom = Math.min(MAX_ZOOM, Math.max(1, zoom * factor));
    lanes.style.setProperty('--zoom', String(zoom));
    ruler.lastElementChild!.replaceChildren(...ticksOf(axis, over.offsetWidth));
    reveal();
  };
  byId('zoom-in').onclick = () => zoomBy(2);
  byId('zoom-out').onclick = () => zoomBy(0.5);
  addEventListener('resize', () => zoomBy(1));
  zoomBy(1);

  return (at) => {
    share = axis.shareAt(at);
    playhead.style.left = `${100 * share}%`;
    lanes.ariaValueNow = String(Math.round((share * axis.widthMs) / 1000));
    lanes.ariaValueText = dateAndTime(at);
    if (zoom > 1) reveal();
  };
}
