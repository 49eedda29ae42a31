import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { doctor } from '../../doctor/support.js';
import { Daemons, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { frameHashes, makeClip } from '../../support/video.js';

const UNIT = resolve('deploy/mcvideo-direct.service');
const NO_CAPABILITIES = process.getuid() === 0 ? ['setpriv', '--bounding-set=-all'] : [];
const CONFINED = [process.execPath, join(import.meta.dirname, 'confined.js')];
const under = (unit) => (argv) => [...NO_CAPABILITIES, ...CONFINED, unit, ...argv];

describe.skipIf(lacks('systemd-analyze', 'setpriv', 'ffmpeg'))("the unit's filter", () => {
  const team = new Daemons();
  afterAll(() => team.stopAll());

  /** An upgrade of the package leaves the installed unit as it was. */
  const withoutCapset = team.file('released.service');
  writeFileSync(withoutCapset, `${readFileSync(UNIT, 'utf8')}SystemCallFilter=~capset\n`);

  test('denies privileged calls, and lets setpriv tie a child to us', async () => {
    const attempt = (unit, ...argv) =>
      run(under(unit)(argv), { env: { ...process.env, LC_ALL: 'C' } }).done;
    const chown = ['chown', `${process.getuid()}`, withoutCapset];
    expect((await run(chown).done).status).toBe(0);
    expect((await attempt(UNIT, ...chown)).stderr).toContain('Operation not permitted');
    const setpriv = ['setpriv', '--pdeathsig', 'KILL', 'true'];
    expect((await attempt(withoutCapset, ...setpriv)).stderr).toContain('Operation not permitted');
    expect(await attempt(UNIT, ...setpriv)).toMatchObject({ status: 0, stderr: '' });
  });

  test.each([
    ['as shipped', 'alice', 'bob', UNIT],
    ['with capset denied', 'carol', 'dave', withoutCapset],
  ])('%s, lets a daemon run ffmpeg, send and record', async (_, sender, receiver, unit) => {
    // Only ffmpeg reads Matroska.
    const camera = makeClip(team.file(`${sender}.mkv`));
    await Promise.all([
      team.start(sender, { camera }, { wrap: under(unit) }),
      // ALSA's own source of silence.
      team.start(receiver, { camera, microphone: 'null', record: {} }, { wrap: under(unit) }),
    ]);
    const { pid } = (await team.status(sender)).daemon;
    expect(readFileSync(`/proc/${pid}/status`, 'utf8')).toMatch(/^CapEff:\s0+$.*^Seccomp:\s2$/ms);

    const output = team.file(`${receiver}.mp4`);
    const watch = team.mcv(receiver, 'watch', 'ops', '--output', output);
    await watch.said(/Waiting/);
    const { status, stderr } = await team.mcv(sender, 'transmit', 'ops').done;
    expect(status, stderr).toBe(0);
    await watch.done;
    expect(frameHashes(output)).toEqual(frameHashes(camera));
    expect(await doctor(team, receiver)).toMatchObject({
      failed: [],
      ffmpeg: { result: 'ok' },
      microphone: { result: 'ok' },
    });
    expect(await team.get(receiver, 'recordings')).toMatchObject([{ name: sender }]);
    for (const name of [sender, receiver]) expect((await team.kill(name)).status).toBe(0);
  });
});
