/** A run as one HTML page, with no script and no request to anywhere. */
import type { RunRecord } from '../results/record.js';
import { type RunResult, resultOf } from '../results/result.js';
import { summaryRows } from '../results/text.js';
import { shareText, timeText } from '../scenario/quantities.js';
import { airtimeSection } from './airtime.js';
import { type Markup, leftOut, markup } from './markup.js';
import { sequenceSection } from './sequence.js';
import { STYLE } from './style.js';
import { timelineSection } from './timeline.js';
import { topologySection } from './topology.js';

const MAX_PEERS_DRAWN = 64;
const MAX_CHECKS = 200;
const MAX_PAIRS = 200;

/** Those who take a step, and then the rest. */
function byActivity({ scenario, steps }: RunRecord): string[] {
  const active = new Set(steps.flatMap(({ step }) => ('peer' in step ? step.peer : [])));
  const names = scenario.peers.map(({ name }) => name);
  return names.sort((a, b) => Number(active.has(b)) - Number(active.has(a)));
}

const outcome = (passed: boolean): Markup =>
  passed
    ? markup`<span class="passed">✓ passed</span>`
    : markup`<span class="failed">✗ FAILED</span>`;

function checksSection({ expectations }: RunResult): Markup {
  if (expectations.length === 0) return markup`<p>The scenario expects nothing.</p>`;
  const rows = expectations
    .toSorted((a, b) => Number(a.passed) - Number(b.passed))
    .slice(0, MAX_CHECKS)
    .map(
      ({ passed, expected, happened }) =>
        markup`<tr><th>${outcome(passed)}</th><td>${expected}${!passed && markup`<br><b>What happened:</b> ${happened}`}</td></tr>`,
    );
  return markup`<table>${rows}</table>${leftOut(expectations.length - MAX_CHECKS, 'checks')}`;
}

function figuresSection({ summary }: RunResult): Markup {
  const figures = summaryRows(summary).map(
    ([name, value]) => markup`<tr><th>${name}</th><td>${value}</td></tr>`,
  );
  const pairs = summary.framesIntact
    .toSorted((a, b) => a.share - b.share)
    .slice(0, MAX_PAIRS)
    .map(
      ({ from, to, sent, intact, share }) =>
        markup`<tr><td>${from} → ${to}</td><td>${shareText(share)}</td><td>${intact} of ${sent}</td></tr>`,
    );
  return markup`<table>${figures}</table>${
    pairs.length > 0 &&
    markup`<details><summary>Frames intact for each sender and receiver, worst first</summary>
      <table>${pairs}</table>${leftOut(summary.framesIntact.length - MAX_PAIRS, 'pairs')}</details>`
  }`;
}

export function htmlReport(record: RunRecord): string {
  const result = resultOf(record);
  const { scenario, engine, seed } = record;
  const chosen = byActivity(record).slice(0, MAX_PEERS_DRAWN);
  const inOrder = scenario.peers.map(({ name }) => name).filter((name) => chosen.includes(name));
  const sections = Object.entries({
    Expectations: checksSection(result),
    Figures: figuresSection(result),
    Airtime: airtimeSection(result),
    Topology: topologySection(record, inOrder),
    Timeline: timelineSection(record, chosen),
    Messages: sequenceSection(record, inOrder),
  });
  const team = `${scenario.peers.length} peers for ${timeText(scenario.durationMs)}`;
  const is3gpp = scenario.peers.some(({ config }) =>
    config.groups.some(({ wire }) => wire === '3gpp'),
  );
  const naming =
    is3gpp &&
    ' Messages in the 3GPP encodings have our names here; "mcv decode" gives the standard\'s.';
  return markup`<!doctype html>
    <html lang="en"><head><meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${scenario.name}: ${result.passed ? 'passed' : 'FAILED'}</title>
    <style>${STYLE}</style></head><body>
    <h1>${scenario.name} ${outcome(result.passed)}</h1>
    <p>${scenario.description}</p>
    <p class="note">${team} on the ${engine} engine${engine === 'virtual' && `, seed ${seed}`}.${naming}</p>
    ${leftOut(scenario.peers.length - chosen.length, 'peers, counted in the figures but not drawn,')}
    <nav>${sections.map(([name]) => markup`<a href="#${name}">${name}</a>`)}</nav>
    ${sections.map(([name, content]) => markup`<section id="${name}"><h2>${name}</h2>${content}</section>`)}
    </body></html>
  `.source;
}
