import type { Command } from 'commander';
import type { GatewayStatus } from '../../daemon/gateway.js';
import type { Finding, Report } from '../../doctor/finding.js';
import { describeEvent } from '../../peer/describe.js';
import type { PeerEvent } from '../../peer/events.js';
import { printable } from '../../runtime/text.js';
import { daemonWentAway, jsonLinesOf } from '../client.js';
import { addCommand } from '../command.js';
import { interruption } from '../program.js';
import { statusText } from '../status-text.js';

const RESULT_COLUMNS = 11;
const CHECK_COLUMNS = 16;

function rows({ check, result, message, fix }: Finding): string[] {
  const label = result === 'problem' ? 'PROBLEM' : result;
  const first = `${label.padEnd(RESULT_COLUMNS)}${check.padEnd(CHECK_COLUMNS)}${message}`;
  const lead = result === 'unchecked' ? 'next: ' : 'fix: ';
  return fix ? [first, `${lead.padStart(RESULT_COLUMNS + CHECK_COLUMNS)}${fix}`] : [first];
}

export function doctorText({ findings }: Report): string {
  const count = (wanted: Finding['result']): number =>
    findings.filter(({ result }) => result === wanted).length;
  const summary = `Problems: ${count('problem')}. Warnings: ${count('warning')}. Not checked: ${count('unchecked')}.`;
  return [...findings.flatMap(rows), '', summary].map(printable).join('\n');
}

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

  addCommand<{ config?: string; interface?: string[] }>(program, {
    usage: 'doctor',
    summary: 'check this gateway and the peers in range, and say how to fix what is wrong',
    examples: ['mcv doctor', 'mcv doctor --config alice.yaml --interface wlan0'],
    options: {
      '--config <file>': "the peer's file (default: the daemon's)",
      '--interface <name>':
        "a network interface; may be repeated (default: the daemon's, else the file's)",
    },
    async run(invocation) {
      const { diagnose } = await import('../../doctor/diagnose.js');
      const report = await diagnose({
        configFile: invocation.options.config,
        interfaceNames: invocation.options.interface,
        ask: (route) => invocation.client.get(route),
        onProgress: (text) => process.stderr.write(`${text}\n`),
      });
      invocation.print(report, doctorText(report));
      if (!report.ok) process.exitCode = 1;
    },
  });
}
