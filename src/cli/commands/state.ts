import type { Command } from 'commander';
import { describeEvent } from '../../peer/describe.js';
import type { PeerEvent } from '../../peer/events.js';
import type { GatewayStatus } from '../../daemon/gateway.js';
import { daemonWentAway, jsonLinesOf } from '../client.js';
import { addCommand } from '../command.js';
import { interruption } from '../program.js';
import { statusText } from '../status-text.js';

export function addStateCommands(program: Command): void {
  addCommand(program, {
    usage: 'status',
    summary: 'show the link, and each group with its call and transmitters',
    examples: ['mcv status', "mcv status --json | jq '.groups[0].transmitters'"],
    async run(invocation) {
      const status = await invocation.client.get<GatewayStatus>('status');
      invocation.print(status, statusText(status));
    },
  });

  addCommand(program, {
    usage: 'events',
    summary: 'follow what happens, one line an event, until Ctrl-C',
    examples: ['mcv events --json'],
    async run(invocation) {
      const response = await invocation.client.stream('GET', 'events');
      interruption().addEventListener('abort', () => process.exit(0));
      process.stderr.write('Following events. Ctrl-C stops.\n');
      for await (const event of jsonLinesOf<PeerEvent>(response)) {
        invocation.print(event, `${event.time.slice(11, 23)} ${describeEvent(event)}`);
      }
      throw daemonWentAway();
    },
  });
}
