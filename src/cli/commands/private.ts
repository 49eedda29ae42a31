import { type Command, Option } from 'commander';
import type { PrivateCallStatus } from '../../peer/status.js';
import { addCommand } from '../command.js';
import { interruption } from '../program.js';

export function addPrivateCommands(program: Command): void {
  addCommand<{ manual?: boolean; emergency?: boolean }>(program, {
    usage: 'call <user>',
    summary:
      'start a private call and wait for the answer; then use "mcv transmit USER" and "mcv watch USER"',
    examples: ['mcv call bob --manual', 'mcv call incident-commander --emergency'],
    options: {
      '--manual': 'ring, so that the other user must accept',
      '--emergency': 'give the call the priority of an emergency, also one that is running',
    },
    async run(invocation, user) {
      const { client, options } = invocation;
      interruption().addEventListener(
        'abort',
        () => void client.post('hangup', { user }).catch(() => {}),
      );
      if (options.manual) process.stderr.write(`Calling ${user}. Ctrl-C cancels.\n`);
      const result = await client.post<{ call: PrivateCallStatus }>('call', {
        user,
        manual: options.manual,
        emergency: options.emergency,
      });
      const kind = result.call.emergency ? 'an emergency' : 'a';
      invocation.print(result, `In ${kind} private call with ${result.call.name}`);
    },
  });

  addCommand<{ only?: string }>(program, {
    usage: 'hangup [user]',
    summary: 'end the private calls, pulls and pushes with a user',
    examples: ['mcv hangup bob', 'mcv hangup bob --only receiving'],
    async run(invocation, user) {
      const { only } = invocation.options;
      const result = await invocation.client.post<{ ended: number }>('hangup', { user, only });
      const done = only ? `No longer ${only} video` : 'Hung up';
      invocation.print(result, result.ended > 0 ? done : 'There was no such call');
    },
  }).addOption(
    new Option('--only <direction>', 'end only one direction of the video').choices([
      'sending',
      'receiving',
    ]),
  );
}
