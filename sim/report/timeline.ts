/** One band for each peer, with time from left to right. */
import type { RunRecord } from '../results/record.js';
import { timeText } from '../scenario/quantities.js';
import { type Markup, leftOut, markup, shortened } from './markup.js';
import { LANES, type Span, spansOf } from './spans.js';
import { secondsText, stepText } from './words.js';

const PEERS_UNFOLDED = 8;
const MAX_SPANS = 8000;
const MAX_ROWS_A_LANE = 8;
const MAX_RADIO_STEPS = 100;
const MAX_MOMENT_CHARACTERS = 78;
const [WIDTH, LEFT, RIGHT, ROW, CHARACTER] = [1160, 190, 1140, 17, 6.1];

type Scale = (atMs: number) => number;

interface Band {
  name: string;
  spans: Span[];
}

/** A moment's label stands to its left where the right has no room. */
function extentOf({ label, startMs, endMs }: Span, x: Scale): [number, number] {
  if (endMs !== undefined) return [x(startMs), x(endMs)];
  const width = 10 + CHARACTER * Math.min(label.length, MAX_MOMENT_CHARACTERS);
  const at = x(startMs);
  return at + width > WIDTH ? [at - width, at + 5] : [at - 5, at + width];
}

/** Puts each span in the first row that has room for it, or else in the last. */
function intoRows(spans: Span[], x: Scale): Span[][] {
  const rows: Span[][] = [];
  for (const span of spans) {
    const [left] = extentOf(span, x);
    const free = rows.find((row) => extentOf(row.at(-1)!, x)[1] <= left);
    if (free || rows.length === MAX_ROWS_A_LANE) (free ?? rows.at(-1)!).push(span);
    else rows.push([span]);
  }
  return rows;
}

function drawSpan(span: Span, x: Scale, y: number): Markup {
  const { lane, label, story, startMs, endMs } = span;
  const [left, right] = extentOf(span, x);
  const at = x(startMs);
  if (endMs === undefined) {
    const isFlipped = right - at < at - left;
    return markup`<g><title>${secondsText(startMs)}: ${story}</title><path d="M${at} ${y + 3}l5 5-5 5-5-5z"/>
      <text x="${at + (isFlipped ? -8 : 8)}" y="${y + 12}" text-anchor="${isFlipped ? 'end' : 'start'}">${shortened(label, MAX_MOMENT_CHARACTERS)}</text></g>`;
  }
  return markup`<g><title>${secondsText(startMs)} to ${secondsText(endMs)}: ${story}</title>
    <rect class="span ${lane}" x="${left}" y="${y + 1}" width="${Math.max(2, right - left)}" height="${ROW - 2}"/>
    <text x="${left + 3}" y="${y + 12}">${shortened(label, Math.floor((right - left - 4) / CHARACTER))}</text></g>`;
}

function ticksOf(durationMs: number): number[] {
  const unitMs = 10 ** Math.floor(Math.log10(durationMs / 10));
  const stepMs = unitMs * [1, 2, 5, 10].find((times) => durationMs / (unitMs * times) <= 16)!;
  return Array.from({ length: Math.floor(durationMs / stepMs) + 1 }, (_, n) => n * stepMs);
}

function chart(bands: Band[], radio: Span[], durationMs: number): Markup {
  const x: Scale = (atMs) => LEFT + (RIGHT - LEFT) * Math.min(1, Math.max(0, atMs / durationMs));
  const drawn: Markup[] = [];
  let y = ROW + 3;
  const all = radio.length > 0 ? [{ name: 'The radio', spans: radio }, ...bands] : bands;
  for (const { name, spans } of all) {
    const top = y;
    drawn.push(markup`<path class="rule" d="M0 ${y}H${WIDTH}"/>
      <text class="name" y="${y + 15}"><title>${name}</title>${shortened(name, 13)}</text>`);
    y += 3;
    for (const lane of LANES) {
      const inLane = spans.filter((span) => span.lane === lane);
      for (const [index, row] of intoRows(inLane, x).entries()) {
        drawn.push(markup`${index === 0 && markup`<text class="faint" x="${LEFT - 9}" y="${y + 12}" text-anchor="end">${lane}</text>`}
          ${row.map((span) => drawSpan(span, x, y))}`);
        y += ROW;
      }
    }
    y = Math.max(y, top + ROW) + 4;
  }
  const grid = ticksOf(durationMs).map((atMs) => {
    const label = (at: number): Markup =>
      markup`<text class="faint" x="${x(atMs)}" y="${at}" text-anchor="middle">${timeText(atMs)}</text>`;
    return markup`<path class="grid" d="M${x(atMs)} ${ROW}V${y}"/>${label(12)}${label(y + 13)}`;
  });
  const faults = radio.map(
    ({ startMs }) => markup`<path class="fault" d="M${x(startMs)} ${2 * ROW}V${y}"/>`,
  );
  return markup`<div class="wide"><svg class="timeline" width="${WIDTH}" height="${y + ROW}">${grid}${faults}${drawn}</svg></div>`;
}

/** `peers` has the most active first. */
export function timelineSection(record: RunRecord, peers: string[]): Markup {
  const { durationMs } = record.scenario;
  const radioSteps = record.steps.filter(({ step }) => !('peer' in step));
  const radio = radioSteps.slice(0, MAX_RADIO_STEPS).map((step): Span => {
    const story = stepText(step);
    return { lane: 'steps', label: story, story, startMs: step.atMs };
  });
  let hidden = radioSteps.length - radio.length;
  const bands = peers.map((name) => {
    const spans = spansOf(record, name);
    hidden += spans.splice(Math.floor(MAX_SPANS / peers.length)).length;
    return { name, spans };
  });
  const rest = bands.splice(PEERS_UNFOLDED);
  const declared = record.scenario.peers.map(({ name }) => name);
  for (const part of [bands, rest]) {
    part.sort((a, b) => declared.indexOf(a.name) - declared.indexOf(b.name));
  }
  return markup`<p class="note">Each band is one peer's own view: its call, whom it takes for the
    arbitrator and the transmitters, and what it sends and receives. Point at a bar for its times.</p>
    ${chart(bands, radio, durationMs)}
    ${rest.length > 0 && markup`<details><summary>${rest.length} more peers</summary>${chart(rest, radio, durationMs)}</details>`}
    ${leftOut(hidden, 'bars and marks, the latest,')}`;
}
