import { extname } from 'node:path';
import { systemClock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { toAnnexB } from '../h264/annex-b.js';
import { parseRtpUrl } from '../rtp-address.js';
import { type ByteOutput, fileOutput, streamOutput } from './bytes.js';
import { PlayerSink } from './player-sink.js';
import { findPlayer } from './player.js';
import type { VideoSink } from './sink.js';

export { SinkClosed, type VideoSink } from './sink.js';

export interface SinkOptions {
  /** The only interface on which multicast may be sent. */
  interfaceAddress?: string;
  /** The title of a player's window. */
  title?: string;
}

const annexBSink = (output: ByteOutput): VideoSink => ({
  write: (frame) => output.write(toAnnexB(frame.nalUnits)),
  close: () => output.close(),
});

async function openNetworkSink(url: string, options: SinkOptions): Promise<VideoSink> {
  const address = parseRtpUrl(url);
  const { openUdpOutput } = await import('./udp-output.js');
  const sinkOn = /^rtp/i.test(url)
    ? (await import('./rtp.js')).rtpSink
    : (await import('./mpeg-ts-sink.js')).mpegTsSink;
  return sinkOn(await openUdpOutput(address, options.interfaceAddress), address.port);
}

/** Opens a `.h264` or `.mp4` file, `-`, `rtp://HOST:PORT`, `udp://HOST:PORT` or, given nothing, a player. */
export async function openSink(
  spec: string | undefined,
  options: SinkOptions = {},
): Promise<VideoSink> {
  if (spec === undefined) return new PlayerSink(findPlayer(options.title ?? 'mcv'), systemClock);
  if (spec === '-') return annexBSink(streamOutput(process.stdout, 'standard output'));
  if (/^(rtp|udp):\/\//i.test(spec)) return openNetworkSink(spec, options);
  switch (extname(spec).toLowerCase()) {
    case '.h264':
      return annexBSink(await fileOutput(spec));
    case '.mp4': {
      const file = await fileOutput(spec);
      const { Mp4Sink } = await import('./mp4.js');
      return new Mp4Sink(file, systemClock);
    }
    default:
      throw new McvError(
        'invalid',
        `cannot write ${spec}: the output is a .h264 or .mp4 file, -, rtp://HOST:PORT or udp://HOST:PORT`,
      );
  }
}
