import { toAnnexB } from '../../codec/annex-b.js';
import { systemClock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { parseRtpUrl } from '../rtp-address.js';
import { type ByteOutput, fileOutput, streamOutput } from './bytes.js';
import type { Output } from './output.js';
import { PlayerOutput } from './player-output.js';
import { findPlayer } from './player.js';
import { type UdpSocket, openUdpSocket } from './udp-socket.js';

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

type Open = (spec: string, options: OutputOptions) => Promise<Output> | Output;

const overUdp =
  (load: () => Promise<(socket: UdpSocket, port: number) => Output>): Open =>
  async (url, { interfaceAddress }) => {
    const address = parseRtpUrl(url);
    const outputOn = await load();
    return outputOn(await openUdpSocket(address, interfaceAddress), address.port);
  };

/** Each loads its code only when it is used. */
const OUTPUTS: [RegExp, Open][] = [
  [/^-$/, () => annexBOutput(streamOutput(process.stdout, 'standard output'))],
  [/^rtp:\/\//i, overUdp(async () => (await import('./rtp.js')).rtpOutput)],
  [/^udp:\/\//i, overUdp(async () => (await import('./mpeg-ts.js')).mpegTsOutput)],
  [/[^/]\.h264$/i, async (path) => ({ ...annexBOutput(await fileOutput(path)), codec: 'h264' })],
  [
    /[^/]\.(h265|hevc)$/i,
    async (path) => ({ ...annexBOutput(await fileOutput(path)), codec: 'h265' }),
  ],
  [
    /[^/]\.mp4$/i,
    async (path) => new (await import('./mp4.js')).Mp4Output(await fileOutput(path), systemClock),
  ],
];

/** Given nothing, it opens a player. */
export async function openOutput(spec?: string, options: OutputOptions = {}): Promise<Output> {
  if (spec === undefined) return new PlayerOutput(findPlayer(options.title ?? 'mcv'), systemClock);
  const open = OUTPUTS.find(([form]) => form.test(spec))?.[1];
  if (open) return open(spec, options);
  throw new McvError(
    'invalid',
    `cannot write ${spec}: the output is a .h264, .h265 or .mp4 file, -, rtp://HOST:PORT or udp://HOST:PORT`,
  );
}
