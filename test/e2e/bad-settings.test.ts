import { afterAll, expect, test } from 'vitest';
import { Daemons, eventually } from '../support/commands.js';

const team = new Daemons();
afterAll(() => team.stopAll());

test('a camera that can never open fails check, blocks no mayday, and its password shows nowhere', async () => {
  const camera = 'rtsp:/admin:hunter2@127.0.0.1/main';
  const [alice] = await Promise.all([
    team.start('alice', { camera, transmitTo: 'ops' }),
    team.start('bob'),
  ]);
  const mcv = (...args) => team.mcv('alice', ...args).done;
  const checked = await mcv('check', 'alice/peer.yaml', '--json');
  expect.soft(checked).toMatchObject({ status: 2, stderr: expect.stringContaining('camera: ') });

  expect(await mcv('alert')).toMatchObject({ status: 0 });
  await eventually(async () =>
    expect((await team.get('bob', 'status')).alerts).toMatchObject([{ name: 'alice' }]),
  );
  await alice.said(/cannot read /);
  const outputs = await Promise.all(
    [['status', '--json'], ['transmit', 'ops'], ['reload']].map((args) => mcv(...args)),
  );
  const said = [checked, ...outputs, alice.output, team.processes.bob.output];
  expect(JSON.stringify(said)).not.toContain('hunter2');
});
