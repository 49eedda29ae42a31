import { markup } from './markup.js';

/** Colour only repeats what a word, a shape or a lane already says. */
export const STYLE = markup`
body { font: 14px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 1160px; margin: 0 auto; padding: 16px 20px 48px }
h1 { margin: 0; font-size: 24px }
h2 { margin: 28px 0 6px; font-size: 18px; border-bottom: 1px solid #c9ced6 }
h1, p, td, figcaption { overflow-wrap: anywhere }
p { margin: 6px 0 }
nav a { margin-right: 14px }
table { border-collapse: collapse }
th, td { text-align: left; vertical-align: top; padding: 2px 16px 2px 0 }
th { white-space: nowrap }
summary, label { cursor: pointer }
svg { display: block }
svg text { font-size: 11px; fill: #1b1f24 }
.passed { color: #14632b }
.failed { color: #a51515 }
.note, figcaption { color: #4d5560; font-size: 13px }
.wide { overflow-x: auto }
.definitions { position: absolute }
.pictures { display: flex; flex-wrap: wrap; gap: 12px; align-items: start }
figure { margin: 0; padding: 8px 12px; border: 1px solid #c9ced6; width: min-content; min-width: 340px }
figure text { font-size: 12px }
.matrix text { font-size: 9px }
.edge { stroke: #4d5560; stroke-width: 1.6; fill: none }
.edge.impaired { stroke: #a24b00; stroke-dasharray: 5 4 }
.edge.one-way { marker-end: url(#head) }
.cell { fill: #fff; stroke: #dfe3e8 }
.cell.impaired { fill: url(#hatch) }
.cell.cut { fill: #1b1f24; stroke: none }
.timeline .name { font-size: 13px; font-weight: 600 }
.timeline .faint { fill: #4d5560 }
.timeline text { paint-order: stroke; stroke: #fff; stroke-width: 2px }
.timeline rect + text { stroke: none }
.rule { stroke: #9aa2ad }
.grid { stroke: #e6e9ed }
.fault { stroke: #a51515; stroke-dasharray: 4 3 }
.span { stroke: #4d5560; stroke-width: .6; fill: #e6e9ed }
.span.call { fill: #dbe9fb }
.span.arbitrator { fill: #ece0f8 }
.span.transmitters, .span.asks { fill: #fdf0cf }
.span.alerts { fill: #f6b8b8 }
.span.sends { fill: #f9c784 }
.span.receives { fill: #d3efd9 }
.span.down { stroke-dasharray: 3 2 }
.sequence { width: 100%; font-size: 13px }
.sequence th { position: sticky; top: 0; background: #fff; box-shadow: 0 1px #9aa2ad; vertical-align: bottom }
.sequence th text { font-size: 12px }
.sequence .upright text { font-size: 10px; font-weight: 400 }
.sequence td, .sequence th { padding: 0; line-height: 22px }
.sequence tr > :first-child { width: 1%; white-space: nowrap; text-align: right; padding: 0 8px; font-variant-numeric: tabular-nums }
.sequence tr > :last-child { padding-left: 10px; min-width: 280px }
.sequence tbody tr:hover { background: #eef3fa }
.sequence i { color: #4d5560; white-space: nowrap }
.lifelines { background: linear-gradient(90deg, #0000 calc(50% - .5px), #c9ced6 0 calc(50% + .5px), #0000 0) 0 0 / var(--gap) }
.step { background: #fdf0cf }
.event { color: #4d5560 }
#with-events:not(:checked) ~ table .event { display: none }
.line { stroke: #5c6570 }
.head { fill: #5c6570 }
.video .line { stroke: #14632b; stroke-width: 3 }
.hollow { fill: #fff; stroke: #4d5560 }
.cross { stroke: #a51515; stroke-width: 1.6 }
`;
