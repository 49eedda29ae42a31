/** The shared settings of a group that a manager can change while its call runs. */
import { z } from 'zod';
import { type GroupConfig, groupKeys } from '../../config/schema.js';
import { attempt } from '../../runtime/errors.js';
import { groupTag } from '../../security/credential.js';
import type { Decision } from '../../security/decision.js';
import type { Decisions } from '../../security/decisions.js';

export const SETTABLE = [
  'maxTransmitters',
  'preemption',
  'maxTransmitSeconds',
  'maxTalkSeconds',
  'inactivitySeconds',
  'maxCallSeconds',
  'emergencySeconds',
  'imminentPerilSeconds',
  'codecs',
] as const;

export type Settable = (typeof SETTABLE)[number];
export type FieldSettings = Partial<Pick<GroupConfig, Settable>>;

/** Without their defaults, so that what is not given is left as it is. */
export const settableKeys = Object.fromEntries(
  SETTABLE.map((key) => [key, z.optional(groupKeys[key].unwrap())]),
) as unknown as { [Key in Settable]: z.ZodOptional<z.ZodType<GroupConfig[Key]>> };

/** What a decision says that it replaces, so that it lapses once the file says otherwise. */
export const textOf = (written: GroupConfig, key: Settable): string =>
  JSON.stringify(written[key] ?? null);

/** What that decision makes of a group as its file has it, or undefined if it does not apply. */
export function effectOf(
  { setting, by }: Decision,
  written: GroupConfig,
): FieldSettings | undefined {
  const key = SETTABLE.find((one) => one === setting?.key);
  if (!key || setting!.group !== written.id || written.security === 'none') return undefined;
  if (setting!.was !== textOf(written, key) || !by.credential.groups.includes(groupTag(written.id)))
    return undefined;
  return attempt(() => ({ [key]: groupKeys[key].parse(JSON.parse(setting!.value)) }));
}

export function withFieldSettings(
  written: GroupConfig,
  decisions: Decisions | undefined,
): GroupConfig {
  const effects = decisions?.settings().map((one) => effectOf(one, written)) ?? [];
  return effects.reduce<GroupConfig>((group, effect) => ({ ...group, ...effect }), { ...written });
}
