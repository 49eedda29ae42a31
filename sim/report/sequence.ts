/** The message sequence chart: a table with one lifeline for each peer. */
import type { RunRecord } from '../results/record.js';
import { type Markup, markup, shortened } from './markup.js';
import { type Row, sequenceRows } from './sequence-rows.js';
import { secondsText } from './words.js';

const MAX_NAMES = 4;
const LIFELINES_WIDTH = 560;
const GAP = { least: 11, most: 90, forLevelNames: 60 };
const [ROW_HEIGHT, MIDDLE, UPRIGHT_NAMES_HEIGHT] = [22, 11, 76];

/** Each starts at the middle of its lifeline. */
const SHAPES = {
  sender: 'm-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0',
  rightward: 'l-6-3v6z',
  leftward: 'l6-3v6z',
  cross: 'm-4-4l8 8m0-8l-8 8',
  square: 'm-4-4h8v8h-8z',
  diamond: 'm0-5l5 5-5 5-5-5z',
};

function drawing({ kind, actors, inRange, outOfRange }: Row, xOf: Map<string, number>): Markup {
  const places = (peers: Iterable<string>): number[] =>
    [...peers].flatMap((peer) => xOf.get(peer) ?? []);
  const marks = (look: string, shape: keyof typeof SHAPES, xs: number[]): Markup | false =>
    xs.length > 0 &&
    markup`<path class="${look}" d="${xs.map((x) => `M${x} ${MIDDLE}${SHAPES[shape]}`)}"/>`;
  const senders = places(actors);
  if (kind === 'step') return markup`${marks('solid', 'square', senders)}`;
  if (kind === 'event') return markup`${marks('hollow', 'diamond', senders)}`;

  const hearers = places([...inRange].filter((peer) => !actors.has(peer)));
  const deaf = places([...outOfRange].filter((peer) => !actors.has(peer) && !inRange.has(peer)));
  const ends = [...senders, ...hearers];
  const first = Math.min(...senders);
  const [toLeft, toRight] = [hearers.filter((x) => x < first), hearers.filter((x) => x > first)];
  return markup`${ends.length > 1 && markup`<path class="line" d="M${Math.min(...ends)} ${MIDDLE}H${Math.max(...ends)}"/>`}${[
    marks('head', 'leftward', toLeft),
    marks('head', 'rightward', toRight),
    marks('solid', 'sender', senders),
    marks('cross', 'cross', deaf),
  ]}`;
}

function caption({ kind, title, details, actors, count, lastMs }: Row): Markup {
  const who = actors.size > MAX_NAMES ? `${actors.size} peers` : [...actors].sort().join(', ');
  if (kind === 'event') return markup`at ${who}: ${details}`;
  if (kind === 'step') return markup`<b>${who && `${who}: `}${title}</b>`;
  const times = `${count} ${kind === 'video' ? 'frames' : 'times'} until ${secondsText(lastMs)}`;
  return markup`${who}: <b>${title}</b> ${details}${count > 1 && markup` <i>${times}</i>`}`;
}

export function sequenceSection(record: RunRecord, peers: string[]): Markup {
  const { rows, cutAtMs } = sequenceRows(record);
  const gap = Math.min(GAP.most, Math.max(GAP.least, Math.floor(LIFELINES_WIDTH / peers.length)));
  const width = gap * peers.length;
  const xOf = new Map(peers.map((peer, index) => [peer, (index + 0.5) * gap]));
  const isLevel = gap >= GAP.forLevelNames;
  const names = [...xOf].map(([peer, x]) =>
    isLevel
      ? markup`<text x="${x}" y="15" text-anchor="middle"><title>${peer}</title>${shortened(peer, Math.floor(gap / 7.5))}</text>`
      : markup`<text transform="translate(${x + 4} ${UPRIGHT_NAMES_HEIGHT - 2})rotate(-90)"><title>${peer}</title>${shortened(peer, 10)}</text>`,
  );
  const body = rows.map(
    (row) => markup`<tr class="${row.kind}"><td>${secondsText(row.atMs)}</td>
      <td class="lifelines"><svg width="${width}" height="${ROW_HEIGHT}">${drawing(row, xOf)}</svg></td><td>${caption(row)}</td></tr>`,
  );
  return markup`<p class="note">● sends, to every member at once or to the one peer named. ▶ is in range, though a lossy link
    may still lose the packet. ✕ is out of range. ■ takes a step of the scenario. ◇ reports an event.
    Repeats, heartbeats, discovery and periodic capabilities are counted in the row of the first.
    ${record.engine === 'lab' && 'Before time 0, the daemons are still starting.'}</p>
    <input type="checkbox" id="with-events" checked><label for="with-events">Show events</label>
    <table class="sequence" style="--gap: ${gap}px"><thead><tr><th>Time</th>
      <th style="width: ${width}px"><svg class="${!isLevel && 'upright'}" width="${width}" height="${isLevel ? ROW_HEIGHT : UPRIGHT_NAMES_HEIGHT}">${names}</svg></th>
      <th>What happened</th></tr></thead><tbody>${body}</tbody></table>
    ${cutAtMs !== undefined && markup`<p class="note">The chart is full at ${secondsText(cutAtMs)}. A capture made with --pcap has the rest.</p>`}`;
}
