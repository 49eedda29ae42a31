/** Settings that can never work, and secrets in what `check` and `provision` print. */
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { check } from '../../src/cli/check.js';
import { provision } from '../../src/cli/provision.js';
import { loadConfig } from '../../src/config/load.js';
import { parseRtpUrl } from '../../src/io/rtp-address.js';
import { openSource } from '../../src/io/sources/open.js';
import { attempt } from '../../src/runtime/errors.js';
import { urlFault, withoutPassword } from '../../src/runtime/urls.js';
import { scratchFolder } from '../support/scratch.js';
import { OPS, idOf } from '../support/team.js';

const folder = scratchFolder();
const saved = (name, text) => (writeFileSync(join(folder, name), text), join(folder, name));
const member = (name, more) => ({ name, id: idOf(name), groups: ['ops'], ...more });

const peerText = (keys) =>
  stringify({ version: 1, ...keys, user: { id: idOf('alice'), name: 'alice' }, groups: [OPS] });
const peerFile = (keys) => saved('peer.yaml', peerText(keys));

function teamFile(alice, rest) {
  const groups = [
    { ...OPS, security: undefined },
    { name: 'medics', id: idOf('medics'), address: '239.77.0.2' },
    { name: 'public', id: idOf('public'), address: '239.77.0.3', security: 'none' },
  ];
  const members = [member('alice', alice), member('carol', { tags: ['thermal'] })];
  return saved('team.yaml', stringify({ version: 1, members, groups, ...rest }));
}

const to = 'udp://127.0.0.1:5000';

describe.each([
  [{ camera: 'http://127.0.0.1/video' }, 'camera: a URL must start with rtsp://, rtsps://'],
  [{ camera: 'rtps://127.0.0.1/video' }, 'camera: a URL must start with rtsp://, rtsps://'],
  [{ camera: 'rtsp://me:pass/word@127.0.0.1/' }, 'camera: not a valid URL; percent-encode'],
  [{ camera: 'rtsp://127.0.0.1:99999/' }, 'camera: not a valid URL'],
  [{ camera: 'rtsp:///video' }, 'camera: the URL has no host'],
  [{ camera: 'rtsp://127.0.0.256/video' }, 'camera: its host is no IPv4 address'],
  [{ camera: 'rtp://127.0.0.1' }, 'camera: an RTP address is rtp://HOST:PORT'],
  [{ camera: 'rtsp:/127.0.0.1/video' }, 'camera: start a URL with rtsp://'],
  [{ camera: '127.0.0.1:554/video' }, 'camera: start a URL with rtsp://'],
  [{ camera: '/dev/null' }, 'camera: it is no video device'],
  [{ microphone: '/dev/snd/pcmC0D0c' }, 'microphone: it takes no path or URL'],
  [{ speaker: 'true' }, 'speaker: it is no switch'],
  [{ interface: '127.0.0.1' }, 'interface: "127.0.0.1" is not the name of an interface'],
  [{ interface: 'wlan0, eth0' }, 'interface: "wlan0, eth0" is not the name'],
  [{ forward: [{ to, interface: '/dev/eth0' }] }, 'forward[0].interface: "/dev/eth0" is not'],
  [{ forward: [{ to: 'udp://127.0.0.1.1:5000' }] }, 'forward[0].to: its host is no IPv4'],
  [{ metrics: '239.1.1.1:9809' }, 'metrics: nothing can be served at a multicast address'],
])('%j', (keys, message) => {
  test("fails check in a peer's file, which still loads for a daemon", async () => {
    await expect(check(peerFile(keys))).rejects.toThrow(message);
    expect(loadConfig(peerFile(keys)).user.name).toBe('alice');
  });

  test('fails check and provision in a team file, and nothing is written', async () => {
    await expect(check(teamFile(keys))).rejects.toThrow(`members[0].${message}`);
    expect(() => provision(teamFile(keys), join(folder, 'none'))).toThrow(`members[0].${message}`);
    expect(existsSync(join(folder, 'none'))).toBe(false);
  });
});

test('an error names the line', async () => {
  await expect(check(peerFile({ camera: 'ftp://a' }))).rejects.toThrow('peer.yaml:2: camera: ');
  await expect(check(teamFile({ camera: 'ftp://a' }))).rejects.toThrow('team.yaml:7: members[0]');
});

test.each([
  [{ forward: [{ to, from: 'carrol' }] }, 'from: no member "carrol"; did you mean "carol"?'],
  [{ forward: [{ to, from: 'sip:karol@example.org' }] }, 'did you mean "sip:carol@example.org"?'],
  [
    { groups: ['ops', 'public'], forward: [{ to, from: 'guest', group: 'ops' }] },
    'no member "guest"',
  ],
  [
    { groups: ['medics'], forward: [{ to, from: 'carol', group: 'medics' }] },
    'from: carol is not in the group medics',
  ],
  [{ mayCall: ['carrol'] }, 'mayCall[0]: no member "carrol"'],
  [{ camera: 'clips/' }, 'camera: it is a folder'],
  [{}, ': interface: "wlan 0" is not', { interface: 'wlan 0' }],
])('a team in which a member has %j is refused', (keys, message, rest) => {
  expect(() => provision(teamFile(keys, rest), join(folder, 'none'))).toThrow(message);
});

test.each([
  [{ groups: ['public'], forward: [{ to, from: 'guest' }] }, 'forward[0].from: no member "guest"'],
  [{ mayCall: ['carol', 'dave'] }, 'mayCall[1]: no member "dave"'],
  [{ receive: ['termal'] }, 'receive[0]: no member has the tag "termal"; did you mean "thermal"?'],
  [{ camera: 'video0' }, 'camera: it is taken for a file'],
  [{ maxHops: 1 }, 'maxHops: its alerts will not reach', { maxHops: 4 }],
  [{ uplinks: ['203.0.113.7:8800'] }, 'uplinks: no member has uplinkListen'],
])('%j may be meant, so it gives a warning', (keys, message, rest) => {
  expect(provision(teamFile(keys, rest), join(folder, 'keys')).warnings).toEqual([
    expect.stringContaining(`: warning: members[0].${message}`),
  ]);
});

test.each([
  ...[
    ...['sample', '-', '/dev/video63', '/dev/v4l/by-path/pci-0:0@1', '~/a.mp4', './10.0.0.5/a.sdp'],
    ...['clip@2x.mp4', 'RTSPS://u:p%2F@[::1]:322/a?b=c', 'rtsp://127.1', 'rtp://0.0.0.0:5004/'],
  ].map((camera) => ({ camera })),
  { interface: 'wlan0:avahi', microphone: 'plughw:CARD=USB,DEV=0', metrics: '[::1]:9809' },
  { forward: [{ to, from: 'CAROL', group: 'ops' }], mayCall: [idOf('carol')] },
  { groups: ['medics'], forward: [{ to, from: 'carol' }], receive: ['Thermal'] },
])('%j provisions with no warning, whatever this machine has', (keys) => {
  expect(provision(teamFile(keys), join(folder, 'keys')).warnings).toEqual([]);
});

test("a peer's camera that is absent is a warning, and one that is no video an error", async () => {
  for (const camera of ['/dev/video63', 'later.mp4']) {
    expect((await check(peerFile({ camera }))).warnings).toEqual([
      expect.stringMatching(/:2: warning: camera: on this machine, .*no such file/),
    ]);
  }
  expect((await check(peerFile({ camera: 'sample' }))).warnings).toEqual([]);
  mkdirSync(join(folder, 'clips'));
  await expect(check(peerFile({ camera: 'clips' }))).rejects.toThrow('it is a folder');
  await expect(check(peerFile({ camera: '/dev/full' }))).rejects.toThrow('is no video device');
  await expect(check(peerFile({ record: { folder: 'peer.yaml' } }))).rejects.toThrow(
    'record.folder: it is not a folder',
  );
});

test("a peer's interface that is absent is a warning", async () => {
  const keys = { interface: 'LO', forward: [{ to, interface: 'absent0' }] };
  expect((await check(peerFile(keys))).warnings).toEqual([
    expect.stringContaining('warning: interface: this machine has no interface "LO"'),
    expect.stringContaining('warning: forward[0].interface: this machine has no interface'),
  ]);
  expect((await check(peerFile({ interface: 'lo' }))).warnings).toEqual([]);
});

test('a file whose name looks like a URL is still a file', () => {
  const camera = saved('rtsp:yard.mp4', '');
  expect(loadConfig(peerFile({ camera: 'rtsp:yard.mp4' })).camera).toBe(camera);
});

describe('secrets', () => {
  const printed = (file) => check(file).then(JSON.stringify, ({ message }) => message);

  test.each([
    ['rtsp://admin:hunter2@127.0.0.1:554/main', 'rtsp://…@127.0.0.1:554/…'],
    ['rtsps://127.0.0.1/hunter2', 'rtsps://127.0.0.1/…'],
    ['rtsp://127.0.0.1?token=hunter2', 'rtsp://127.0.0.1/…'],
    ['rtsp://admin:2#hunter2@127.0.0.1', 'rtsp://…'],
    ['rtp://127.0.0.1:5004', 'rtp://127.0.0.1:5004'],
  ])('check shows %s as %s, and the member gets it whole', async (camera, shown) => {
    expect((await check(peerFile({ camera }))).settings.camera).toBe(shown);
    expect((await check(teamFile({ camera }))).settings.members[0].camera).toBe(shown);
    provision(teamFile({ camera }), join(folder, 'keys'));
    expect(loadConfig(join(folder, 'keys/alice.yaml')).camera).toBe(camera);
  });

  test.each([
    'rtsp:/admin:hunter2@127.0.0.1/main',
    'rtsp//127.0.0.1/hunter2',
    'rtsp://admin:hunter2/main',
    'admin:hunter2@127.0.0.1/main',
    '127.0.0.1:554/hunter2',
    'camera.local/live?token=hunter2',
    'ffmpeg -i rtsp://admin:hunter2@127.0.0.1',
    'http://admin:hunter2@127.0.0.1/main',
  ])('the password in the mistyped %s shows neither in check nor on opening', async (camera) => {
    const file = peerFile({ camera });
    const failure = await openSource(loadConfig(file).camera).catch(({ message }) => message);
    expect(failure).toMatch(/^cannot read /);
    expect(failure + (await printed(file))).not.toContain('hunter2');
  });

  describe.each([
    'rtsp://admin:hunter2@127.0.0.1/main',
    'mcv-keys-1.hunter2',
    `hunter2${'A'.repeat(36)}`,
  ])('%s', (secret) => {
    test.each([
      'transmitTo: X',
      'metrics: X',
      'forward: [{ to: "X" }]',
      'forward: X',
      'record: X',
      'capabilities: { resolutions: ["X"] }',
      'camera: |X',
      'camera: !a!X b',
      'camera: !X! b',
    ])('is not quoted from %s', async (line) => {
      const said = await printed(saved('peer.yaml', peerText({}) + line.replace('X', secret)));
      expect(said).not.toContain('hunter2');
    });
  });

  test('a URL that stands as a key is not quoted', async () => {
    const said = await printed(saved('peer.yaml', `${peerText({})}rtsp://a:hunter2@b: c`));
    expect(said).toContain('rtsp://…@b: unknown key');
  });

  test('whatever surrounds a password, it is not shown', () => {
    const part = fc.string({ unit: fc.constantFrom(...'a1:/@?#&=. %[]') });
    fc.assert(
      fc.property(part, part, part, (before, after, path) => {
        for (const url of [
          `rtsp://admin:${before}hunter2${after}@127.0.0.1/${path}`,
          `rtsp://127.0.0.1/${before}hunter2${after}`,
        ])
          expect(withoutPassword(url)).not.toContain('hunter2');
      }),
    );
  });
});

test('an RTP address that passes is one that opens', () => {
  const part = fc.string({ unit: fc.constantFrom(...'a0169:./[]'), maxLength: 8 });
  fc.assert(
    fc.property(part, fc.oneof(part, fc.nat(70_000)), (host, port) => {
      const url = `rtp://${host}:${port}`;
      const isRefused = /an RTP address/.test(urlFault(url) || '');
      expect(isRefused).toBe(attempt(() => parseRtpUrl(url)) === undefined);
    }),
  );
});
