import { type Command, Option } from 'commander';
import { describeCall } from '../../peer/describe.js';
import type { CallInfo } from '../../peer/events.js';
import type { PrivateCallStatus } from '../../peer/status.js';
import { type Invocation, addCommand } from '../command.js';
import { addAlertCommand } from './alert.js';

async function callAction(
  invocation: Invocation,
  route: string,
  parameters: object,
  verb = 'In',
): Promise<void> {
  const result = await invocation.client.post<{ call: CallInfo | PrivateCallStatus }>(
    route,
    parameters,
  );
  const { call } = result;
  invocation.print(
    result,
    `${verb} ${'with' in call ? `a private call with ${call.name}` : describeCall(call)}`,
  );
}

export function addCallCommands(program: Command): void {
  addCommand<{
    confirm?: boolean;
    emergency?: boolean;
    imminentPeril?: boolean;
    broadcast?: boolean;
  }>(program, {
    usage: 'announce [group]',
    summary:
      "start or join the group's call, optionally as an emergency, imminent peril or broadcast",
    examples: ['mcv announce ops --confirm', 'mcv announce --emergency'],
    options: { '--confirm': 'ask every member to confirm; "mcv status" lists who did' },
    run(invocation, group) {
      const { confirm, emergency, imminentPeril, broadcast } = invocation.options;
      const type = emergency
        ? 'emergency'
        : imminentPeril
          ? 'imminent-peril'
          : broadcast
            ? 'broadcast'
            : 'normal';
      return callAction(invocation, 'announce', { group, confirm, type });
    },
  })
    .addOption(
      new Option(
        '--emergency',
        'make it an emergency call; the group may then be left out',
      ).conflicts(['imminentPeril', 'broadcast']),
    )
    .addOption(
      new Option('--imminent-peril', 'make it an imminent peril call').conflicts('broadcast'),
    )
    .option('--broadcast', 'make it a broadcast, in which only you transmit');

  addAlertCommand(program);

  addCommand(program, {
    usage: 'downgrade <target>',
    summary:
      "return your video and a group's or a private call to normal after an emergency, or end a broadcast",
    examples: ['mcv downgrade ops', 'mcv downgrade bob'],
    async run(invocation, group) {
      const result = await invocation.client.post<{ type: string | null; emergency: boolean }>(
        'downgrade',
        { group },
      );
      const rest =
        result.type === 'emergency' && !result.emergency
          ? ', until the user who made it so downgrades it'
          : '';
      const call = result.type
        ? `The call with ${group} is of type ${result.type}${rest}`
        : `Done; we are in no call of ${group} now`;
      invocation.print(
        result,
        result.emergency
          ? `${call}; our alert is still on, so our video stays an emergency until: mcv alert --cancel`
          : call,
      );
    },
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
      summary: `${route} the call that is ringing`,
      examples: [`mcv ${route} ops`],
      run: (invocation, target) => callAction(invocation, route, { target }, verb),
    });
  }

  for (const [route, summary, done] of [
    ['leave', "leave the group's call, which goes on for the others", 'Not in the call of'],
    ['affiliate', "take part in one of the peer file's groups", 'Affiliated to'],
    ['deaffiliate', 'stop sending to and receiving from a group', 'Not affiliated to'],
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
    summary: "print the running call's SDP, for ffmpeg or GStreamer",
    examples: ['mcv sdp ops > ops.sdp && ffplay -protocol_whitelist file,udp,rtp ops.sdp'],
    async run(invocation, group) {
      const result = await invocation.client.get<{ sdp: string }>('sdp', { group });
      invocation.print(result, result.sdp.replace(/\n$/, ''));
    },
  });
}
