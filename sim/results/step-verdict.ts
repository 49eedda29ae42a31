import { timeText } from '../scenario/quantities.js';
import type { Verdict } from './findings.js';
import type { Patterns } from './pattern.js';
import type { StepRecord } from './record.js';

/** A step that says nothing of its end, and ends well, needs no verdict. */
export function stepVerdicts(
  { step, state, answer, error }: StepRecord,
  patterns: Patterns,
): Verdict[] {
  if (!('mustBeRefused' in step)) return [];
  const { mustBeRefused, returns } = step;
  const unfinished = state === 'pending' || state === 'interrupted';
  const lateIsFine = state === 'interrupted' || step.kind === 'transmit' || step.kind === 'talk';
  const endedWell = mustBeRefused ? error?.kind === 'refused' : unfinished ? lateIsFine : !error;
  const passed = endedWell && (returns === undefined || patterns.matches(returns, answer));
  if (passed && !mustBeRefused && returns === undefined) return [];

  const what = `${step.peer}'s ${step.kind === 'action' ? step.action : step.kind}`;
  const result = returns === undefined ? '' : ` and returns ${patterns.show(returns)}`;
  const expected = `${what} at ${timeText(step.atMs)} ${mustBeRefused ? 'is refused' : 'succeeds'}`;
  const returned = unfinished ? '' : patterns.show(returns, answer ?? null);
  const happened = {
    pending: 'it was not over by the end of the run',
    interrupted: `${step.peer} was killed first`,
    failed: `${error?.message}${returns !== undefined && answer ? `; it returned ${returned}` : ''}`,
    done: `it returned ${returned}`,
  }[state];
  return [{ passed, expected: expected + result, happened }];
}
