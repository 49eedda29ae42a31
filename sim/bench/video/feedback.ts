/** What a large audience sends back, on the virtual engine. */
import { H264_PAYLOAD_TYPE } from '../../../src/protocol/messages.js';
import { measure } from '../../results/measures.js';
import type { Packet } from '../../results/record.js';
import { airBytesOf } from '../../results/recorder.js';
import { runScenario } from '../../run.js';
import { parseScenario } from '../../scenario/load.js';
import { shareText } from '../../scenario/quantities.js';
import { percentText } from '../table.js';
import type { Footage } from './footage.js';

const RECEIVERS = 50;
const LOSSES = ['5%', '10%', '20%'];
/** By then the peers have introduced themselves, which they do with or without video. */
const REQUEST_SECONDS = 3;

const airBytes = (packets: Packet[]): number =>
  packets.reduce((sum, packet) => sum + airBytesOf(packet), 0);

const isVideo = ({ kind, datagram }: Packet): boolean =>
  kind === 'rtp' && (datagram[1]! & 127) === H264_PAYLOAD_TYPE;

export async function feedbackTable({ file }: Footage, seconds: number): Promise<string[][]> {
  const rows = [
    [
      `${RECEIVERS} receivers, over the video's bytes`,
      'Feedback (target 10%)',
      'All that receivers send',
      'All else that the sender sends',
      'Frames at the worst receiver',
    ],
  ];
  for (const loss of LOSSES) {
    const record = await runScenario(
      parseScenario({
        version: 1,
        duration: `${REQUEST_SECONDS + seconds + 1}s`,
        peers: ['sender', { name: 'receiver', count: RECEIVERS }],
        links: [{ delay: '2ms', loss }],
        timeline: [
          {
            at: `${REQUEST_SECONDS}s`,
            peer: 'sender',
            do: 'transmit',
            source: file,
            for: `${seconds}s`,
          },
        ],
      }),
    );
    const packets = record.packets.filter(({ atMs }) => atMs >= 1000 * REQUEST_SECONDS);
    const back = packets.filter(({ from }) => from !== 'sender');
    const repair = packets.filter((packet) => packet.from === 'sender' && !isVideo(packet));
    const videoBytes = airBytes(packets.filter(isVideo));
    const arrived = measure(record).deliveries.map(
      ({ frames }) => frames.filter(({ intact }) => intact).length / frames.length,
    );
    rows.push([
      `${loss} loss`,
      ...[back.filter(({ kind }) => kind !== 'control'), back, repair].map((some) =>
        percentText(airBytes(some) / videoBytes),
      ),
      shareText(Math.min(...arrived)),
    ]);
  }
  return rows;
}
