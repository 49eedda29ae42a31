/** Crews update one gateway at a time, so the released daemon and today's share calls. */
import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { PERFECT_LINK } from '../../../sim/link-conditions.js';
import { Daemons, MCV, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedMcv } from '../../support/released.js';
import { OPS, idOf } from '../../support/team.js';
import { frameHashes, makeClip } from '../../support/video.js';

const NAMES = ['released', 'today'];
const LOSS = 0.1;
const otherThan = (name) => NAMES.find((other) => other !== name);

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg') || lacksRelease()).each([
  { security: 'protected', first: 'today', reception: 'auto' },
  { security: 'protected', first: 'released', reception: 'auto' },
  { security: 'open', first: 'today', reception: 'auto' },
  { security: 'open', first: 'released', reception: 'auto' },
  { security: 'protected', first: 'today', reception: 'on-demand', maxHops: 4 },
  { security: 'open', first: 'released', reception: 'on-demand' },
])('$security, $reception, at 10% loss, provisioned and started by $first', (setup) => {
  const { security, first, reception, maxHops } = setup;
  const team = new Daemons();
  const programs = { today: MCV };
  const mcv = (name, ...args) => team.exec(name, [...programs[name], ...args]);
  const clipOf = (name) => team.file(`${name}.mp4`);

  async function succeeds({ done }) {
    const { status, stderr } = await done;
    expect(status, stderr).toBe(0);
  }

  beforeAll(async () => {
    programs.released = await releasedMcv();
    // Several packets a frame, and other pictures from each sender.
    const options = ['-frames:v', '90', '-qp', '10'];
    makeClip(clipOf('released'), options);
    makeClip(clipOf('today'), [...options, '-vf', 'negate']);
    const groups = [{ ...OPS, security: security === 'open' ? 'none' : undefined }];
    const members = NAMES.map((name) => ({ name, id: idOf(name), groups: ['ops'] }));
    writeFileSync(
      team.file('team.yaml'),
      stringify({ version: 1, interface: 'radio0', groups, members }),
    );
    team.network = await LabNetwork.create({ hosts: NAMES });
    const conditions = { ...PERFECT_LINK, loss: LOSS };
    await team.network.setLinks(NAMES.map((from) => ({ from, to: otherThan(from), conditions })));
    await succeeds(mcv(first, 'provision', 'team.yaml', '--out', 'keys'));
    if (reception === 'on-demand') {
      // The released daemon would refuse these keys.
      const file = parse(readFileSync(team.file('keys/today.yaml'), 'utf8'));
      file.groups[0].reception = reception;
      writeFileSync(team.file('keys/today.yaml'), stringify({ ...file, maxHops }));
    }
    await Promise.all(
      NAMES.map((name) => {
        const flags = ['--config', `keys/${name}.yaml`, '--state-dir', name, '--json', '--log-all'];
        return (team.processes[name] = mcv(name, 'daemon', ...flags)).said(/daemon started/);
      }),
    );
  }, BUILD_TIMEOUT_MS);
  afterAll(() => team.stopAll());

  test('each decodes every frame of the other, in one call', async () => {
    await succeeds(mcv(first, 'announce', 'ops'));
    await eventually(async () => {
      for (const name of NAMES) {
        expect((await team.get(name, 'status')).groups[0]).toMatchObject({
          protected: security === 'protected',
          call: { originator: { name: first } },
        });
      }
    });
    const watchers = NAMES.map((name) => mcv(name, 'watch', 'ops', '--output', `at-${name}.h264`));
    await Promise.all(watchers.map(({ said }) => said(/Waiting/)));

    // The second asks the first for its turn, and then both are on the air.
    const transmit = (name) => mcv(name, 'transmit', 'ops', '--source', clipOf(name));
    const opening = transmit(first);
    await opening.said(/Transmitting/);
    await Promise.all([opening, transmit(otherThan(first)), ...watchers].map(succeeds));

    for (const name of NAMES) {
      const sent = frameHashes(clipOf(otherThan(name)));
      expect(sent).toHaveLength(90);
      expect(frameHashes(team.file(`at-${name}.h264`)), `at ${name}`).toEqual(sent);
      const [, repaired] = await team.processes[name].said(/"repairedPackets":(\d+)/);
      expect(Number(repaired), `packets repaired at ${name}`).toBeGreaterThan(0);
      expect(await team.get(name, 'status')).toMatchObject({
        mismatches: [],
        dropped: { malformed: 0, badSignature: 0, tampered: 0, wrongKey: 0 },
      });
    }
  });
});
