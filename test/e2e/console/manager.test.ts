import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { launchChromium } from '../../../sim/browser.js';
import { Daemons, eventually, run } from '../../support/commands.js';
import { Tab } from '../../support/console.js';
import { lacks } from '../../support/needs.js';
import { OPS, idOf } from '../../support/team.js';

describe.skipIf(lacks('chromium', 'ffmpeg', 'zbarimg'))(
  "a manager's console, in a team with keys",
  () => {
    const team = new Daemons();
    let browser, tab;

    beforeAll(async () => {
      const at = (latitude) => ({ location: { latitude, longitude: 8.25 } });
      const members = [
        { name: 'chief', may: ['manage', 'query', 'remote-push', 'control-camera'], ...at(46.5) },
        { name: 'drone', camera: 'sample', ...at(46.502) },
        { name: 'box', groups: [], ...at(46.501) },
      ].map((member) => ({
        id: idOf(member.name),
        groups: ['ops'],
        discoveryGroup: team.address,
        ...member,
      }));
      const groups = [{ ...OPS, address: team.address, security: undefined }];
      writeFileSync(
        team.file('team.yaml'),
        stringify({ version: 1, interface: 'lo', maxHops: 2, groups, members }),
      );
      await team.mcv('chief', 'provision', 'team.yaml', '--out', 'keys').done;
      const start = ({ name }) =>
        (team.processes[name] = team.mcv(
          name,
          'daemon',
          '--config',
          `keys/${name}.yaml`,
          '--state-dir',
          name,
          '--http',
          '0',
        )).said(/daemon started/);
      await Promise.all(members.map(start));
      browser = await launchChromium();
      tab = await Tab.open(browser, (await team.get('chief', 'console')).url);
    });
    afterAll(() => Promise.all([browser?.close(), team.stopAll()]));

    test('finds a box that only relays, and puts it on the map', async () => {
      await tab
        .region('Map')
        .locator('.imap-relay')
        .getByText('box')
        .waitFor({ state: 'attached' });
      await tab.see(/111 m north/, tab.region('Roll call'));
    });

    test('puts a camera on air, shows its share of the channel, and lowers its quality', async () => {
      await tab.member('drone', 'Put drone on air in ops', 'Team');
      await tab.see('drone', tab.region('Channel'));
      await tab.member('drone', 'Lower the quality of drone');
      await tab.see('drone now sends at a lower quality');
      expect((await team.get('drone', 'status')).cameraLimits).toMatchObject({ kbps: 250 });
      await tab.press(/^OK/, 'Team');
    });

    test('invites a guest, with a code that a scanner reads', async () => {
      await tab.press('Invite a guest');
      await tab.page.getByLabel('Name of the guest').fill('engine7');
      expect(await tab.barriers()).toEqual([]);
      await tab.press('Make a code');
      await tab.page.locator('.qr path[d^=M]').waitFor();
      await tab.page.locator('.qr').screenshot({ path: team.file('code.png') });
      const code = (
        await run(['zbarimg', '--nodbus', '-q', '--raw', team.file('code.png')]).done
      ).stdout.trim();
      expect(code).toBe(await tab.page.locator('.code').innerText());
      const enrol = ['enrol', code, '--interface', 'lo', '--out', 'guest.yaml'];
      expect(await team.mcv('guest', ...enrol).done).toMatchObject({ status: 0 });
      await tab.press('Close');
      await tab.see('chief admitted engine7');
    });

    test('removes a member, once that is confirmed', async () => {
      await tab.member('drone', 'Remove drone from the team', 'No, go back');
      expect((await team.get('chief', 'status')).membership.decisions).toHaveLength(1);
      await tab.member('drone', 'Remove drone from the team', 'Remove drone');
      await tab.see('chief removed drone from the team');
      await eventually(async () =>
        expect((await team.get('drone', 'status')).membership.removedBy).toMatchObject({
          name: 'chief',
        }),
      );
      expect(tab.faults).toEqual([]);
    });
  },
);
