/** What a user does about alerts, in whichever groups they are. */
import { McvError } from '../runtime/errors.js';
import type { GroupSession } from './group/group-session.js';
import type { Stack } from './stack.js';
import { Targets, requireName } from './targets.js';

/** The emergency group, unless the recipient is heard only in another. */
function groupFor(stack: Stack, recipient: string | undefined): GroupSession {
  const targets = new Targets(stack);
  const usual = targets.group(targets.emergencyGroup());
  const hasIt = ({ isAffiliated, members }: GroupSession): boolean =>
    isAffiliated && recipient !== undefined && members.has(recipient);
  const ofTeam = stack.groups.all.filter(({ isOpenBesideKeys }) => !isOpenBesideKeys);
  return [usual, ...ofTeam].find(hasIt) ?? usual;
}

/** `target` is a group, or a user in range. Returns the name of the group that carries the alert. */
export function raiseAlert(
  stack: Stack,
  target: string | undefined,
  to: string | undefined,
): string {
  const { user, groups, neighbours } = stack;
  const { directory } = neighbours;
  const isUser =
    target !== undefined && !groups.named(target) && directory.named(target).length > 0;
  const group = isUser ? undefined : target;
  const named = to ?? (isUser ? target : group ? undefined : user.config.user.alertRecipient);
  // One that is not in range is no reason to hold a mayday back.
  const other = named && (directory.named(named)[0]?.user ?? requireName(named));
  const targets = new Targets(stack);
  const recipient = other && !targets.isUs(other) && !groups.named(other) ? other : undefined;
  const session = group ? targets.group(group) : groupFor(stack, recipient);
  session.requireAffiliation();
  session.alerts.raise(recipient);
  return session.name;
}

export function cancelAlert(stack: Stack, group?: string, named?: string): boolean {
  const targets = new Targets(stack);
  const user = named && targets.resolve(named);
  const sessions = group === undefined ? targets.alertGroups(user) : [targets.group(group)];
  if (stack.isClosing) throw new McvError('failed', 'the peer is shutting down');
  return sessions.map(({ alerts }) => alerts.cancel(user)).includes(true);
}

export function acknowledgeAlert(stack: Stack, group: string | undefined, user: string): string[] {
  const found = new Targets(stack).alertsOf(user, group);
  const reachable = found.filter(({ session }) => session.isAffiliated);
  if (reachable.length === 0) found[0]!.session.requireAffiliation();
  for (const { session, alert } of reachable) session.alerts.acknowledge(alert);
  return reachable.map(({ session }) => session.name);
}

export function dismissAlert(stack: Stack, group: string | undefined, user: string): string[] {
  const found = new Targets(stack).alertsOf(user, group);
  const lost = found.filter(({ alert }) => alert.state !== 'on');
  for (const { session, alert } of lost.length > 0 ? lost : found) session.alerts.dismiss(alert);
  return lost.map(({ session }) => session.name);
}
