import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { loadClip } from '../../../src/io/sources/clip.js';
import { parseRtcp } from '../../../src/wire/rtcp.js';
import * as random from '../../../src/runtime/random.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { Team } from '../../support/team.js';
import { frameHashes } from '../../support/video.js';

vi.mock('../../../src/runtime/random.js', async (original) => ({ ...(await original()) }));

const VIDEO_PORT = 8810;
const SENDER_REPORT = 200;

/** Sends the sample from just before a wrap of the sequence number. */
async function protectedStream() {
  const { frames } = await loadClip('sample');
  const team = new Team({ keys: true });
  const { alice } = team.inCall(['alice', 'bob']);
  const { randomBits } = random;
  const drawn = vi
    .spyOn(random, 'randomBits')
    .mockImplementation((source, bits) => (bits === 16 ? 65_500 : randomBits(source, bits)));
  const transmission = alice.transmit('ops');
  drawn.mockRestore();
  await team.settle(transmission.permission());
  for (const { frame } of frames) {
    transmission.write(frame);
    team.run(33);
  }
  transmission.finish();
  team.run(1000);
  const { claim, streamKey } = team.sent('arbitration-taken').at(-1).body;
  const sentTo = (port) =>
    team.air
      .filter(({ from, destination }) => from === 'alice' && destination.port === port)
      .map(({ datagram }) => Buffer.from(datagram));
  return {
    ssrc: claim.ssrc,
    key: Buffer.from(streamKey.key),
    video: sentTo(VIDEO_PORT).filter((datagram) => (datagram[1] & 0x7f) === 96),
    reports: sentTo(VIDEO_PORT + 1).filter(
      (datagram) => datagram[1] === SENDER_REPORT && datagram.readUInt32BE(4) === claim.ssrc,
    ),
  };
}

describe.skipIf(lacks('gst-launch-1.0', 'ffmpeg'))("GStreamer's srtpdec", async () => {
  const cwd = scratchFolder();
  const { ssrc, key, video, reports } = await protectedStream();

  /** By way of a file (RFC 4571), so that nothing is sent. Returns the path of what came out. */
  function throughSrtpdec(name, kind, datagrams, after, master = key) {
    const framed = datagrams.flatMap((bytes) => [
      Uint8Array.of(bytes.length >> 8, bytes.length),
      bytes,
    ]);
    writeFileSync(join(cwd, name), Buffer.concat(framed));
    const caps = [
      `application/x-s${kind}-stream,media=video,clock-rate=90000,encoding-name=H264,payload=96`,
      `ssrc=(uint)${ssrc},roc=(uint)0,srtp-key=(buffer)${master.toString('hex')}`,
      'srtp-cipher=aes-128-gcm,srtcp-cipher=aes-128-gcm,srtp-auth=(string)null,srtcp-auth=(string)null',
    ].join();
    const pipeline = `filesrc location=${name} ! ${caps} ! rtpstreamdepay
      ! d.${kind}_sink srtpdec name=d d.${kind}_src ${after} ! filesink async=false location=${name}.out`;
    execFileSync('gst-launch-1.0', ['-q', ...pipeline.split(/\s+/)], { cwd });
    return join(cwd, `${name}.out`);
  }

  test('decodes our stream bit-exact, across a wrap of the sequence number', () => {
    expect(video.map((packet) => packet.readUInt16BE(2))).toEqual(
      expect.arrayContaining([65_535, 0]),
    );
    const depay = '! rtph264depay ! video/x-h264,stream-format=byte-stream';
    const hashes = frameHashes(throughSrtpdec('video', 'rtp', video, depay));
    expect(hashes).toEqual(frameHashes('assets/sample.mp4'));
  });

  test('accepts our sender reports', () => {
    const { senderReports } = parseRtcp(
      readFileSync(throughSrtpdec('report', 'rtcp', reports, '')),
    );
    expect(senderReports).toHaveLength(reports.length);
    expect(senderReports.at(-1)).toMatchObject({ ssrc, packetCount: video.length });
  });

  test('lets nothing through under another key', () => {
    expect(readFileSync(throughSrtpdec('other', 'rtp', video, '', Buffer.alloc(28)))).toHaveLength(
      0,
    );
  });
});
