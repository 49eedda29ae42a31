import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { pcapOf } from '../../../sim/results/pcap.js';
import { encodeTransmissionControl } from '../../../src/wire/3gpp/rtcp-app.js';
import { encodeMessage } from '../../../src/wire/codec.js';
import { simulate, transmit } from '../../sim/support.js';
import { scratchFolder } from '../../support/scratch.js';
import { captureOf, mcvDecode, parsed, pcap } from '../../capture/support.js';

const folder = scratchFolder();
function saved(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const sender = { user: 'sip:alice', name: 'alice', instance: 1 };
const probe = encodeMessage({ sender, sequence: 1, group: 'sip:ops', body: { type: 'probe' } });
const probes = (count) => captureOf(Array(count).fill(probe));

test('it prints a line for each message, then the totals', async () => {
  expect(await mcvDecode(saved('two.pcap', probes(2))).done).toEqual({
    status: 0,
    stderr: '',
    stdout: [
      '     1    0.000000  10.88.0.1:5000 > 239.77.0.1:8809    alice    probe  sip:ops',
      '     2    0.001000  10.88.0.1:5000 > 239.77.0.1:8809    alice    probe  sip:ops',
      '2 packets in 0.001 s: 2 messages.\n',
    ].join('\n'),
  });
});

test('a cut-off file is reported after what it holds', async () => {
  const file = saved('cut.pcap', probes(3).subarray(0, -5));
  const { status, stdout, stderr } = await mcvDecode(file, '--json').done;
  expect(parsed(stdout).entries).toMatchObject([
    { frame: 1, type: 'probe', time: '1970-01-01T00:00:00.000000Z' },
    { frame: 2, type: 'probe', time: '1970-01-01T00:00:00.001000Z' },
    { kind: 'totals', frames: 2 },
  ]);
  expect([status, stderr]).toEqual([
    1,
    `mcv: ${file}: it is cut off after packet 2, in the block at byte ${probes(2).length}\n`,
  ]);
});

const radiotap = Buffer.concat(pcap([{ bytes: probe }], { linkType: 127 }));
test.each([
  ['it is not a pcap or pcapng capture', saved('text', 'version: 1\n')],
  ['link type 127 (IEEE 802.11 with radiotap)', saved('radiotap', radiotap)],
  ['no such file or folder', join(folder, 'absent')],
  ['it is a folder', folder],
])('one line says "%s"', async (message, file) => {
  const { status, stdout, stderr } = await mcvDecode(file).done;
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr.split('\n')).toEqual([expect.stringContaining(message), '']);
});

test('standard input is shown as it comes, and Ctrl-C brings the totals', async () => {
  const decode = mcvDecode('-');
  decode.child.stdin.write(probes(2).subarray(0, -5));
  await decode.said(/probe/);
  decode.child.kill('SIGINT');
  const { status, stdout, stderr } = await decode.done;
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout).toMatch(/1 packet in 0.000 s: 1 message.\n$/);
});

test('a reader that goes away is no failure', async () => {
  const decode = mcvDecode(saved('many.pcap', probes(20_000)));
  await decode.said(/probe/);
  decode.child.stdout.destroy();
  expect(await decode.done).toMatchObject({ status: 0, stderr: '' });
});

test('text from the capture cannot steer a terminal', async () => {
  const user = 'a\x1b[2J\x9b\n\u202eb';
  const request = encodeTransmissionControl([{ type: 'transmission-request', ssrc: 1, user }]);
  const file = saved('hostile.pcap', captureOf([request], 8816));
  const [text, json] = await Promise.all([mcvDecode(file).done, mcvDecode(file, '--json').done]);
  expect(text.stdout).toContain('user a\ufffd[2J\ufffd\ufffd\ufffdb');
  expect(parsed(json.stdout).entries[0].elements.user).toBe('a\x1b[2J\ufffd\n\ufffdb');
});

test("a member's file opens protected traffic, and without one it says so", async () => {
  const { record } = await simulate({ timeline: [transmit('1s', 'alice', { for: '1s' })] });
  const { user, groups, keys } = record.scenario.peers[1].config;
  const config = saved('bob.yaml', stringify({ version: 1, user, groups, keys }));
  const file = saved('sealed.pcap', pcapOf(record));
  const [sealed, opened] = await Promise.all([
    mcvDecode(file).done,
    mcvDecode(file, '--config', config).done,
  ]);
  expect(sealed.stdout).toMatch(/sealed {2}group message, \d+ bytes, key ID \w+: no keys given/);
  expect(sealed.stderr).toContain('--config');
  expect(opened).toMatchObject({ status: 0, stderr: '' });
  expect(opened.stdout).toMatch(/alice +arbitration-taken .*, protected\n/);
  expect(opened.stdout).toMatch(/stream-summary {2}video .*SRTP opened\n/);
  expect(opened.stdout).not.toContain('sealed');
});
