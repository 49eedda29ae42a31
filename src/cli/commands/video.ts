import { type Command, Option } from 'commander';
import { addCommand } from '../command.js';
import type { TransmitFlags } from '../transmit.js';
import type { WatchFlags } from '../watch.js';

export function addVideoCommands(program: Command): void {
  addCommand<TransmitFlags>(program, {
    usage: 'transmit <target>',
    summary: 'start or join the call, ask permission, and send video in real time',
    examples: [
      'mcv transmit ops --source clip.mp4',
      'mcv transmit ops --source /dev/video0 --queue --detach',
    ],
    options: {
      '--source <source>':
        "a media file, - (Annex B), /dev/videoN, rtsp://..., rtp://HOST:PORT, an .sdp file or sample (default: the daemon's camera)",
      '--loop': 'start the file again whenever it ends',
      '--emergency': 'rank above every other transmission, and pre-empt one at the limit',
      '--detach': 'return once granted, and go on until "mcv stop"',
    },
    run: async (invocation, target) =>
      (await import('../transmit.js')).transmit(invocation, target),
  })
    .addOption(
      new Option('--override', 'at the limit, stop a transmitter of lower priority').conflicts([
        'anyway',
        'queue',
      ]),
    )
    .addOption(new Option('--anyway', 'at the limit, transmit all the same').conflicts('queue'))
    .option('--queue', 'at the limit, wait for a slot');

  addCommand(program, {
    usage: 'stop <target>',
    summary: 'end our transmission, or withdraw our request',
    examples: ['mcv stop ops'],
    async run(invocation, target) {
      const result = await invocation.client.post<{ stopped: boolean }>('stop', { target });
      invocation.print(
        result,
        `${result.stopped ? 'Stopped' : 'Was not'} transmitting to ${target}`,
      );
    },
  });

  addCommand<WatchFlags>(program, {
    usage: 'watch <target>',
    summary: 'follow the running transmission, or wait for the next, until it ends',
    examples: ['mcv watch ops', 'mcv watch ops --from alice --output alice.mp4'],
    options: {
      '--from <user>': "only this user's video",
      '--output <out>': 'a .h264 or .mp4 file, - (Annex B) or rtp://HOST:PORT (default: a player)',
    },
    run: async (invocation, target) => (await import('../watch.js')).watch(invocation, target),
  });
}
