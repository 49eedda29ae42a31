import { copyFileSync, rmSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { Daemons, MCV, eventually } from '../support/commands.js';
import { lacks } from '../support/needs.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedMcv } from '../support/released.js';
import { OPS, idOf } from '../support/team.js';
import { frameHashes, makeClip } from '../support/video.js';

describe.skipIf(lacks('ffmpeg') || lacksRelease()).each(['is still there', 'was deleted'])(
  'carol joined after the backup that is restored, and her file %s',
  (fate) => {
    const team = new Daemons();
    // Bob's gateway has not been upgraded.
    const programs = { alice: MCV, carol: MCV };
    const mcv = (name, ...args) => team.exec(name, [...programs[name], ...args]);
    beforeAll(async () => void (programs.bob = await releasedMcv()), BUILD_TIMEOUT_MS);
    afterAll(() => team.stopAll());

    function provision(names, ...flags) {
      const content = {
        version: 1,
        interface: 'lo',
        groups: [{ ...OPS, address: team.address, security: undefined }],
        members: names.map((name) => ({ name, id: idOf(name), groups: ['ops'] })),
      };
      writeFileSync(team.file('team.yaml'), stringify(content));
      return mcv('alice', 'provision', 'team.yaml', '--out', 'keys', ...flags).done;
    }

    const copy = (name) => copyFileSync(team.file(`keys/${name}.yaml`), team.file(`${name}.yaml`));

    async function update(name) {
      copy(name);
      expect(await mcv(name, 'reload').done).toMatchObject({ status: 0 });
    }

    async function watch(name) {
      const watcher = mcv(name, 'watch', 'ops', '--output', `${name}.h264`, '--json');
      await watcher.said(/Waiting/);
      return watcher;
    }

    async function expectVideo(from, ...names) {
      // The clip is so short that it could end before a busy gateway has met its sender.
      for (const name of names)
        await eventually(async () =>
          expect(JSON.stringify(await team.get(name, 'peers'))).toContain(idOf(from)),
        );
      const watchers = await Promise.all(names.map(watch));
      const sending = mcv(from, 'transmit', 'ops', '--source', 'clip.mp4');
      expect(await sending.done).toMatchObject({ status: 0 });
      await Promise.all(watchers.map(({ done }) => done));
      for (const name of names)
        expect(frameHashes(team.file(`${name}.h264`))).toEqual(frameHashes(team.file('clip.mp4')));
    }

    test('after --rekey the others go on, one gateway at a time, and she gets no video', async () => {
      makeClip(team.file('clip.mp4'));
      const staying = ['alice', 'bob'];
      await provision(staying);
      copyFileSync(team.file('keys/authority.json'), team.file('backup.json'));
      await provision([...staying, 'carol']);
      await Promise.all(
        [...staying, 'carol'].map((name) => {
          copy(name);
          const daemon = mcv(name, 'daemon', '--config', `${name}.yaml`, '--state-dir', name);
          return (team.processes[name] = daemon).said(/daemon started/);
        }),
      );
      await expectVideo('alice', 'bob', 'carol');

      copyFileSync(team.file('backup.json'), team.file('keys/authority.json'));
      if (fate === 'was deleted') rmSync(team.file('keys/carol.yaml'));
      const { status, stdout, stderr } = await provision(staying, '--finish');
      expect(stdout + stderr).toContain('--rekey');
      expect(status).toBe(fate === 'was deleted' ? 0 : 2);

      expect(await provision(staying, '--rekey')).toMatchObject({ status: 0 });
      await update('alice');
      await expectVideo('bob', 'alice');
      await expectVideo('alice', 'bob');
      await update('bob');
      expect(await provision(staying, '--finish')).toMatchObject({ status: 0 });
      await Promise.all(staying.map(update));

      const hers = await watch('carol');
      const unreadable = async () => (await team.get('carol', 'status')).dropped.unclaimedMedia;
      const before = await unreadable();
      await expectVideo('alice', 'bob');
      await expectVideo('bob', 'alice');
      expect(await unreadable(), 'packets that reached her').toBeGreaterThanOrEqual(before + 60);
      hers.child.kill('SIGINT');
      expect(JSON.parse((await hers.done).stdout)).toMatchObject({ frames: 0 });
    });
  },
);
