import { chmodSync, mkdirSync, mkdtempSync, readdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { MCV_SIM, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { frameHashes } from '../../support/video.js';
import { ENGINE_NEEDS, processesMarked } from '../../sim/lab/support.js';

describe.skipIf(lacks(...ENGINE_NEEDS, 'ffmpeg'))('the standing lab', () => {
  const cwd = scratchFolder();
  const labs = [];
  afterAll(() => Promise.all(labs.map((lab) => lab('down').done)));

  /** Returns a function that runs `mcv-sim lab` on a lab of its own. */
  function newLab() {
    const place = mkdtempSync(join(cwd, 'place-'));
    const options = { cwd, env: { ...process.env, MCV_LAB_DIR: place } };
    const lab = (words, ...more) => run([...MCV_SIM, 'lab', ...words.split(' '), ...more], options);
    lab.folder = join(place, `mcv-lab-${process.getuid()}`);
    lab.status = async () => JSON.parse((await lab('status --json').done).stdout);
    lab.left = () => [...readdirSync(place), ...processesMarked(place)];
    labs.push(lab);
    return lab;
  }
  const failure = (status, text) => ({ status, stderr: expect.stringContaining(text) });

  test('with --no-daemons, a daemon of our own takes the place', async () => {
    const lab = newLab();
    expect((await lab('up --peers 1 --no-daemons').done).stdout).toContain('no daemon');
    await lab('exec peer1 -- mcv init own.yaml --name own --interface radio0').done;
    await lab('exec peer1 -- mcv daemon --config own.yaml --state-dir own').said(/daemon started/);
    expect((await lab('exec peer1 -- mcv status').done).stdout).toMatch(/^own /);
    await lab('down').done;
  });

  describe('while it is up', () => {
    const lab = newLab();
    beforeAll(async () => {
      expect(await lab('up --peers 3').done).toMatchObject({ status: 0 });
    });

    test('exec passes on the folder, the streams and the exit status', async () => {
      const { child, done } = lab('exec peer2 -- sh -c', 'pwd; cat >&2; mcv status --json; exit 7');
      child.stdin.end('typed');
      const { stdout, ...rest } = await done;
      expect(rest).toEqual({ status: 7, stderr: 'typed' });
      const [folder, status] = stdout.split('\n');
      expect(folder).toBe(realpathSync(cwd));
      expect(JSON.parse(status)).toMatchObject({ name: 'peer2', link: { interface: 'radio0' } });
      expect((await lab('exec peer1 -- ip route').done).stdout).toMatch(/224.0.0.0\/4 dev radio0/);
    });

    test.each([
      ['SIGINT', 130],
      ['SIGTERM', 143],
    ])('exec passes on %s', async (signal, status) => {
      const { child, said, done } = lab('exec peer1 -- sh -c', 'echo running; exec sleep 200');
      await said(/running/);
      child.kill(signal);
      expect(await done).toMatchObject({ status });
    });

    test('video is recorded for the host, and does not cross a cut', async () => {
      await lab('link cut peer1 peer3 --one-way').done;
      const watch = lab('exec peer2 -- mcv watch ops --output got.mp4');
      const cutOff = lab('exec peer3 -- mcv watch ops --output none.h264');
      await Promise.all([watch.said(/Waiting/), cutOff.said(/Waiting/)]);
      await lab('exec peer1 -- mcv transmit ops --source sample').done;
      expect(await watch.done).toMatchObject({ status: 0 });
      expect(frameHashes(join(cwd, 'got.mp4'))).toEqual(frameHashes('assets/sample.mp4'));
      expect(cutOff.child.exitCode).toBe(null);

      await lab('link heal').done;
      await lab('exec peer1 -- mcv transmit ops --source sample').done;
      expect(await cutOff.done).toMatchObject({ status: 0 });
    });

    test('impairments add up, per direction, until they are healed', async () => {
      await lab('link impair peer1 peer2 --loss 10%').done;
      await lab('link impair peer2 --one-way --delay 40ms').done;
      expect((await lab('status').done).stdout.split('\n').slice(3, -1).sort()).toEqual([
        'peer1 → peer2: loss 10%',
        'peer2 → peer1: loss 10%, delay 40ms',
        'peer2 → peer3: delay 40ms',
      ]);
      await lab('link heal peer2').done;
      expect((await lab.status()).links).toEqual([]);
    });

    test.each([
      ['up', 1, 'a lab is already up'],
      ['up --peers 0', 2, 'from 1 to 250'],
      ['up group-cal', 2, 'did you mean "group-call"'],
      ['exec peer9 -- true', 2, 'no peer "peer9"'],
      ['link cut  peer1', 2, 'no peer ""'],
      ['link cut peer1 peer1', 2, 'two different peers'],
      ['link impair peer1', 2, 'add one of: --loss'],
      ['link impair peer1 --loss 0.1', 2, 'loss: expected a share'],
    ])('lab %s gets a clear line', async (words, status, text) => {
      const ended = await lab(words).done;
      expect(ended).toMatchObject(failure(status, text));
      expect(ended.stderr).not.toContain('Starting');
    });

    test('down ends what runs in it, and leaves nothing', async () => {
      const guest = lab('exec peer1 -- sh -c', 'echo running; exec sleep 200');
      await guest.said(/running/);
      expect(await lab('down').done).toMatchObject({ status: 0, stdout: 'The lab is down.\n' });
      await guest.done;
      expect(lab.left()).toEqual([]);
      expect(await lab('status').done).toMatchObject(failure(4, 'no lab is up'));
    });
  });

  test("a scenario gives its links, and the owner's death leaves nothing", async () => {
    const lab = newLab();
    expect((await lab('up one-way-link').done).stdout).toContain('carol → alice: cut');
    process.kill((await lab.status()).ownerPid, 'SIGKILL');
    await vi.waitFor(() => expect(lab.left()).toEqual([]), { timeout: 60_000 });
  });

  test('Ctrl-C while it starts leaves nothing', async () => {
    const lab = newLab();
    const { child, done } = lab('up --peers 40');
    await vi.waitFor(() => readdirSync(join(lab.folder, '1')), { timeout: 60_000 });
    child.kill('SIGINT');
    expect(await done).toMatchObject(failure(1, 'interrupted'));
    expect(lab.left()).toEqual([]);
  });

  test('a stale folder is cleared, but not one that others can enter', async () => {
    const lab = newLab();
    mkdirSync(join(lab.folder, '1'), { recursive: true });
    chmodSync(lab.folder, 0o755);
    expect(await lab('up').done).toMatchObject(failure(1, 'not a private folder'));
    chmodSync(lab.folder, 0o700);
    expect(await lab('up --peers 1').done).toMatchObject({ status: 0 });
  });
});
