import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MCV, MCV_SIM, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';

const cwd = scratchFolder();
const sim = (...args) => run([...MCV_SIM, ...args], { cwd }).done;

writeFileSync(
  join(cwd, 'bad link.yaml'),
  `version: 1
peers: [alice, bob, carol]
radio: { channel: 6Mbit/s }
links: [{ loss: 20%, burst: 3, duplicate: 5%, delay: 5ms, jitter: 3ms }]
timeline:
  - { at: 1s, peer: alice, do: transmit, for: 2s }
  - { at: 2s, peer: bob, do: restart }
expect:
  - { that: frames-intact, from: alice, peers: bob, atLeast: 100% }
`,
);

test('list names the built-in scenarios, and run takes one by name', async () => {
  expect((await sim('list')).stdout).toMatch(/^group-call +Two peers/m);
  const { status, stdout } = await sim('run', 'group-call', '--json');
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    version: 1,
    engine: 'virtual',
    seed: 1,
    passed: true,
  });
});

test('one seed gives one capture in every process, and another seed another', async () => {
  const capture = async (seed, file) => {
    await sim('run', 'bad link.yaml', '--seed', seed, '--pcap', file);
    return readFileSync(join(cwd, file));
  };
  const [a, b, c] = await Promise.all([capture('5', 'a'), capture('5', 'b'), capture('6', 'c')]);
  expect([a.equals(b), a.equals(c)]).toEqual([true, false]);
});

test("--keys opens a protected capture, and never replaces a real team's file", async () => {
  const mcv = (...args) => run([...MCV, ...args], { cwd }).done;
  expect((await sim('run', 'late-join', '--pcap', 'sealed.pcap')).stderr).toContain('--keys DIR');
  for (let again = 0; again < 2; again++)
    expect((await sim('run', 'late-join', '--pcap', 'p.pcap', '--keys', 'run')).status).toBe(0);
  const { stdout } = await mcv('decode', 'p.pcap', '--config', 'run/alice.yaml');
  expect(stdout).toMatch(/announcement .*protected[^]*SRTP opened/);
  expect(stdout).not.toContain('sealed');

  writeFileSync(join(cwd, 'run/bob.yaml'), 'keys: precious');
  expect(await sim('run', 'late-join', '--keys', 'run')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('run/bob.yaml is not from the simulator'),
  });
  expect(readFileSync(join(cwd, 'run/bob.yaml'), 'utf8')).toBe('keys: precious');
});

test('a sweep that fails exits 1, and its replay command fails in the same way', async () => {
  const sweep = await sim('run', 'bad link.yaml', '--seed', '3', '--seeds', '12');
  expect(sweep.status).toBe(1);
  const [, seed, failure] = sweep.stdout.match(
    /Seed (\d+)\n(FAIL.*\n.*\n)Replay: mcv-sim run 'bad link.yaml' --seed \1\n/,
  );
  expect(sweep.stdout).toMatch(/FAILED on \d of 12 seeds/);
  const replay = await sim('run', 'bad link.yaml', '--seed', seed);
  expect(replay.status).toBe(1);
  expect(replay.stdout).toContain(failure);
});

test('--loss adds to every link, and says that video is not judged', async () => {
  const { status, stdout, stderr } = await sim('run', 'bad link.yaml', '--loss', '100%', '--json');
  expect(status).toBe(0);
  expect(stderr).toContain('--loss leaves out: 1');
  expect(JSON.parse(stdout).summary.framesIntact.map(({ intact }) => intact)).toEqual([0, 0]);
});

test.each([
  [['grup-call'], 'did you mean "group-call"?'],
  [['group-call', '--pcap', 'no/a.pcap'], 'cannot write no/a.pcap: no such file or folder'],
  [['bad link.yaml', '--report', './bad link.yaml'], 'their own file'],
  [['group-call', '--loss', '0.1'], '--loss: '],
  [['group-call', '--seeds', '2', '--pcap', 'a'], 'of one run'],
])('run %j exits 2 before it starts', async (args, cause) => {
  const { status, stdout, stderr } = await sim('run', ...args);
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toContain(cause);
});

describe.skipIf(lacks('tshark'))('tshark', () => {
  test.each(['239.77.0.1', 'ff12::77:1'])(
    'finds no fault in an open group at %s',
    async (address) => {
      const timeline = [{ at: '1s', peer: 'peer1', do: 'transmit' }];
      const groups = [{ name: 'ops', address, security: 'none' }];
      writeFileSync(
        join(cwd, 'open.yaml'),
        JSON.stringify({ version: 1, duration: '6s', peers: 3, groups, timeline }),
      );
      const { stdout } = await sim('run', 'open.yaml', '--json', '--pcap', 'call.pcap');
      const { control, rtp, rtcp } = JSON.parse(stdout).summary.airtime;
      const options =
        '-o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -d udp.port==8810,rtp -d udp.port==8811,rtcp -d udp.port==8814,rtp';
      const fields = '-d rtp.pt==96,h264 -T fields -e frame.protocols -e _ws.expert.message';
      const args = `-n -r call.pcap ${options} ${fields}`.split(' ');
      const lines = (await run(['tshark', ...args], { cwd }).done).stdout.split('\n');
      const count = (pattern) => lines.filter((line) => pattern.test(line)).length;
      expect([/udp:(data|mdns)\s/, /udp:rtp/, /udp:rtcp/].map(count)).toEqual(
        [control, rtp, rtcp].map(({ packets }) => packets),
      );
      expect(count(/rtp:h264/)).toBeGreaterThan(120);
      expect(count(/udp:mdns/)).toBeGreaterThan(0);
      // tshark says these of picture data, of mDNS questions, whose IDs are all 0, and of binary TXT.
      const harmless =
        /\[Not decoded yet\]|DNS \w+ retransmission[^,]*|Trailing stray characters|,/g;
      const remarks = lines.map((line) => line.replace(/^\S+\s*/, '').replace(harmless, ''));
      expect(remarks.filter(Boolean)).toEqual([]);
    },
  );
});
