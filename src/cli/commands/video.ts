import { type Command, Option } from 'commander';
import { describeLimits } from '../../peer/describe.js';
import type { PeerStatus, Stopped } from '../../peer/status.js';
import type { CameraLimits } from '../../protocol/camera.js';
import type { Party } from '../../protocol/parties.js';
import { addCommand } from '../command.js';
import { groupWhereOnAir } from '../on-air.js';
import type { TransmitFlags } from '../transmit.js';
import { tuneForVideo } from '../v8-flags.js';
import type { WatchFlags } from '../watch.js';

const OUTPUT =
  'a .h264, .h265 or .mp4 file, - (Annex B), rtp://HOST:PORT or udp://HOST:PORT (MPEG-TS) (default: a player)';
const SOURCE =
  "a media file, - (Annex B), /dev/videoN, an rtsp, rtsps, rtmp, srt, udp or rtp URL, an .sdp file or sample (default: the daemon's camera)";
const LOOP = 'start the file again whenever it ends';
const AUDIO = {
  '--microphone <device>': 'take the audio from an ALSA device, pulse or pulse:SOURCE',
  '--no-audio': 'leave the audio out',
};
const DETACH = 'return once there is a slot, and keep sending in the background until "mcv stop"';

function loadTransmit(): Promise<typeof import('../transmit.js')> {
  tuneForVideo();
  return import('../transmit.js');
}

function loadWatch(): Promise<typeof import('../watch.js')> {
  tuneForVideo();
  return import('../watch.js');
}

export function addVideoCommands(program: Command): void {
  addCommand<TransmitFlags>(program, {
    usage: 'transmit <target>',
    summary: 'send video to a group or user, starting the call if there is none',
    examples: [
      'mcv transmit ops --source clip.mp4',
      'mcv transmit ops --source /dev/video0 --queue --detach',
    ],
    options: {
      '--source <source>': SOURCE,
      '--loop': LOOP,
      ...AUDIO,
      '--emergency':
        'send as an emergency, taking a slot if all are in use; if you are already transmitting, that video becomes the emergency',
      '--detach': DETACH,
    },
    run: async (invocation, target) => (await loadTransmit()).transmit(invocation, target),
  })
    .addOption(
      new Option(
        '--override',
        'if every slot is in use, take one from a user of lower priority',
      ).conflicts(['anyway', 'queue']),
    )
    .addOption(
      new Option('--anyway', 'if every slot is in use, transmit regardless').conflicts('queue'),
    )
    .option('--queue', 'if every slot is in use, wait for one');

  addCommand<{ user?: string }>(program, {
    usage: 'stop <target>',
    summary: 'stop transmitting or waiting for a slot or, with no video to stop, stop talking',
    examples: ['mcv stop ops', 'mcv stop ops --user drone'],
    options: { '--user <user>': 'stop this user in the group, and not ourselves' },
    async run(invocation, target) {
      const { user } = invocation.options;
      if (user !== undefined) {
        const other = await invocation.client.post<Stopped>('stop', { target, user });
        return invocation.print(other, `Stopped the ${other.what} of ${other.name} in ${target}`);
      }
      const result = await invocation.client.post<{ stopped: boolean }>('stop', { target });
      if (result.stopped) return invocation.print(result, `Stopped transmitting to ${target}`);
      const group = groupWhereOnAir(
        (await invocation.client.get<PeerStatus>('status')).groups,
        target,
      );
      const hint = group
        ? `; to stop that user's video, run: mcv stop ${group} --user ${target}`
        : '';
      invocation.print(result, `Was not transmitting to ${target}${hint}`);
    },
  });

  addCommand<WatchFlags>(program, {
    usage: 'watch <target>',
    summary: 'play or save the running transmission, or wait for the next one',
    examples: ['mcv watch ops', 'mcv watch ops --from alice --output alice.mp4'],
    options: {
      '--from <user>': "only this user's video",
      '--follow': 'go on through outages, until the sender really stops',
      '--output <out>': OUTPUT,
    },
    run: async (invocation, target) => (await loadWatch()).watch(invocation, target),
  });

  addCommand<WatchFlags>(program, {
    usage: 'pull <user>',
    summary: "turn on a user's camera and play or save it, until it ends or you press Ctrl-C",
    examples: ['mcv pull drone --output drone.mp4', 'mcv pull alice --ambient'],
    options: {
      '--output <out>': OUTPUT,
      '--ambient': 'show nothing at that gateway, whose file must allow it',
    },
    run: async (invocation, user) => (await loadWatch()).watch(invocation, user, true),
  });

  addCommand<TransmitFlags & { by?: string }>(program, {
    usage: 'push <target>',
    summary: 'send video to a user or group, who does not have to accept it',
    examples: [
      'mcv push bob --source clip.mp4',
      'mcv push bob --relay drone',
      'mcv push ops --by drone',
      'mcv push ops --by alice --emergency',
    ],
    options: {
      '--source <source>': SOURCE,
      '--loop': LOOP,
      ...AUDIO,
      '--detach': DETACH,
      '--queue': "if all of the group's slots are in use, wait for one",
      '--override':
        "if all of the group's slots are in use, take one from a user of lower priority than yours",
      '--emergency': "make the video and the group's call an emergency",
    },
    async run(invocation, target) {
      const { by, queue, override, emergency } = invocation.options;
      if (by === undefined) return (await loadTransmit()).transmit(invocation, target, true);
      const result = await invocation.client.post<{ source: Party; position?: number }>('push', {
        target,
        by,
        queue,
        override,
        emergency,
      });
      const { source, position } = result;
      invocation.print(
        result,
        position === undefined
          ? `${source.name} is pushing its camera to ${target}`
          : `${source.name} is number ${position} in the queue of ${target}, and goes on air when a slot is free`,
      );
    },
  })
    .addOption(
      new Option('--relay <user>', 'pass on the video being received from this user').conflicts([
        'source',
        'loop',
        'microphone',
        'by',
      ]),
    )
    .addOption(
      new Option(
        '--ambient',
        'to a user: show nothing at this gateway, whose file must allow it',
      ).conflicts(['by', 'relay', 'queue', 'override']),
    )
    .addOption(
      new Option(
        '--by <user>',
        "make this user's gateway send its camera, and return once it is sending or queued",
      ).conflicts(['source', 'loop', 'microphone', 'audio']),
    );

  addCommand<{ size?: string; frameRate?: string; kbps?: string; reset?: boolean }>(program, {
    usage: 'camera <user>',
    summary: "change the size, frame rate or bit rate of the video that a user's gateway sends",
    examples: [
      'mcv camera drone --size 640x360 --frame-rate 10 --kbps 300',
      'mcv camera drone --reset',
    ],
    options: {
      '--size <size>': 'the size of the picture, such as 640x360',
      '--frame-rate <n>': 'at most this many frames a second',
      '--kbps <n>': 'at most this many kbit/s',
      '--reset': 'go back to what the camera gives, but for what is named here',
    },
    async run(invocation, user) {
      const { size, frameRate, kbps, reset } = invocation.options;
      const change = { user, size, frameRate, kbps, reset };
      const result = await invocation.client.post<Party & { limits: CameraLimits }>(
        'camera',
        change,
      );
      invocation.print(
        result,
        `From its next keyframe, the video of ${result.name} is ${describeLimits(result.limits)}`,
      );
    },
  });
}
