import { type Command, Option } from 'commander';
import type { AlertStatus, PeerStatus } from '../../peer/status.js';
import { isParty } from '../../protocol/parties.js';
import { McvError } from '../../runtime/errors.js';
import { suggest } from '../../runtime/text.js';
import { briefly } from '../briefly.js';
import { type Invocation, addCommand } from '../command.js';

interface AlertFlags {
  cancel?: boolean;
  acknowledge?: boolean;
  dismiss?: boolean;
  user?: string;
  to?: string;
}

/** An alert that is on has not necessarily reached anyone, and its user must know which it is. */
async function receiptText(
  { client, options }: Invocation<AlertFlags>,
  group: string,
): Promise<string> {
  const ours = ({ alerts, user }: PeerStatus): AlertStatus | undefined =>
    alerts.find((alert) => alert.group === group && alert.user === user);
  const receivers = (status: PeerStatus): string[] =>
    (ours(status)?.receivedBy ?? []).map(({ name }) => name);
  const status = await briefly(
    () => client.get<PeerStatus>('status'),
    (status) => !status.link.up || receivers(status).length > 0,
  );
  const names = receivers(status);
  const { recipient } = ours(status) ?? {};
  if (recipient && status.link.up && !names.includes(recipient))
    return `It is for ${recipient}, WHO HAS NOT RECEIVED IT YET. If that lasts a few seconds, it goes to everyone.`;
  const whose = recipient
    ? `${recipient} alone`
    : options.to && `everyone, and not only for ${options.to}`;
  if (names.length > 0)
    return `${whose ? `It is for ${whose}. ` : ''}Received by: ${names.join(', ')}. "mcv status" shows when a person has acknowledged it.`;
  const removedBy = status.membership?.removedBy;
  const removed = removedBy
    ? `, because ${removedBy.name} has removed this gateway from the team`
    : '';
  const why = status.link.up ? removed : `, because the link is down: ${status.link.reason}`;
  return `NO ONE HAS RECEIVED IT YET${why}. It is repeated until it is cancelled.`;
}

/** A cancel ends our own emergency with or without an alert, and never ends another user's. */
function cancelText(before: PeerStatus, result: { cancelled?: boolean }, user?: string): string {
  const isOurs = user === undefined || isParty(before, user);
  if (!result.cancelled) {
    const ended =
      isOurs && before.emergency && !before.alerts.some((alert) => alert.user === before.user);
    const others = [...before.alerts, ...(before.lostAlerts ?? [])].map(({ name }) => name);
    const advice = isOurs ? "to cancel another member's, add --user" : suggest(user, others);
    const hint = others.length > 0 ? `; ${advice}` : '';
    return `There was no such alert${ended ? ', but our emergency has ended' : hint}`;
  }
  if (isOurs) return 'Cancelled';
  return `Cancelled. The video of ${user} stays an emergency until ${user} ends that, or you run: mcv downgrade GROUP`;
}

async function alert(invocation: Invocation<AlertFlags>, group: string | undefined): Promise<void> {
  const { cancel, acknowledge, dismiss, user, to, json } = invocation.options;
  if ((acknowledge || dismiss) && user === undefined)
    throw new McvError('invalid', 'name whose alert it is, with --user');
  const before = cancel && !json ? await invocation.client.get<PeerStatus>('status') : undefined;
  const result = await invocation.client.post<{ group?: string; cancelled?: boolean }>('alert', {
    group,
    cancel,
    acknowledge,
    dismiss,
    user,
    to,
  });
  if (cancel) return invocation.print(result, before ? cancelText(before, result, user) : '');
  if (acknowledge)
    return invocation.print(result, `Acknowledged; ${user} sees that now, or once back in range`);
  if (dismiss)
    return invocation.print(result, 'Dismissed at this gateway; it returns if it is heard again');
  invocation.print(result, `The alert is on in ${result.group}`);
  if (!json) invocation.print(result, await receiptText(invocation, result.group!));
}

export function addAlertCommand(program: Command): void {
  addCommand<AlertFlags>(program, {
    usage: 'alert [group]',
    summary: 'raise an emergency alert, by default in the emergency group, or answer an alert',
    examples: [
      'mcv alert ops',
      'mcv alert --to incident-commander',
      'mcv alert --acknowledge --user alice',
      'mcv alert ops --cancel',
    ],
    options: { '--user <user>': 'whose alert to acknowledge, dismiss or cancel' },
    run: alert,
  })
    .addOption(
      new Option(
        '--to <user>',
        'alert this user alone, and everyone if that user does not receive it',
      ).conflicts(['cancel', 'acknowledge', 'dismiss', 'user']),
    )
    .addOption(
      new Option('--cancel', 'cancel your alert, or that of the user named by --user').conflicts([
        'acknowledge',
        'dismiss',
      ]),
    )
    .addOption(
      new Option(
        '--acknowledge',
        'tell the user named by --user that a person has seen their alert',
      ).conflicts('dismiss'),
    )
    .option('--dismiss', 'remove the lost alert of the user named by --user from this gateway');
}
