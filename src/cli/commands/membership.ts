import type { Command } from 'commander';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { describeDecision, describeLacking } from '../../peer/describe.js';
import type { Invitation } from '../../peer/membership/invitations.js';
import type { Revoked } from '../../peer/membership/manager.js';
import type { DecisionsFile, PeerInfo, PeerStatus } from '../../peer/status.js';
import { McvError, attempt, causeOf } from '../../runtime/errors.js';
import { printable, suggest } from '../../runtime/text.js';
import { briefly } from '../briefly.js';
import type { Client } from '../client.js';
import { addCommand, listOf } from '../command.js';
import { interruption } from '../program.js';

/** For a decision to reach everyone, and for them to say so. */
const SPREAD_MS = 6000;

const numberOr = (text: string): number | string =>
  /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;

/** A decision has not necessarily reached anyone, and its manager must know which it is. */
async function spreadText(client: Client): Promise<string> {
  const inReach = (await client.get<PeerInfo[]>('peers')).filter(({ overdue }) => !overdue);
  const { membership } = await briefly(
    () => client.get<PeerStatus>('status'),
    ({ membership }) =>
      !membership!.changingKeys &&
      !membership!.lacking.some(
        ({ user, firstRelease }) => !firstRelease && inReach.some((one) => one.user === user),
      ),
    SPREAD_MS,
  );
  if (membership!.lacking.length === 0) return 'Every member has it.';
  return `NOT YET CONFIRMED by ${describeLacking(membership!)}. It goes on spreading; "mcv status" shows who is left.`;
}

/** Any other file is not replaced, since it may hold keys. */
const holdsDecisions = (file: string): boolean =>
  attempt(
    () => statSync(file).isFile() && 'signed' in (JSON.parse(readFileSync(file, 'utf8')) as object),
  ) ?? false;

function invitationText({ name, code, groups, may, organization, validMs }: Invitation): string {
  return [
    `Code: ${code}`,
    `It admits one gateway as ${name} (${organization}) to ${groups.join(', ')}, with the rights: ${may.join(', ') || 'none'}.`,
    'It can also fetch what those groups have recorded before.',
    `Tell it to no one else. Within ${validMs / 60_000} minutes, and in radio range of this gateway, run there:`,
    `  mcv enrol ${code} --interface NAME --out guest.yaml`,
  ].join('\n');
}

function addGuestCommands(program: Command): void {
  addCommand<{ groups: string; organization?: string; may?: string; priority?: string }>(program, {
    usage: 'invite <name>',
    summary: 'as a manager, print a one-time code with which another gateway joins as a guest',
    examples: ['mcv invite engine7 --groups ops --organization "County Fire"'],
    options: {
      '--organization <name>': "what the guest's alerts say that it belongs to (default: its name)",
      '--may <rights>': 'its rights, with commas between (default: the usual ones that you have)',
      '--priority <number>': 'at most your own (default: 0)',
    },
    async run(invocation, name) {
      const { groups, organization, may, priority, json } = invocation.options;
      const invitation = await invocation.client.post<Invitation>('invite', {
        ...{ name, organization, groups: listOf(groups), may: listOf(may) },
        priority: priority && numberOr(priority),
      });
      invocation.print(invitation, invitationText(invitation));
      if (json || !process.stdout.isTTY) return;
      invocation.print(invitation, (await import('../qr.js')).qrCode(invitation.code));
    },
  }).requiredOption('--groups <groups>', 'those of your groups that it joins, with commas between');

  addCommand<{ interface: string; out: string }>(program, {
    usage: 'enrol <code...>',
    summary: "join a team with the code that its manager gave, and write this gateway's file",
    examples: ['mcv enrol 7K2M-9QXD-4TBV-H6RW-0Z3E --interface wlan0 --out guest.yaml'],
    async run(invocation, ...code) {
      const { interface: link, out } = invocation.options;
      const { enrolInto } = await import('../enrol.js');
      const enrolled = await enrolInto(out, code.join(''), link, interruption());
      const { by, name, user, groups } = enrolled;
      const admitted = `${by.name} has admitted this gateway as ${name} (${user}) to ${groups.join(', ')}.`;
      invocation.print(
        enrolled,
        `${admitted}\nWrote ${printable(out)}. Start with: mcv daemon --config ${printable(out)}`,
      );
    },
  })
    .alias('enroll')
    .requiredOption(
      '--interface <name>',
      "the network interface on which the manager's gateway is heard",
    )
    .requiredOption('--out <file>', 'the peer file to write');
}

export function addMembershipCommands(program: Command): void {
  addCommand<{ keep?: string; force?: boolean }>(program, {
    usage: 'revoke <user>',
    summary: 'as a manager, remove a member over the air, and give all the others new keys',
    examples: ['mcv revoke bob', 'mcv revoke carol --keep engine7'],
    options: {
      '--keep <guests>': "those of a manager's guests who stay, with commas between",
      '--force':
        'even if the user has an alert that is on or lost, or gateways of the first release are cut off',
    },
    async run(invocation, user) {
      const { keep, force, json } = invocation.options;
      const revoked = await invocation.client.post<Revoked>('revoke', {
        user,
        keep: listOf(keep),
        force,
      });
      const guests = revoked.guests.map(({ name }) => name).join(', ');
      invocation.print(
        revoked,
        `Removed ${revoked.name} (${revoked.user})${guests && `, and its guests: ${guests}`}.`,
      );
      if (guests && !json) invocation.print(revoked, 'To let one of them back in, use: mcv invite');
      if (!json) invocation.print(revoked, await spreadText(invocation.client));
    },
  });

  addGuestCommands(program);

  addCommand(program, {
    usage: 'set <group> <key> <value>',
    summary: 'as a manager, change a setting of a group for all its members',
    examples: ['mcv set ops maxTransmitters 3', 'mcv set ops codecs h264,h265'],
    async run(invocation, group, key, text) {
      if (['arbitration', 'wire'].includes(key))
        throw new McvError('invalid', `${key} cannot change while calls run; change the team file`);
      const { SETTABLE } = await import('../../peer/membership/field-settings.js');
      if (!SETTABLE.some((one) => one === key))
        throw new McvError(
          'invalid',
          `"${printable(key)}" is no setting that a manager can change; ${suggest(key, [...SETTABLE])}`,
        );
      const value = key === 'codecs' ? listOf(text) : numberOr(text);
      const result = await invocation.client.post('set', { group, [key]: value });
      invocation.print(result, printable(`Set ${key} to ${text} in ${group}.`));
      if (!invocation.options.json) invocation.print(result, await spreadText(invocation.client));
    },
  });

  addCommand<{ out?: string }>(program, {
    usage: 'decisions',
    summary: 'list what managers have decided over the air',
    examples: ['mcv decisions', 'mcv decisions --out decisions.json'],
    options: { '--out <file>': 'also write them to a file, for: mcv provision --decisions' },
    async run(invocation) {
      const all = await invocation.client.get<DecisionsFile>('decisions');
      const { out } = invocation.options;
      try {
        if (out !== undefined)
          writeFileSync(out, `${JSON.stringify(all, null, 2)}\n`, {
            flag: holdsDecisions(out) ? 'w' : 'wx',
          });
      } catch (error) {
        throw new McvError('failed', `cannot write ${out}: ${causeOf(error)}`);
      }
      const lines = all.decisions.map(
        (one) => describeDecision(one) + (one.inForce ? '' : ' (no longer in force)'),
      );
      const wrote = out === undefined ? [] : [printable(`Wrote ${out}.`)];
      invocation.print(
        all,
        [lines.join('\n') || 'No manager has decided anything.', ...wrote].join('\n'),
      );
    },
  });
}
