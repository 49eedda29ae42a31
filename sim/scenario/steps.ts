/** The entries of a timeline. One that names several peers becomes one step for each. */
import { existsSync } from 'node:fs';
import { z } from 'zod';
import { depending, flag, keyword, list, section, text } from '../../src/config/fields.js';
import { sourceBeside } from '../../src/config/load.js';
import { ACTIONS, type Action } from '../../src/daemon/api/actions.js';
import { linkKeys, linkRule } from './link-rules.js';
import type { Names } from './names.js';
import { type Keys, asWritten, complain, oneOf, withoutUnset } from './parsing.js';
import { bitRate, position, time, timeShift } from './quantities.js';
import type { Step } from './scenario.js';
import { MAX_PEERS, type Team } from './team.js';

type Steps = z.ZodType<Step[]>;

const clipRate = bitRate.refine((kbps) => kbps <= 50_000, 'keep it to 50Mbit/s');
const head = { at: time, do: z.string() };
const requestKeys = { refused: flag().default(false), returns: z.unknown().optional() };

const firstGroupOf = ({ peers, groups }: Team, peer: string): string =>
  // A relay is in none, and refuses the step.
  peers.find(({ name }) => name === peer)!.config.groups[0]?.name ?? groups[0]!;

/** For these the peer itself chooses the group, by its `emergencyGroup`. */
const goesToEmergencyGroup = (action: string, { type }: Keys): boolean =>
  action === 'alert' || keyword(['emergency', 'imminent-peril']).safeParse(type).success;

function clipField(file: string): z.ZodType<string | undefined> {
  return text('sample, none or the path of a clip', 2048)
    .default('sample')
    .transform((source, context) => {
      const word = source.toLowerCase();
      if (word === 'none') return undefined;
      if (word === 'sample') return word;
      const path = sourceBeside(file, source);
      if (existsSync(path)) return path;
      return complain(context, [], `no file ${path}; name a clip, sample or none`);
    });
}

function transmitSteps(team: Team, names: Names, file: string): Steps {
  const option = flag().optional();
  return section({
    ...head,
    peer: names.peers,
    target: names.target.optional(),
    source: clipField(file),
    rate: clipRate.optional(),
    for: time.optional(),
    loop: option,
    override: option,
    anyway: option,
    queue: option,
    emergency: option,
    push: option,
    ambient: option,
    ...requestKeys,
  }).transform((step) => {
    const { override, anyway, queue, emergency, push, ambient } = step;
    return step.peer.map((peer) => ({
      kind: 'transmit',
      atMs: step.at,
      peer,
      target: step.target ?? firstGroupOf(team, peer),
      options: withoutUnset({ override, anyway, queue, emergency, push, ambient }),
      clip: step.source,
      kbps: step.rate,
      durationMs: step.for ?? (step.loop || !step.source ? Infinity : undefined),
      mustBeRefused: step.refused,
      returns: step.returns,
    }));
  });
}

function talkSteps(team: Team, names: Names): Steps {
  const option = flag().optional();
  return section({
    ...head,
    peer: names.peers,
    target: names.target.optional(),
    for: time.optional(),
    ...{ override: option, queue: option, emergency: option },
    ...requestKeys,
  }).transform(({ override, queue, emergency, ...step }) =>
    step.peer.map((peer) => ({
      kind: 'talk',
      atMs: step.at,
      peer,
      target: step.target ?? firstGroupOf(team, peer),
      options: withoutUnset({ override, queue, emergency }),
      durationMs: step.for,
      mustBeRefused: step.refused,
      returns: step.returns,
    })),
  );
}

function watchSteps(team: Team, names: Names): Steps {
  return section({
    ...head,
    peer: names.peers,
    target: names.target.optional(),
    from: names.peer.optional(),
    for: time.optional(),
    refused: requestKeys.refused,
  }).transform((step) =>
    step.peer.map((peer) => ({
      kind: 'watch',
      atMs: step.at,
      peer,
      target: step.target ?? firstGroupOf(team, peer),
      from: step.from,
      durationMs: step.for ?? Infinity,
      mustBeRefused: step.refused,
    })),
  );
}

function actionSteps(action: string, { parameters }: Action, team: Team, names: Names): Steps {
  const shape = parameters.shape as Record<string, z.ZodType>;
  const required = Object.keys(shape).filter((key) => !shape[key]!.safeParse(undefined).success);
  const defaulted = Object.keys(shape).filter(
    (key) => key === 'group' || (key === 'target' && required.includes(key)),
  );
  const ofTeam = {
    group: action === 'downgrade' ? names.target : names.group,
    target: names.target,
    user: names.peerOrAlias,
    to: names.peerOrAlias,
    relay: names.peer,
    by: names.peer,
  };
  const nameFields = Object.entries(ofTeam).filter(([key]) => key in shape);
  // Results compare names as they were declared, whatever their case in a step.
  const asDeclared = (key: string, value: unknown): unknown =>
    nameFields.find(([name]) => name === key)?.[1].safeParse(value).data ?? value;
  const schemaWith = (fields: Keys): Steps =>
    section({
      ...head,
      peer: names.peers,
      ...asWritten({ ...shape, ...fields } as z.ZodRawShape),
      ...requestKeys,
    }).transform((step, context) => {
      const written = Object.entries(step)
        .filter(([key]) => key in shape)
        .map(([key, value]) => [key, asDeclared(key, value)] as const);
      const filled = goesToEmergencyGroup(action, step) ? [] : defaulted;
      const parametersOf = (peer: string): Keys => ({
        ...Object.fromEntries(filled.map((key) => [key, firstGroupOf(team, peer)])),
        ...Object.fromEntries(written),
      });
      const { error } = parameters.safeParse(parametersOf(step.peer[0]!));
      for (const { path, message } of error?.issues ?? []) {
        complain(context, path, message);
      }
      return step.peer.map((peer) => ({
        kind: 'action',
        atMs: step.at,
        peer,
        action,
        parameters: parametersOf(peer),
        mustBeRefused: step.refused,
        returns: step.returns,
      }));
    });
  // A step that is meant to be refused may name a stranger.
  const [lenient, strict] = [schemaWith({}), schemaWith(Object.fromEntries(nameFields))];
  return depending((step) => (flag().safeParse((step as Keys).refused).data ? lenient : strict));
}

function faultSteps(names: Names): Record<string, Steps> {
  const ofPeers = { ...head, peer: names.peers };
  const life = (kind: 'start' | 'kill' | 'restart'): Steps =>
    section(ofPeers).transform(({ at, peer }) => peer.map((peer) => ({ kind, atMs: at, peer })));
  const sides = list(names.peers, MAX_PEERS)
    .min(1, 'list at least one side')
    .refine((all) => new Set(all.flat()).size === all.flat().length, 'put each peer on one side');
  return {
    start: life('start'),
    kill: life('kill'),
    restart: life('restart'),
    enrol: section({ ...ofPeers, by: names.peer }).transform(({ at, peer, by }) =>
      peer.map((peer) => ({ kind: 'start', atMs: at, peer, invitedBy: by })),
    ),
    'shut-down': section(ofPeers).transform(({ at, peer }) =>
      peer.map((peer) => ({ kind: 'kill', atMs: at, peer, graceful: true })),
    ),
    'step-clock': section({ ...ofPeers, by: timeShift }).transform(({ at, peer, by }) =>
      peer.map((peer) => ({ kind: 'step-clock', atMs: at, peer, byMs: by })),
    ),
    walk: section({ ...ofPeers, to: position, for: time }).transform(({ at, to, ...step }) =>
      step.peer.map((peer) => ({ kind: 'walk', atMs: at, peer, to, durationMs: step.for })),
    ),
    link: section({ ...head, ...linkKeys(names) }).transform((step, context) => [
      { kind: 'link', atMs: step.at, rule: linkRule(step, names, context) },
    ]),
    partition: section({ ...head, sides }).transform(({ at, sides }) => [
      { kind: 'partition', atMs: at, sides },
    ]),
    heal: section(head).transform(({ at }) => [{ kind: 'heal', atMs: at }]),
  };
}

export function stepsSchema(team: Team, names: Names, file: string): Steps {
  const actions = Object.entries(ACTIONS).map(([name, action]): [string, Steps] => [
    name,
    actionSteps(name, action, team, names),
  ]);
  return oneOf('do', {
    transmit: transmitSteps(team, names, file),
    talk: talkSteps(team, names),
    watch: watchSteps(team, names),
    ...Object.fromEntries(actions),
    ...faultSteps(names),
  });
}
