import { extname } from 'node:path';
import { systemClock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { toAnnexB } from '../../codec/annex-b.js';
import { parseRtpUrl } from '../rtp-address.js';
import { type ByteOutput, fileOutput, streamOutput } from './bytes.js';
import { PlayerOutput } from './player-output.js';
import { findPlayer } from './player.js';
import type { Output } from './output.js';

export { OutputClosed, type Output } from './output.js';

export interface OutputOptions {
  /** The only interface on which multicast may be sent. */
  interfaceAddress?: string;
  /** The title of a player's window. */
  title?: string;
}

const annexBOutput = (output: ByteOutput): Output => ({
  write: (frame) => output.write(toAnnexB(frame.nalUnits)),
  close: () => output.close(),
});

async function openNetworkOutput(url: string, options: OutputOptions): Promise<Output> {
  const address = parseRtpUrl(url);
  const { openUdpSocket } = await import('./udp-socket.js');
  const sinkOn = /^rtp/i.test(url)
    ? (await import('./rtp.js')).rtpOutput
    : (await import('./mpeg-ts.js')).mpegTsOutput;
  return sinkOn(await openUdpSocket(address, options.interfaceAddress), address.port);
}

/** Opens a `.h264` or `.mp4` file, `-`, `rtp://HOST:PORT`, `udp://HOST:PORT` or, given nothing, a player. */
export async function openOutput(
  spec: string | undefined,
  options: OutputOptions = {},
): Promise<Output> {
  if (spec === undefined) return new PlayerOutput(findPlayer(options.title ?? 'mcv'), systemClock);
  if (spec === '-') return annexBOutput(streamOutput(process.stdout, 'standard output'));
  if (/^(rtp|udp):\/\//i.test(spec)) return openNetworkOutput(spec, options);
  switch (extname(spec).toLowerCase()) {
    case '.h264':
      return annexBOutput(await fileOutput(spec));
    case '.mp4': {
      const file = await fileOutput(spec);
      const { Mp4Output } = await import('./mp4.js');
      return new Mp4Output(file, systemClock);
    }
    default:
      throw new McvError(
        'invalid',
        `cannot write ${spec}: the output is a .h264 or .mp4 file, -, rtp://HOST:PORT or udp://HOST:PORT`,
      );
  }
}
