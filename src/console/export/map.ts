/** The members' tracks, with north up. It has no background, since that would need the network. */
import type { PageEntry } from '../../export/page-data.js';
import { byId, lastAtOrBefore, setText } from './dom.js';

const MAP = { width: 400, height: 240, margin: 34 };
const METRES_PER_DEGREE = 111_195;
const LEAST_METRES = 60;
/** The log repeats a position more often than this for as long as it is known. */
const KNOWN_MS = 6 * 60_000;
const COLOURS = ['#7cc4ff', '#8be9a8', '#ffb86b', '#d7a8ff', '#ff9ac1', '#7ee7e0', '#e6e37a'];

function shape(parent: Element, tag: string, attributes: Record<string, string | number>): Element {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  return parent.appendChild(made);
}

function projectionOf(positions: PageEntry[]): {
  pointOf: (entry: PageEntry) => number[];
  metresPerUnit: number;
} {
  const origin = positions[0]!.place!;
  const metresOf = ({ place }: PageEntry): number[] => [
    (((place!.longitude - origin.longitude + 540) % 360) - 180) *
      METRES_PER_DEGREE *
      Math.cos((origin.latitude * Math.PI) / 180),
    (origin.latitude - place!.latitude) * METRES_PER_DEGREE,
  ];
  const all = positions.map(metresOf);
  const sides = [MAP.width, MAP.height].map((units, side) => {
    const low = all.reduce((least, point) => Math.min(least, point[side]!), 0);
    const high = all.reduce((most, point) => Math.max(most, point[side]!), 0);
    const scale = Math.max(LEAST_METRES, high - low) / (units - 2 * MAP.margin);
    return { middle: (low + high) / 2, units, scale };
  });
  const metresPerUnit = Math.max(...sides.map(({ scale }) => scale));
  const pointOf = (entry: PageEntry): number[] =>
    metresOf(entry).map((metres, side) => {
      const { middle, units } = sides[side]!;
      return Math.round(10 * (units / 2 + (metres - middle) / metresPerUnit)) / 10;
    });
  return { pointOf, metresPerUnit };
}

function drawScale(svg: Element, metresPerUnit: number): void {
  const power = 10 ** Math.floor(Math.log10(100 * metresPerUnit));
  const metres = power * [5, 2, 1].find((factor) => factor * power <= 100 * metresPerUnit)!;
  const scale = shape(svg, 'g', { class: 'scale', transform: `translate(10 ${MAP.height - 8})` });
  shape(scale, 'path', { d: `M0 -4V0h${metres / metresPerUnit}v-4` });
  setText(
    shape(scale, 'text', { x: metres / metresPerUnit + 6 }),
    `${metres < 1000 ? `${metres} m` : `${metres / 1000} km`}, north is up`,
  );
}

export function mapFor(positions: PageEntry[]): (at: number) => void {
  byId('map').hidden = positions.length === 0;
  if (positions.length === 0) return () => {};
  const svg = shape(byId('map'), 'svg', { viewBox: `0 0 ${MAP.width} ${MAP.height}` });
  const { pointOf, metresPerUnit } = projectionOf(positions);
  drawScale(svg, metresPerUnit);
  const tracks = new Map<string | undefined, PageEntry[]>();
  for (const entry of positions.toSorted((a, b) => a.at - b.at))
    (tracks.get(entry.user) ?? tracks.set(entry.user, []).get(entry.user)!).push(entry);
  const isLost = (entry: PageEntry, at: number): boolean =>
    entry.place!.stale === true || at - entry.at > KNOWN_MS;
  const members = [...tracks.values()].map((track, index) => {
    const colour = COLOURS[index % COLOURS.length]!;
    const steps = track.map(
      (entry, step) =>
        `${step === 0 || isLost(track[step - 1]!, entry.at) ? 'M' : 'L'}${pointOf(entry).join(' ')}`,
    );
    shape(svg, 'path', { d: steps.join(''), stroke: colour });
    const marker = shape(svg, 'g', { fill: colour });
    shape(marker, 'circle', { r: 5, stroke: colour });
    return { track, marker, label: shape(marker, 'text', { y: -10, 'text-anchor': 'middle' }) };
  });
  return (at) => {
    for (const { track, marker, label } of members) {
      const entry = track[lastAtOrBefore(track, at, (one) => one.at)];
      marker.setAttribute('visibility', entry ? 'visible' : 'hidden');
      if (!entry) continue;
      marker.setAttribute('transform', `translate(${pointOf(entry).join(' ')})`);
      marker.classList.toggle('stale', isLost(entry, at));
      setText(label, `${entry.name}${isLost(entry, at) ? ', last known' : ''}`);
    }
  };
}
