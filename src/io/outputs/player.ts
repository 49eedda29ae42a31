import { McvError } from '../../runtime/errors.js';
import { findProgram } from '../../runtime/find-program.js';
import { startProgram } from '../program.js';
import { type ByteOutput, streamOutput } from './bytes.js';

/** How long a player gets to show its last frames and leave by itself. */
const EXIT_GRACE_MS = 2000;

export type PlayerFormat = 'h264' | 'hevc' | 'matroska';

type PlayerArgs = (title: string, format: PlayerFormat) => string[];

// Annex B has no timestamps, so each player is told to show such a frame as soon as it has one.
const PLAYERS: Record<string, PlayerArgs> = {
  ffplay: (title, format) => [
    ...['-loglevel', 'error', '-nostats', '-autoexit', '-window_title', title],
    ...['-probesize', '32', '-analyzeduration', '0', '-thread_type', 'slice'],
    ...(format !== 'matroska' ? ['-vf', 'setpts=0'] : ['-infbuf']),
    ...['-f', format, '-i', 'pipe:0'],
  ],
  mpv: (title, format) => [
    ...['--msg-level=all=error', `--force-media-title=${title}`, '--cache=no'],
    ...(format !== 'matroska'
      ? ['--untimed', `--demuxer-lavf-format=${format}`]
      : ['--audio-buffer=0']),
    ...['--demuxer-lavf-probesize=32', '--vd-lavc-threads=1', '-'],
  ],
  vlc: (title, format) => [
    ...['--quiet', '--play-and-exit', `--meta-title=${title}`],
    ...[`--demux=${format === 'matroska' ? 'mkv' : format}`, '--file-caching=100', '-'],
  ],
};

const INSTEAD = 'or record with --output FILE.mp4';

/** Finds a player now. The result starts it, and gives its standard input. */
export function findPlayer(title: string): (format: PlayerFormat) => ByteOutput {
  // A title may come from another peer, and an argument cannot hold a NUL.
  const plainTitle = title.replace(/\p{Cc}/gu, ' ');
  const { DISPLAY, WAYLAND_DISPLAY, SDL_VIDEODRIVER } = process.env;
  if (!DISPLAY && !WAYLAND_DISPLAY && !SDL_VIDEODRIVER) {
    throw new McvError('failed', `there is no display for a player: set DISPLAY, ${INSTEAD}`);
  }
  for (const [name, args] of Object.entries(PLAYERS)) {
    const path = findProgram(name);
    if (path) return (format) => startPlayer(name, path, args(plainTitle, format));
  }
  throw new McvError('failed', `no player found: install ffplay, mpv or vlc, ${INSTEAD}`);
}

function startPlayer(name: string, path: string, args: string[]): ByteOutput {
  let lastLine = 'it gave no reason';
  const player = startProgram(path, args, (line) => (lastLine = line));
  player.child.stdout.resume();
  const input = streamOutput(player.child.stdin, name);

  async function finish(): Promise<boolean> {
    player.child.stdin.end();
    const impatience = setTimeout(() => void player.kill(), EXIT_GRACE_MS);
    const succeeded = await player.ended;
    clearTimeout(impatience);
    return succeeded || player.child.signalCode !== null;
  }

  return {
    async write(bytes) {
      try {
        await input.write(bytes);
      } catch (error) {
        throw (await finish()) ? error : new McvError('failed', `${name} failed: ${lastLine}`);
      }
    },
    close: async () => void (await finish()),
  };
}
