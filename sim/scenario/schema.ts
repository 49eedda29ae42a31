import { parse } from 'node:path';
import { z } from 'zod';
import { depending, formatVersion, list, section, text } from '../../src/config/fields.js';
import { type Expectation, type Window, expectationSchema } from './expectations.js';
import { linkKeys, linkRule } from './link-rules.js';
import { namesOf } from './names.js';
import { complain } from './parsing.js';
import { time, timeText } from './quantities.js';
import { hasChannel, radioSchema, ratesOf } from './radio.js';
import type { Scenario, Step } from './scenario.js';
import { stepsSchema } from './steps.js';
import { type Team, teamKeys, teamSchema } from './team.js';

const MAX_ENTRIES = 10_000;
const MAX_STEPS = 100_000;
/** With no `duration`, a run goes on for this long after the last time that it names. */
const RUN_ON_MS = 3000;

const headKeys = {
  version: formatVersion(),
  description: text('one line of text', 256).optional(),
  duration: time.refine((ms) => ms > 0, 'make it longer than 0s').optional(),
  ...teamKeys,
  radio: radioSchema.prefault({}),
};

function lastTimeOf(entry: Step | Expectation): number {
  if ('kind' in entry) {
    const lengthMs = 'durationMs' in entry ? entry.durationMs : 0;
    return entry.atMs + (Number.isFinite(lengthMs) ? lengthMs! : 0);
  }
  const { atMs = 0, afterMs = 0, beforeMs = 0 } = entry as Window & { atMs?: number };
  return Math.max(atMs, afterMs, beforeMs);
}

/** Finds who is running at the start, and refuses a step that its peer is in no state to take. */
function followLives(
  steps: Step[],
  everyone: string[],
  refuse: (step: Step, message: string) => void,
): Set<string> {
  const lives = steps.filter((step) => ['start', 'kill', 'restart'].includes(step.kind));
  const startsLate = (name: string): boolean =>
    lives.find((step) => 'peer' in step && step.peer === name)?.kind === 'start';
  const atStart = new Set(everyone.filter((name) => !startsLate(name)));
  const running = new Set(atStart);
  for (const step of steps) {
    if (!('peer' in step) || step.kind === 'walk' || step.kind === 'step-clock') continue;
    const { kind, peer } = step;
    if (kind !== 'restart' && running.has(peer) === (kind === 'start')) {
      refuse(
        step,
        `${peer} is ${kind === 'start' ? 'already' : 'not'} running at ${timeText(step.atMs)}`,
      );
    }
    if (kind === 'kill') running.delete(peer);
    else if (kind === 'start' || kind === 'restart') running.add(peer);
  }
  return atStart;
}

function schemaFor(team: Team, file: string): z.ZodType<Scenario> {
  const names = namesOf(team);
  const link = section(linkKeys(names)).transform((rule, context) =>
    linkRule(rule, names, context),
  );
  return section({
    ...headKeys,
    links: list(link, MAX_ENTRIES).default([]),
    timeline: list(stepsSchema(team, names, file), MAX_ENTRIES).default([]),
    expect: list(expectationSchema(names, team.groups[0]!), MAX_ENTRIES).default([]),
  }).transform(({ description = '', duration, radio, links, timeline, expect }, context) => {
    const steps = timeline.flat().sort((a, b) => a.atMs - b.atMs);
    if (steps.length > MAX_STEPS) {
      return complain(context, ['timeline'], `keep it to ${MAX_STEPS} steps, counting each peer's`);
    }
    const entryOf = new Map(timeline.flatMap((all, index) => all.map((step) => [step, index])));
    const refuse = (step: Step, message: string): void =>
      complain(context, ['timeline', entryOf.get(step)!], message);
    const lastMs = [...steps, ...expect].reduce((ms, entry) => Math.max(ms, lastTimeOf(entry)), 0);
    const durationMs = duration ?? lastMs + RUN_ON_MS;
    const tooLate = `the run ends at ${timeText(durationMs)}; make "duration" longer`;

    const clipPlaces = new Map(team.clipPlaces);
    for (const [index, [step]] of timeline.entries()) {
      if (step!.kind === 'transmit' && step!.clip !== undefined && !clipPlaces.has(step!.clip))
        clipPlaces.set(step!.clip, ['timeline', index, 'source']);
      if (step!.atMs >= durationMs) refuse(step!, tooLate);
      if (step!.kind === 'walk' && radio.rangeMetres === undefined) {
        refuse(step!, 'walking changes nothing without a range; add "radio: { range: 300m }"');
      }
    }
    for (const [index, expectation] of expect.entries()) {
      if (lastTimeOf(expectation) > durationMs) complain(context, ['expect', index], tooLate);
      if (expectation.that === 'airtime' && expectation.unit === 'share' && !hasChannel(radio)) {
        const advice = 'add radio.channel or radio.wifi, or give a rate such as 50kbit/s';
        complain(context, ['expect', index], `there is no channel to take a share of; ${advice}`);
      }
    }
    const atStart = followLives(steps, names.everyone, refuse);
    return {
      name: parse(file).name,
      description,
      durationMs,
      groups: team.groups,
      peers: team.peers.map((peer) => ({
        ...peer,
        config: { ...peer.config, wifiRates: peer.config.wifiRates ?? ratesOf(radio) },
        runningAtStart: atStart.has(peer.name),
      })),
      radio,
      links,
      timeline: steps,
      expectations: expect,
      clipPlaces,
    };
  });
}

/** The team is read first, because all the rest names its peers. Paths are relative to `file`. */
export function scenarioSchema(file: string): z.ZodType<Scenario> {
  const later = z.unknown().optional();
  const outline = section({ ...headKeys, links: later, timeline: later, expect: later });
  return depending((written) => {
    if (!outline.safeParse(written).success) return outline as unknown as z.ZodType<Scenario>;
    const team = teamSchema(file).safeParse(written).data;
    return team ? schemaFor(team, file) : (teamSchema(file) as unknown as z.ZodType<Scenario>);
  });
}
