import { meets } from '../protocol/presence/criteria.js';
import type { Criteria, PresenceRequest } from '../protocol/presence/messages.js';
import { McvError } from '../runtime/errors.js';
import { peersOf } from './report.js';
import type { Stack } from './stack.js';
import type { PeerInfo } from './status.js';
import { Targets, requireCriteria } from './targets.js';

/** Asks a group or a user for capabilities or activity. Resolves with those who answered and match. */
export async function ask(
  stack: Stack,
  type: PresenceRequest['type'],
  target: string,
  wanted: Partial<Criteria>,
): Promise<PeerInfo[]> {
  const criteria = requireCriteria(wanted);
  const targets = new Targets(stack);
  const group = stack.groups.named(target);
  if (group) {
    group.requireAffiliation();
    targets.refuseOpenGroup(target, 'a peer with keys asks only its own team');
    return peersOf(stack, await stack.sharing.query(type, (body) => group.send(body), criteria));
  }
  // One peer always answers, so that no match can be told from no answer.
  const device = await targets.find(target);
  const answers = peersOf(stack, await stack.sharing.query(type, device, { tags: [] }));
  if (answers.length === 0)
    throw new McvError('refused', `${device.name} is out of range, or does not hear us`);
  return answers.filter(({ capabilities }) => !capabilities || meets(capabilities, criteria));
}
