/** Who hears whom: a picture for the start, and one for each change. */
import { LinkTable, conditionsText, linkLines } from '../link-table.js';
import type { RunRecord } from '../results/record.js';
import { type Markup, leftOut, markup, shortened } from './markup.js';
import { secondsText } from './words.js';

const MAX_PICTURES = 12;
const MAX_GRAPH_PEERS = 8;
const MAX_CAPTION_LINES = 6;
const GRAPH = { width: 340, height: 230, radius: 85, margin: 13 };
const MATRIX = { cell: 9, names: 64 };

type Quality = 'clear' | 'impaired' | 'cut';
type QualityOf = (from: string, to: string) => Quality;

function graph(peers: string[], qualityOf: QualityOf): Markup {
  const { width, height, radius, margin } = GRAPH;
  const nodes = peers.map((name, index) => {
    const angle = (2 * Math.PI * index) / peers.length;
    const [dx, dy] = [Math.sin(angle), -Math.cos(angle)];
    return { name, dx, dy, x: width / 2 + radius * dx, y: height / 2 + radius * dy };
  });
  const edges = nodes.flatMap((from, index) =>
    nodes.map((to, other) => {
      const quality = qualityOf(from.name, to.name);
      const isMutual = quality === qualityOf(to.name, from.name);
      if (from === to || quality === 'cut' || (isMutual && other < index)) return undefined;
      const length = Math.hypot(to.x - from.x, to.y - from.y);
      const [dx, dy] = [(to.x - from.x) / length, (to.y - from.y) / length];
      // Directions that differ run side by side.
      const [x, y] = isMutual ? [0, 0] : [-4 * dy, 4 * dx];
      return markup`<path class="edge ${quality}${!isMutual && ' one-way'}"
        d="M${from.x + margin * dx + x} ${from.y + margin * dy + y}L${to.x - margin * dx + x} ${to.y - margin * dy + y}"/>`;
    }),
  );
  const names = nodes.map(({ name, x, y, dx, dy }) => {
    const anchor = Math.abs(dx) < 0.1 ? 'middle' : dx > 0 ? 'start' : 'end';
    return markup`<g><title>${name}</title><circle cx="${x}" cy="${y}" r="7"/>
      <text x="${x + 12 * dx}" y="${y + 17 * dy + 4}" text-anchor="${anchor}">${shortened(name, 11)}</text></g>`;
  });
  return markup`<svg width="${width}" height="${height}" role="img" aria-label="Who hears whom">${edges}${names}</svg>`;
}

function matrix(peers: string[], qualityOf: QualityOf): Markup {
  const { cell, names } = MATRIX;
  const side = cell * peers.length;
  const rows = peers.map((from, row) => {
    const at = names + row * cell;
    const runs: { quality: Quality; start: number; length: number }[] = [];
    for (const [column, to] of peers.entries()) {
      const quality = qualityOf(from, to);
      if (runs.at(-1)?.quality === quality) runs.at(-1)!.length++;
      else runs.push({ quality, start: column, length: 1 });
    }
    const cells = runs.map(
      ({ quality, start, length }) =>
        markup`<rect class="cell ${quality}" x="${names + start * cell}" y="${at}" width="${length * cell}" height="${cell}"/>`,
    );
    const name = shortened(from, 9);
    return markup`${cells}<text x="${names - 3}" y="${at + 8}" text-anchor="end">${name}</text>
      <text transform="translate(${at + 8} ${names - 3})rotate(-90)">${name}</text>`;
  });
  return markup`<svg class="matrix" width="${names + side + 1}" height="${names + side + 1}" role="img" aria-label="Who hears whom">${rows}</svg>`;
}

export function topologySection({ links }: RunRecord, peers: string[]): Markup {
  const isSmall = peers.length <= MAX_GRAPH_PEERS;
  const table = new LinkTable();
  const qualityOf: QualityOf = (from, to) => {
    const conditions = table.get(from, to);
    if (!conditions.reachable) return 'cut';
    return conditionsText(conditions) ? 'impaired' : 'clear';
  };
  const pictures = links.slice(0, MAX_PICTURES).map(({ atMs, changes }, index) => {
    table.apply(changes);
    const lines = changes.length > 0 ? linkLines(changes, MAX_CAPTION_LINES) : ['All hear all.'];
    return markup`<figure><b>${index === 0 ? 'At the start' : `From ${secondsText(atMs)}`}</b>
      ${(isSmall ? graph : matrix)(peers, qualityOf)}
      <figcaption>${lines.map((line) => markup`<div>${line}</div>`)}</figcaption></figure>`;
  });
  const key = isSmall
    ? 'A line joins peers that hear each other. An arrow is one direction only, from the sender. A dashed line loses, delays or limits packets.'
    : 'Each row sends and each column listens. A blank cell is clear, a hatched one loses, delays or limits packets, and a black one is cut.';
  return markup`<p class="note">${key}</p>
    <svg width="0" height="0" class="definitions"><defs>
      <marker id="head" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0L8 4L0 8z"/></marker>
      <pattern id="hatch" width="5" height="5" patternUnits="userSpaceOnUse"><path d="M0 5L5 0" stroke="#a24b00"/></pattern>
    </defs></svg>
    <div class="pictures">${pictures}</div>${leftOut(links.length - MAX_PICTURES, 'changes')}`;
}
