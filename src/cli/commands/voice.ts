import { type Command, Option } from 'commander';
import { addCommand } from '../command.js';
import type { ListenFlags } from '../listen.js';
import type { TalkFlags } from '../talk.js';

export function addVoiceCommands(program: Command): void {
  addCommand<TalkFlags>(program, {
    usage: 'talk <target>',
    summary: 'speak to a group or a user, until the file ends or Ctrl-C',
    examples: [
      'mcv talk ops',
      'mcv talk ops --source evacuate.wav --emergency',
      'mcv talk ops --detach; sleep 5; mcv talk ops --release',
    ],
    options: {
      '--microphone <device>':
        "an ALSA device, pulse or pulse:SOURCE (default: the daemon's microphone, or else default)",
      '--emergency': 'speak as an emergency, cutting off any talk that ranks lower',
    },
    run: async (invocation, target) => (await import('../talk.js')).talk(invocation, target),
  })
    .addOption(
      new Option('--source <file>', 'send a file with audio, or sample').conflicts('microphone'),
    )
    .addOption(new Option('--override', 'cut off a talker of lower priority').conflicts('queue'))
    .option('--queue', 'if someone talks, wait for your turn')
    .addOption(
      new Option(
        '--detach',
        "as the press of a button: return once you may speak into the daemon's microphone",
      ).conflicts(['source', 'microphone']),
    )
    .addOption(
      new Option('--release', 'as the release of that button: end the talk').conflicts([
        ...['source', 'microphone', 'emergency', 'override', 'queue', 'detach'],
      ]),
    );

  addCommand<ListenFlags>(program, {
    usage: 'listen <target>',
    summary: 'play or save the running talk, or wait for the next one',
    examples: ['mcv listen ops', 'mcv listen ops --from alice --output alice.ogg'],
    options: {
      '--from <user>': "take only this user's talk",
      '--output <file>': 'a .ogg or .opus file, or - for standard output (default: the speaker)',
    },
    run: async (invocation, target) => (await import('../listen.js')).listen(invocation, target),
  }).addOption(
    new Option(
      '--speaker <device>',
      'an ALSA device, pulse or pulse:SINK (default: default)',
    ).conflicts('output'),
  );
}
