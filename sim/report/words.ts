/** Steps, events and messages in words. What is not known here is shown field by field. */
import { fieldsText } from '../../src/capture/words.js';
import { describeEvent } from '../../src/peer/describe.js';
import type { PeerEvent } from '../../src/peer/events.js';
import { PERFECT_LINK } from '../link-conditions.js';
import { conditionsText } from '../link-table.js';
import { listed } from '../results/findings.js';
import type { StepRecord } from '../results/record.js';
import { timeText } from '../scenario/quantities.js';
import type { Scenario, Step } from '../scenario/scenario.js';

export const secondsText = (ms: number): string => `${(ms / 1000).toFixed(3)} s`;

/** A team with one group needs no name for it. */
export function eventText(event: PeerEvent, { groups }: Scenario): string {
  const words = describeEvent(event);
  if ('with' in event) return `with ${words}`;
  return groups.length === 1 && 'group' in event ? words.slice(`${event.group}: `.length) : words;
}

function deedText(step: Step): string {
  switch (step.kind) {
    case 'transmit':
    case 'talk':
      return `${step.kind} to ${step.target} ${fieldsText(step.options)}`.trim();
    case 'watch':
      return `watch ${step.target} ${fieldsText({ from: step.from })}`.trim();
    case 'action':
      return `${step.action} ${fieldsText(step.parameters)}`.trim();
    case 'step-clock':
      return `clock steps by ${timeText(step.byMs)}`;
    case 'walk':
      return `walk to [${step.to.join('m, ')}m] in ${timeText(step.durationMs)}`;
    case 'partition':
      return `partition ${step.sides.map((side) => listed(side)).join(' | ')}`;
    case 'link': {
      const { from, to, conditions } = step.rule;
      const change = conditionsText({ ...PERFECT_LINK, ...conditions }) || fieldsText(conditions);
      return `link from ${listed(from)} to ${listed(to)}: ${change}`;
    }
    case 'kill':
      return step.graceful ? 'shut down' : 'kill';
    default:
      return step.kind;
  }
}

export function stepText({ step, error }: StepRecord): string {
  return `${deedText(step)}${error ? ` (${error.message})` : ''}`;
}
