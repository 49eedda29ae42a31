import type { CallType, Message, Right, TypeStamp } from '../messages.js';

/** A call's type and who set it. `at` is on this peer's monotonic clock. */
export interface TypeChange extends Omit<TypeStamp, 'ageMs'> {
  type: CallType;
  at: number;
}

const LOWEST_FIRST: CallType[] = ['normal', 'broadcast', 'imminent-peril', 'emergency'];

/** Positive when `a` is the more urgent type. */
export function compareTypes(a: CallType, b: CallType): number {
  return LOWEST_FIRST.indexOf(a) - LOWEST_FIRST.indexOf(b);
}

/** Positive when `a` is the later change. Counted, since clocks cannot be compared. */
export function compareChanges(a: TypeChange, b: TypeChange): number {
  return a.version - b.version || compareTypes(a.type, b.type) || a.id - b.id;
}

export function changeOf(type: CallType, { ageMs, ...stamp }: TypeStamp, now: number): TypeChange {
  return { ...stamp, type, at: now - ageMs };
}

export function stampOf({ version, id, by, ends, at }: TypeChange, now: number): TypeStamp {
  return { version, id, by, ends, ageMs: Math.round(now - at) };
}

export const RIGHT_TO_SET: Partial<Record<CallType, Right>> = {
  emergency: 'emergency',
  'imminent-peril': 'emergency',
  broadcast: 'broadcast',
};

/**
 * Members repeat a call's type for each other. In a protected group we believe only one that could
 * have made the change itself.
 */
export function mayTell(
  { sender, proof }: Message,
  change: TypeChange,
  known: TypeChange | undefined,
): boolean {
  if (!proof) return true;
  const right = RIGHT_TO_SET[change.type];
  if (right && !proof.may.includes(right)) return false;
  const lowers =
    known !== undefined &&
    compareChanges(change, known) > 0 &&
    compareTypes(change.type, known.type) < 0;
  return !lowers || sender.user === known.by || proof.may.includes('cancel-others');
}
