/** The entries of `expect`, as they are written. sim/results/verdict.ts judges them. */
import { z } from 'zod';
import {
  depending,
  expected,
  flag,
  keyword,
  section,
  wholeNumber,
} from '../../src/config/fields.js';
import { eventPattern } from './event-pattern.js';
import type { Names } from './names.js';
import { type Keys, complain, oneOf } from './parsing.js';
import { share, shareOrRate, time } from './quantities.js';

/** Without `atMs`, the end of the run. Without `peers`, all that it can concern. */
interface Moment {
  atMs?: number;
  peers?: string[];
}

export interface Window {
  afterMs?: number;
  beforeMs?: number;
}

interface Period extends Window {
  peers?: string[];
}

export interface Bounds {
  atLeast: number;
  atMost: number;
}

const AIR_USES = ['control', 'feedback', 'repair', 'video', 'media'] as const;

export type Expectation =
  | (Moment & { that: 'same-call'; group: string })
  | (Moment & { that: 'arbitrator'; group: string; is?: string })
  | (Moment & { that: 'transmitters'; group: string; are: string[] })
  | (Moment & { that: 'status'; group?: string; match: Keys })
  | (Period & Bounds & { that: 'event'; match: Keys })
  | (Period & Bounds & { that: 'frames-intact'; from: string })
  | (Period & { that: 'first-picture'; from: string; atMostMs: number })
  | (Period & { that: 'access-time'; of: 'transmit' | 'talk'; atMostMs: number })
  | (Period & Bounds & { that: 'voice-in-time'; from: string; withinMs: number })
  | (Window & { that: 'time-over-limit'; group: string; atMostMs: number })
  | (Period & { that: 'longest-freeze'; from: string; atMostMs: number })
  | (Period & { that: 'frame-delay'; from: string; share: number; atMostMs: number })
  | (Period & { that: 'feedback'; from: string; atMost?: number; packetsPerSecond?: number })
  | (Period & Bounds & { that: 'airtime'; of: (typeof AIR_USES)[number]; unit: 'share' | 'rate' })
  | (Window & { that: 'fair-share'; between: string[]; within: number });

export type ExpectationOf<That> = Extract<Expectation, { that: That }>;

const statusPattern = z
  .looseObject({}, expected('a part of the status, such as { link: { up: true } }'))
  .refine((pattern) => Object.keys(pattern).length > 0, 'name at least one field');

const times = wholeNumber(0, 1_000_000).optional();

function boundsOf({ atLeast, atMost }: Partial<Bounds>, context: z.RefinementCtx): Bounds {
  const bounds = { atLeast: atLeast ?? (atMost === undefined ? 1 : 0), atMost: atMost ?? Infinity };
  if (bounds.atLeast > bounds.atMost) complain(context, ['atMost'], 'it is below atLeast');
  return bounds;
}

function windowOf(
  { after, before }: { after?: number; before?: number },
  context: z.RefinementCtx,
): Window {
  if (before !== undefined && before <= (after ?? 0)) {
    complain(context, ['before'], `make it later than ${after === undefined ? '0s' : '"after"'}`);
  }
  return { afterMs: after, beforeMs: before };
}

export function expectationSchema(names: Names, firstGroup: string): z.ZodType<Expectation> {
  const group = names.group.default(firstGroup);
  const peers = names.peers.optional();
  const moment = { that: z.string(), at: time.optional(), peers };
  const window = { that: z.string(), after: time.optional(), before: time.optional() };
  const period = { ...window, peers };
  const nobody = z.array(z.string());
  const are = depending((value) => (Array.isArray(value) && !value.length ? nobody : names.peers));
  const waitForVideo = (that: 'first-picture' | 'longest-freeze'): z.ZodType<Expectation> =>
    section({ ...period, from: names.peer, atMost: time }).transform(
      ({ peers, from, atMost, ...rest }, context) => ({
        that,
        peers,
        from,
        atMostMs: atMost,
        ...windowOf(rest, context),
      }),
    );

  return oneOf<Expectation>('that', {
    'same-call': section({ ...moment, group }).transform(({ at, ...rest }) => ({
      ...rest,
      that: 'same-call',
      atMs: at,
    })),
    arbitrator: section({ ...moment, group, is: names.peer.optional() }).transform(
      ({ at, ...rest }) => ({ ...rest, that: 'arbitrator', atMs: at }),
    ),
    transmitters: section({ ...moment, group, are }).transform(({ at, ...rest }) => ({
      ...rest,
      that: 'transmitters',
      atMs: at,
    })),
    status: section({ ...moment, group: names.group.optional(), match: statusPattern }).transform(
      ({ at, ...rest }) => ({ ...rest, that: 'status', atMs: at }),
    ),
    event: section({
      ...period,
      match: eventPattern(names),
      count: times,
      atLeast: times,
      atMost: times,
      never: flag().optional(),
    }).transform(({ peers, match, count, never, ...rest }, context) => {
      const exactly = never ? 0 : count;
      const ways = [never || undefined, count, rest.atLeast ?? rest.atMost];
      if (ways.filter((way) => way !== undefined).length > 1) {
        complain(context, [], 'use only one of: never, count, or atLeast and atMost');
      }
      const bounds = exactly === undefined ? rest : { atLeast: exactly, atMost: exactly };
      return {
        that: 'event',
        peers,
        match,
        ...windowOf(rest, context),
        ...boundsOf(bounds, context),
      };
    }),
    'frames-intact': section({
      ...period,
      from: names.peer,
      atLeast: share.optional(),
      atMost: share.optional(),
    }).transform(({ peers, from, ...rest }, context) => ({
      that: 'frames-intact',
      peers,
      from,
      ...windowOf(rest, context),
      ...boundsOf(rest, context),
    })),
    'first-picture': waitForVideo('first-picture'),
    'longest-freeze': waitForVideo('longest-freeze'),
    'frame-delay': section({
      ...period,
      from: names.peer,
      share: share.default(1),
      atMost: time,
    }).transform(({ peers, from, share, atMost, ...rest }, context) => ({
      that: 'frame-delay',
      ...{ peers, from, share },
      atMostMs: atMost,
      ...windowOf(rest, context),
    })),
    'access-time': section({
      ...period,
      of: keyword(['transmit', 'talk']).default('transmit'),
      atMost: time,
    }).transform(({ peers, of, atMost, ...rest }, context) => ({
      that: 'access-time',
      peers,
      of,
      atMostMs: atMost,
      ...windowOf(rest, context),
    })),
    'voice-in-time': section({
      ...period,
      from: names.peer,
      within: time,
      atLeast: share.optional(),
      atMost: share.optional(),
    }).transform(({ peers, from, within, ...rest }, context) => ({
      that: 'voice-in-time',
      ...{ peers, from, withinMs: within },
      ...windowOf(rest, context),
      ...boundsOf(rest, context),
    })),
    'time-over-limit': section({ ...window, group, atMost: time }).transform(
      ({ group, atMost, ...rest }, context) => ({
        that: 'time-over-limit',
        group,
        atMostMs: atMost,
        ...windowOf(rest, context),
      }),
    ),
    feedback: section({
      ...period,
      from: names.peer,
      atMost: share.optional(),
      packetsPerSecond: times,
    }).transform(({ peers, from, atMost, packetsPerSecond, ...rest }, context) => {
      if ((atMost ?? packetsPerSecond) === undefined)
        complain(context, [], 'add atMost, packetsPerSecond or both');
      return {
        that: 'feedback',
        peers,
        from,
        atMost,
        packetsPerSecond,
        ...windowOf(rest, context),
      };
    }),
    airtime: section({
      ...period,
      of: keyword(AIR_USES),
      atLeast: shareOrRate.optional(),
      atMost: shareOrRate.optional(),
    }).transform(({ peers, of, atLeast, atMost, ...rest }, context) => {
      const unit = (atLeast ?? atMost)?.unit;
      if (!unit) return complain(context, [], 'add atLeast, atMost or both');
      if (atMost && atMost.unit !== unit)
        return complain(context, ['atMost'], `make it a ${unit}, as atLeast is`);
      const bounds = boundsOf({ atLeast: atLeast?.value, atMost: atMost?.value }, context);
      return { that: 'airtime', peers, of, unit, ...bounds, ...windowOf(rest, context) };
    }),
    'fair-share': section({ ...window, between: names.peers, within: share }).transform(
      ({ between, within, ...rest }, context) => {
        if (between.length < 2) complain(context, ['between'], 'name at least two peers');
        return { that: 'fair-share', between, within, ...windowOf(rest, context) };
      },
    ),
  });
}
