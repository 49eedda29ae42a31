import type { z } from 'zod';
import { depending, flag, keyword, number } from '../../src/config/fields.js';
import type { LinkConditions } from '../link-conditions.js';
import type { Names } from './names.js';
import { complain, withoutUnset } from './parsing.js';
import { bitRate, delay, share } from './quantities.js';
import type { LinkRule } from './scenario.js';

const unlimited = keyword(['unlimited']).transform(() => 0);

export const conditionKeys = {
  reachable: flag().optional(),
  loss: share.optional(),
  burst: number(1, 10_000).optional(),
  duplicate: share.optional(),
  delay: delay.optional(),
  jitter: delay.optional(),
  rate: depending((value) => (unlimited.safeParse(value).success ? unlimited : bitRate)).optional(),
};

type WrittenConditions = z.output<z.ZodObject<typeof conditionKeys>>;
type Ends = 'between' | 'from' | 'to';

/** Only those that were written. */
export function conditionsOf(written: WrittenConditions): Partial<LinkConditions> {
  const { reachable, loss, burst, duplicate, delay, jitter, rate } = written;
  const timing = { delayMs: delay, jitterMs: jitter, rateKbps: rate };
  return withoutUnset({ reachable, loss, burst, duplicate, ...timing });
}

export function linkKeys({
  peers,
}: Names): typeof conditionKeys & Record<Ends, z.ZodOptional<Names['peers']>> {
  const ends = peers.optional();
  return { between: ends, from: ends, to: ends, ...conditionKeys };
}

export function linkRule(
  written: WrittenConditions & Partial<Record<Ends, string[]>>,
  { everyone }: Names,
  context: z.RefinementCtx,
): LinkRule {
  const { between, from, to } = written;
  const conditions = conditionsOf(written);
  if (between && (from ?? to)) complain(context, ['between'], 'use this, or from and to, not both');
  const rule = { from: between ?? from ?? everyone, to: between ?? to ?? everyone, conditions };
  if ((between ?? (from && to)) && new Set([...rule.from, ...rule.to]).size < 2) {
    complain(context, [], 'a link needs two different peers');
  }
  if (Object.keys(conditions).length === 0) {
    complain(context, [], `add one of: ${Object.keys(conditionKeys).join(', ')}`);
  }
  return rule;
}
