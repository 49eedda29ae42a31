import type { Command } from 'commander';
import { describeCall } from '../../peer/describe.js';
import type { CallInfo } from '../../peer/events.js';
import { type Invocation, addCommand } from '../command.js';
import type { Parameters } from '../client.js';

async function callAction(
  invocation: Invocation,
  route: string,
  parameters: Parameters,
  verb = 'In',
): Promise<void> {
  const result = await invocation.client.post<{ call: CallInfo }>(route, parameters);
  invocation.print(result, `${verb} ${describeCall(result.call)}`);
}

export function addCallCommands(program: Command): void {
  addCommand<{ confirm?: boolean }>(program, {
    usage: 'announce <group>',
    summary: "start the group's call, or join it if one is in range",
    examples: ['mcv announce ops --confirm'],
    options: { '--confirm': 'ask every member to confirm; "mcv status" lists who did' },
    run: (invocation, group) =>
      callAction(invocation, 'announce', { group, confirm: invocation.options.confirm }),
  });

  addCommand(program, {
    usage: 'join <group>',
    summary: "join the group's call, without starting one",
    examples: ['mcv join ops'],
    run: (invocation, group) => callAction(invocation, 'join', { group }),
  });

  for (const [route, verb] of [
    ['accept', 'In'],
    ['reject', 'Rejected'],
  ] as const) {
    addCommand(program, {
      usage: `${route} [target]`,
      summary: `${route} the call that awaits an answer`,
      examples: [`mcv ${route} ops`],
      run: (invocation, target) => callAction(invocation, route, { target }, verb),
    });
  }

  for (const [route, summary, done] of [
    ['leave', "leave the group's call, which goes on for the others", 'Not in the call of'],
    ['affiliate', 'take part in a group of the file', 'Affiliated to'],
    ['deaffiliate', 'stop sending and receiving anything of a group', 'Not affiliated to'],
  ] as const) {
    addCommand(program, {
      usage: `${route} <group>`,
      summary,
      examples: [`mcv ${route} ops`],
      async run(invocation, group) {
        invocation.print(await invocation.client.post(route, { group }), `${done} ${group}`);
      },
    });
  }

  addCommand(program, {
    usage: 'sdp <group>',
    summary: "print the running call's SDP, for ffmpeg, GStreamer or VLC",
    examples: ['mcv sdp ops > ops.sdp && ffplay -protocol_whitelist file,udp,rtp ops.sdp'],
    async run(invocation, group) {
      const result = await invocation.client.get<{ sdp: string }>('sdp', { group });
      invocation.print(result, result.sdp.replace(/\n$/, ''));
    },
  });
}
