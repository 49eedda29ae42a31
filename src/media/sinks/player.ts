import { McvError } from '../../runtime/errors.js';
import { findProgram, type Program, runProgram } from '../sources/program.js';
import { type ByteOutput, streamOutput } from './bytes.js';

/** How long a player gets to show its last frames and leave by itself. */
const EXIT_GRACE_MS = 2000;

// Annex B has no timestamps, so each player is told to show a frame as soon as it has one.
const PLAYERS: Record<string, (title: string) => string[]> = {
  ffplay: (title) => [
    ...['-loglevel', 'error', '-nostats', '-autoexit', '-window_title', title],
    ...['-probesize', '32', '-analyzeduration', '0', '-thread_type', 'slice'],
    ...['-vf', 'setpts=0', '-f', 'h264', '-i', 'pipe:0'],
  ],
  mpv: (title) => [
    ...['--msg-level=all=error', `--force-media-title=${title}`, '--untimed', '--cache=no'],
    ...['--demuxer-lavf-format=h264', '--demuxer-lavf-probesize=32', '--vd-lavc-threads=1', '-'],
  ],
  vlc: (title) => [
    ...['--quiet', '--play-and-exit', `--meta-title=${title}`],
    ...['--demux=h264', '--file-caching=100', '-'],
  ],
};

const INSTEAD = 'or record with --output FILE.mp4';

function choosePlayer(title: string): { name: string; path: string; args: string[] } {
  const { DISPLAY, WAYLAND_DISPLAY, SDL_VIDEODRIVER } = process.env;
  if (!DISPLAY && !WAYLAND_DISPLAY && !SDL_VIDEODRIVER) {
    throw new McvError('failed', `there is no display for a player: set DISPLAY, ${INSTEAD}`);
  }
  for (const [name, args] of Object.entries(PLAYERS)) {
    const path = findProgram(name);
    if (path) return { name, path, args: args(title) };
  }
  throw new McvError('failed', `no player found: install ffplay, mpv or vlc, ${INSTEAD}`);
}

/** A player's standard input. It starts with the first write, so that no empty window waits. */
export function playerOutput(title: string): ByteOutput {
  // A title may come from another peer, and an argument cannot hold a NUL.
  const { name, path, args } = choosePlayer(title.replace(/\p{Cc}/gu, ' '));
  let player: Program | undefined;
  let input: ByteOutput | undefined;
  let lastLine = 'it gave no reason';

  async function finish(program: Program): Promise<boolean> {
    program.child.stdin.end();
    const impatience = setTimeout(() => void program.kill(), EXIT_GRACE_MS);
    const succeeded = await program.ended;
    clearTimeout(impatience);
    return succeeded || program.child.signalCode !== null;
  }

  return {
    async write(bytes) {
      player ??= runProgram(path, args, (line) => (lastLine = line));
      player.child.stdout.resume();
      input ??= streamOutput(player.child.stdin, name);
      try {
        await input.write(bytes);
      } catch (error) {
        throw (await finish(player))
          ? error
          : new McvError('failed', `${name} failed: ${lastLine}`);
      }
    },
    async close() {
      if (player) await finish(player);
    },
  };
}
