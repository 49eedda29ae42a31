/** RTSP, RTMP and SRT, as ffmpeg opens them. */
import type { ReadUrl } from '../../runtime/urls.js';
import {
  type Input,
  type Opened,
  type Run,
  TS_PROBING,
  optionArgs,
  rateProbing,
} from './ffmpeg-inputs.js';
import type { FfmpegLog } from './ffmpeg-log.js';
import { openTlsTunnel } from './tls-tunnel.js';

const PROTOCOLS = 'pipe,rtsp,rtp,udp,tcp,rtmp,srt';
/** RTSP and RTMP give the parameter sets before the video. */
const BRIEF_PROBING = { analyzeduration: 1_000_000 };

/** ffmpeg loses the time of RTSP's first frame if there are B-frames, and would stop. This needs version 5. */
const FIRST_TIME = ['-bsf:v', "setts=pts='if(lt(PTS,-1e15),DTS,PTS)'"];

let takesPlaylists = true;

/** Says so, if the log shows that URLs must go on the command line from now on. */
export function withoutPlaylists({ refusesPlaylist }: FfmpegLog): string | undefined {
  if (!refusesPlaylist) return undefined;
  takesPlaylists = false;
  return 'this ffmpeg is older than version 5, so the URL has to be on its command line';
}

const quoted = (text: string | number): string => `'${String(text).replaceAll("'", "'\\''")}'`;

/**
 * Any part of a URL may be a password, and every user can read a command line. So ffmpeg gets it
 * on its standard input, as a playlist of one.
 */
function asPlaylist(url: string, options: Record<string, string | number>, run: Run): Opened {
  const all = { ...options, ...rateProbing(run) };
  if (!takesPlaylists) return { args: [...optionArgs(all), '-i', url] };
  const lines = Object.entries(all).map(([name, value]) => `option ${name} ${quoted(value)}\n`);
  return {
    args: [
      ...['-protocol_whitelist', PROTOCOLS, '-f', 'concat', '-safe', '0', '-auto_convert', '0'],
      ...optionArgs({ ...BRIEF_PROBING, ...rateProbing(run) }),
      ...['-i', 'pipe:0'],
    ],
    feed: (stdin) => stdin.end(`file ${quoted(url)}\n${lines.join('')}`),
  };
}

export function rtspInput(address: ReadUrl): Input {
  const isEncrypted = address.scheme === 'rtsps';
  /** TCP loses nothing on the way from the camera, so it is tried first. Neither joins a multicast group. */
  let transport = 'tcp';
  return {
    kind: 'stream',
    async open(run) {
      const url = isEncrypted ? await openTlsTunnel(address, run.signal) : address.url;
      const media = !run.withAudio && { allowed_media_types: 'video' };
      const options = { rtsp_transport: transport, ...BRIEF_PROBING, ...media };
      return { ...asPlaylist(url, options, run), copyArgs: takesPlaylists ? FIRST_TIME : [] };
    },
    tryAnotherWay(log, { withAudio }) {
      // With audio, it may be only the audio that is refused. UDP would not be encrypted.
      if (!log.refusesTransport || withAudio || isEncrypted || transport === 'udp')
        return withoutPlaylists(log);
      transport = 'udp';
      return 'it refuses RTSP over TCP, so UDP is used';
    },
  };
}

/** RTMP or SRT, calling or listening. */
export function pushedStream({ scheme, url, listens }: ReadUrl, run: Run): Opened {
  const options =
    scheme === 'srt'
      ? { ...TS_PROBING, ...(listens && { mode: 'listener' }) }
      : { ...BRIEF_PROBING, ...(listens ? { listen: 1 } : { rtmp_buffer: 100 }) };
  return asPlaylist(url, options, run);
}
