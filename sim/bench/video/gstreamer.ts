/** The GStreamer pipelines that we are compared with. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RADIO } from '../../lab/network/layout.js';
import { type Started, cannot, start } from '../../programs.js';
import { type Contender, requireProgram } from './contender.js';
import type { Rig } from './rig.js';

/** As large as our own datagrams, so that a loss rate means the same to both. */
const PACKET_BYTES = 1200;
const VIDEO = 'media=video,clock-rate=90000,encoding-name=H264,payload=96';
const SRTP_KEY = '5a'.repeat(28);
const SRTP = [
  `ssrc=(uint)0,roc=(uint)0,srtp-key=(buffer)${SRTP_KEY}`,
  'srtp-cipher=aes-128-gcm,srtcp-cipher=aes-128-gcm,srtp-auth=null,srtcp-auth=null',
].join(',');

const udpSink = (port: number, options = ''): string =>
  `udpsink host=239.78.0.1 port=${port} multicast-iface=${RADIO} auto-multicast=true loop=false ${options}`;
const udpSource = (port: number, caps: string): string =>
  `udpsrc address=239.78.0.1 port=${port} multicast-iface=${RADIO} buffer-size=2000000 caps=${caps}`;

export interface Pipeline {
  /** From RTP packets to the air. */
  sending: string;
  /** From the air to RTP packets. */
  receiving: string;
}

export const PLAIN: Pipeline = {
  sending: udpSink(5000),
  receiving: `${udpSource(5000, `application/x-rtp,${VIDEO}`)} ! rtpjitterbuffer`,
};

/** SMPTE 2022-1 with 4 rows and 4 columns, and a buffer of 1 s. */
export const FEC: Pipeline = {
  sending: [
    `rtpst2022-1-fecenc name=fec rows=4 columns=4 fec.src ! ${udpSink(5010)}`,
    `fec.fec_0 ! ${udpSink(5012, 'async=false sync=false')}`,
    `fec.fec_1 ! ${udpSink(5014, 'async=false sync=false')}`,
  ].join(' '),
  receiving: [
    'rtpst2022-1-fecdec name=fec size-time=1000000000',
    `${udpSource(5010, `application/x-rtp,${VIDEO}`)} ! fec.sink`,
    `${udpSource(5012, 'application/x-rtp,payload=96')} ! fec.fec_0`,
    `${udpSource(5014, 'application/x-rtp,payload=96')} ! fec.fec_1`,
    'fec.src ! rtpjitterbuffer latency=1000',
  ].join(' '),
};

export const PROTECTED: Pipeline = {
  sending: [
    `srtpenc key=${SRTP_KEY} rtp-cipher=aes-128-gcm rtcp-cipher=aes-128-gcm`,
    `rtp-auth=null rtcp-auth=null ! ${udpSink(5020)}`,
  ].join(' '),
  receiving: `${udpSource(5020, `application/x-srtp,${VIDEO},${SRTP}`)} ! srtpdec ! rtpjitterbuffer`,
};

const words = (text: string): string[] => text.split(' ').filter(Boolean);

/** Resolves once the pipeline plays. */
function launch({ network }: Rig, host: string, pipeline: string[]): Promise<Started> {
  const started = start(
    network.command(host, ['gst-launch-1.0', '-e', '--no-position', ...pipeline]),
  );
  return new Promise((resolve, reject) => {
    let output = '';
    started.child.stdout.on(
      'data',
      (text) => (output += text).includes('PLAYING') && resolve(started),
    );
    void started.ended.then(({ complaint }) => reject(cannot('run GStreamer', complaint)));
  });
}

export async function succeeded({ ended }: Started): Promise<void> {
  const { ok, complaint } = await ended;
  if (!ok) throw cannot('finish a stream', complaint);
}

/** Sends an MP4 file once, in real time. */
export function launchSender(
  rig: Rig,
  host: string,
  { sending }: Pipeline,
  file: string,
): Promise<Started> {
  const packetize = `rtph264pay config-interval=-1 mtu=${PACKET_BYTES} ssrc=0 seqnum-offset=0`;
  return launch(rig, host, [
    'filesrc',
    `location=${file}`,
    ...words(`! qtdemux ! ${packetize} ! ${sending}`),
  ]);
}

export interface Receiver {
  pid: number;
  /** Ends it, and returns what it received as Annex B. */
  stop(): Promise<Buffer>;
}

export async function launchReceiver(
  rig: Rig,
  host: string,
  { receiving }: Pipeline,
): Promise<Receiver> {
  const file = join(rig.folder, `${crypto.randomUUID()}.h264`);
  const unpack = 'rtph264depay ! video/x-h264,stream-format=byte-stream ! filesink async=false';
  const started = await launch(rig, host, [
    ...words(`${receiving} ! ${unpack}`),
    `location=${file}`,
  ]);
  return {
    pid: started.child.pid!,
    async stop() {
      started.child.kill('SIGINT');
      await succeeded(started);
      return readFileSync(file);
    },
  };
}

/** Its frames are not timed, so none counts as late. */
export const gstreamer = (name: string, pipeline: Pipeline): Contender => ({
  name,
  async open(rig, { sender, receivers }, clip) {
    requireProgram('gst-launch-1.0', 'gstreamer1.0-tools');
    const listening = await Promise.all(
      receivers.map((host) => launchReceiver(rig, host, pipeline)),
    );
    return {
      send: async () => succeeded(await launchSender(rig, sender, pipeline, clip.file)),
      stop: () =>
        Promise.all(listening.map(async (one) => ({ annexB: await one.stop(), delaysMs: [] }))),
    };
  },
});
