import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MCV_SIM, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { SAMPLE, hexOf } from '../../support/sound.js';
import { Team } from '../../support/team.js';

test.skipIf(lacks('gst-launch-1.0'))('GStreamer gets lost packets back from their copies', () => {
  const [team, folder] = [new Team(), scratchFolder()];
  const talk = team.start(['alice', 'bob']).alice.talk('ops');
  team.run(500);
  for (const packet of SAMPLE) {
    talk.write(packet);
    team.run(20);
  }
  const datagrams = team.air.map(({ datagram }) => datagram).filter(([, pt]) => (pt & 127) === 101);
  expect(datagrams).toHaveLength(SAMPLE.length);
  // Framed as in RFC 4571, with every fifth one lost.
  const framed = datagrams.flatMap((datagram, index) =>
    index % 5 === 2 ? [] : [Buffer.of(datagram.length >> 8, datagram.length & 255), datagram],
  );
  writeFileSync(join(folder, 'rtp'), Buffer.concat(framed));
  const pipeline = `filesrc location=rtp
    ! application/x-rtp-stream,media=audio,clock-rate=48000,encoding-name=OPUS,payload=97
    ! rtpstreamdepay ! rtpreddec pt=101 ! rtpopusdepay ! multifilesink location=%04d.opus`;
  execFileSync('gst-launch-1.0', ['-q', ...pipeline.split(/\s+/)], { cwd: folder });
  const files = readdirSync(folder).filter((file) => file.endsWith('.opus'));
  const got = files.sort().map((file) => readFileSync(join(folder, file), 'hex'));
  expect(got).toEqual(hexOf(SAMPLE).slice(0, got.length));
  expect(got.length).toBeGreaterThanOrEqual(SAMPLE.length - 1);
});

test.skipIf(lacks('tshark'))("tshark reads a talk with the manual's options", async () => {
  const folder = scratchFolder();
  const scenario = {
    ...{
      version: 1,
      duration: '4s',
      peers: ['alice', 'bob'],
      groups: [{ name: 'ops', security: 'none' }],
    },
    timeline: [{ at: '1s', peer: 'alice', do: 'talk', for: '2s' }],
  };
  writeFileSync(join(folder, 'talk.yaml'), JSON.stringify(scenario));
  const simulated = run([...MCV_SIM, 'run', 'talk.yaml', '--pcap', 'talk.pcap'], { cwd: folder });
  expect(await simulated.done).toMatchObject({ status: 0 });
  const options = readFileSync('docs/reference/captures.md', 'utf8')
    .match(/-d \S+/g)
    .join(' ');
  const fields = `-r talk.pcap ${options} -Y rtp.p_type==101 -T fields -e rtp.timestamp-offset -e _ws.malformed`;
  const lines = String(execFileSync('tshark', fields.split(' '), { cwd: folder, stdio: 'pipe' }));
  const offsets = new Set(lines.split('\n').map((line) => line.trim()));
  expect(offsets).toEqual(new Set(['', '960', '1920,960', '2880,1920,960']));
});
