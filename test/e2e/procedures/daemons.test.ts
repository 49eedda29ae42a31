import { readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { loadClip } from '../../../src/io/sources/clip.js';
import { Daemons, eventually, oneLine } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { OPS, idOf } from '../../support/team.js';
import { complaintsOf, frameHashes, makeClip, runLike, shapeOf } from '../../support/video.js';

describe.skipIf(lacks('ffmpeg'))('real daemons with keys, in order', () => {
  const team = new Daemons();
  const NAMES = ['chief', 'drone', 'alice'];
  const mcv = (...words) => team.mcv(...words).done;
  const said = async (...words) => {
    const { status, stdout, stderr } = await mcv(...words);
    expect(status, stderr).toBe(0);
    return stdout;
  };
  const start = (name) =>
    (team.processes[name] = team.mcv(
      ...[name, 'daemon', '--config', `keys/${name}.yaml`, '--state-dir', name],
    )).said(/daemon started/);
  const meet = (name) =>
    eventually(async () => expect(await team.get(name, 'peers')).toHaveLength(2));
  const ops = async (name) => (await team.get(name, 'status')).groups[0];
  const onAir = (names) =>
    eventually(async () =>
      expect((await ops('chief')).transmitters.map(({ name }) => name)).toEqual(names),
    );
  let clip;

  /** Saves at least this many frames at the chief's gateway, and returns the file. */
  async function save(name, frames, ...words) {
    const file = team.file(name);
    const watcher = team.mcv('chief', ...words, '--output', file);
    const received = async () => {
      const { groups, privateCalls } = await team.get('chief', 'status');
      return (privateCalls[0] ?? groups[0]).receiving[0].frames;
    };
    await eventually(() => expect(statSync(file).size).toBeGreaterThan(0));
    const first = await eventually(received);
    await eventually(async () => expect(await received()).toBeGreaterThan(first + frames));
    watcher.child.kill('SIGINT');
    await watcher.done;
    return file;
  }

  beforeAll(async () => {
    const noisy = ['-vf', 'scale=640:360,noise=alls=20:allf=t', '-b:v', '1M', '-frames:v', '60'];
    clip = frameHashes(makeClip(team.file('clip.mp4'), noisy));
    const camera = team.file('clip.mp4');
    const may = ['ambient', 'stop-others', 'control-camera', 'remote-push', 'private-call'];
    const members = [
      { name: 'chief', may, aliases: ['incident-commander'], record: true },
      { name: 'drone', camera, transmitTo: 'ops' },
      { name: 'alice', camera, allowAmbientViewing: true, alertRecipient: 'incident-commander' },
    ].map((member) => ({
      ...{ id: idOf(member.name), groups: ['ops'], discoveryGroup: team.address },
      ...member,
    }));
    const groups = [{ ...OPS, address: team.address, security: undefined }];
    writeFileSync(
      team.file('team.yaml'),
      stringify({ version: 1, interface: 'lo', groups, members }),
    );
    await said('chief', 'provision', 'team.yaml', '--out', 'keys');
    await Promise.all(NAMES.map(start));
    for (const name of NAMES) await meet(name);
  });
  afterAll(() => team.stopAll());

  test("a running stream takes the limits, and a reset gives the camera's own frames back", async () => {
    await onAir(['drone']);
    const limits = '--size 320x240 --frame-rate 10 --kbps 100'.split(' ');
    expect(await mcv('alice', 'camera', 'drone', ...limits)).toMatchObject({
      status: 3,
      stderr: oneLine('"control-camera"'),
    });
    const across = team.mcv('alice', 'watch', 'ops', '--output', 'across.h264');
    await eventually(() => expect(statSync(team.file('across.h264')).size).toBeGreaterThan(0));
    expect(await said('chief', 'camera', 'drone', ...limits)).toContain('320x240, at most 10');
    let file;
    await eventually(async () => {
      file = await save('small.mp4', 50, 'watch', 'ops');
      expect(shapeOf(file).size).toBe('320x240');
    });
    const { frames } = await loadClip(file);
    const seconds = (frames.at(-1).frame.timestamp - frames[0].frame.timestamp) / 90_000;
    expect((frames.length - 1) / seconds).toBeCloseTo(10, 0);
    expect(statSync(file).size / 125 / seconds).toBeLessThan(125);
    expect(await said('drone', 'status')).toMatch(/our video +320x240.* set by chief/);

    await said('chief', 'camera', 'drone', '--reset');
    await eventually(async () => {
      const hashes = frameHashes(await save('whole.mp4', 20, 'watch', 'ops'));
      expect(hashes).toEqual(runLike(hashes, clip));
    });
    expect(across.child.exitCode).toBeNull();
    across.child.kill('SIGINT');
    await across.done;
    expect(complaintsOf(team.file('across.h264'))).toBe('');
  });

  test('an unattended sender that is stopped stays off across a restart, until it is asked', async () => {
    expect(await said('chief', 'stop', 'drone')).toContain('run: mcv stop ops --user drone');
    expect(await said('chief', 'stop', 'ops', '--user', 'drone')).toBe(
      'Stopped the video of drone in ops\n',
    );
    await eventually(async () =>
      expect(await team.get('chief', 'recordings')).toMatchObject([{ reason: 'released' }]),
    );
    const [{ gaps }] = await team.get('chief', 'recordings');
    expect(gaps.filter(({ durationMs }) => durationMs === null)).toEqual([]);
    await team.kill('drone', 'SIGKILL');
    await start('drone');
    await meet('drone');
    await said('alice', 'transmit', 'ops', '--source', 'clip.mp4');
    expect(await ops('drone')).toMatchObject({ transmitters: [], lastOutcome: null });
    expect(await said('drone', 'status')).toMatch(/STOPPED +by chief/);
    await said('chief', 'push', 'ops', '--by', 'drone');
    await onAir(['drone']);
    expect((await ops('drone')).stoppedBy).toBeNull();
  });

  test('or until it has an emergency, which cannot be stopped', async () => {
    await said('chief', 'stop', 'ops', '--user', 'drone');
    await onAir([]);
    await said('drone', 'alert');
    await onAir(['drone']);
    expect(await mcv('chief', 'stop', 'ops', '--user', 'drone')).toMatchObject({
      status: 3,
      stderr: oneLine('drone is in an emergency'),
    });
    await said('drone', 'alert', '--cancel');
    await team.kill('drone');
  });

  test("ambient viewing gives the camera's frames, and shows only in the two logs", async () => {
    const hashes = frameHashes(await save('ambient.mp4', 30, 'pull', 'alice', '--ambient'));
    expect(hashes).toEqual(runLike(hashes, clip));
    const logged = (name) =>
      readdirSync(team.file(name), { recursive: true })
        .filter((file) => file.endsWith('.jsonl'))
        .flatMap((file) => readFileSync(join(team.file(name), file), 'utf8').split('\n'))
        .filter((line) => line.includes('"ambient-viewing"'))
        .map((line) => /"state":"(\w+)"/.exec(line)[1]);
    for (const name of ['chief', 'alice'])
      await eventually(() => expect(logged(name)).toEqual(['started', 'ended']));
    expect((await team.get('alice', 'status')).cameraUses).toEqual([]);
    expect(team.processes.alice.output.stderr).not.toContain('ambient');
  });

  test('a role is seen, called in an emergency, and gets the alerts that are for it', async () => {
    expect(await said('chief', 'alias', 'take', 'incident-commander')).toBe(
      'We are now incident-commander\n',
    );
    await eventually(async () =>
      expect(await said('alice', 'peers')).toMatch(/chief +incident-commander/),
    );
    expect(await said('alice', 'call', 'incident-commander', '--emergency')).toBe(
      'In an emergency private call with chief\n',
    );
    expect(await said('chief', 'status')).toContain('EMERGENCY private call with alice');
    expect(await said('alice', 'alert')).toContain('It is for chief alone. Received by: chief');
  });
});
