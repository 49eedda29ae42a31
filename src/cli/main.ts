import { addCommonOptions } from './command.js';
import { addCallCommands } from './commands/calls.js';
import { addDaemonCommands } from './commands/daemon.js';
import { addDecodeCommand } from './commands/decode.js';
import { addIncidentCommands } from './commands/incident.js';
import { addMembershipCommands } from './commands/membership.js';
import { addPresenceCommands } from './commands/presence.js';
import { addPrivateCommands } from './commands/private.js';
import { addSetupCommands } from './commands/setup.js';
import { addStateCommands } from './commands/state.js';
import { addVideoCommands } from './commands/video.js';
import { addVoiceCommands } from './commands/voice.js';
import { newProgram, runProgram } from './program.js';

// Commands import what is heavy only when they run, so that `mcv status` starts quickly.
const program = addCommonOptions(
  newProgram('mcv', 'Off-network MCVideo: video directly between peers, with no server.'),
);
addSetupCommands(program);
addMembershipCommands(program);
addDaemonCommands(program);
addIncidentCommands(program);
addStateCommands(program);
addCallCommands(program);
addVideoCommands(program);
addVoiceCommands(program);
addPrivateCommands(program);
addPresenceCommands(program);
addDecodeCommand(program);
program.addHelpText(
  'after',
  `
Example:
  mcv init alice.yaml --name alice --interface wlan0
  mcv daemon --config alice.yaml &
  mcv transmit ops --source sample

Exit status: 0 done, 1 failed, 2 wrong usage or file, 3 refused, 4 no daemon.`,
);
await runProgram(program);
