import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MCV_SIM, eventually, run } from '../support/commands.js';
import { lacks } from '../support/needs.js';

const CLIPS = {
  alice: 'assets/helmet.mp4',
  bob: 'assets/thermal.mp4',
  carol: 'assets/phone.mp4',
  drone: 'assets/drone.mp4',
};
const PICTURE_BYTES = 64 * 36 * 3;

/** Small enough that grain and the encoder's errors average out. */
function thumbnails(file, count = 120) {
  const output = ['-vf', 'scale=64:36:flags=area', '-pix_fmt', 'rgb24', '-f', 'rawvideo', '-'];
  const bytes = execFileSync(
    'ffmpeg',
    ['-v', 'error', '-i', file, '-vsync', '0', '-frames:v', `${count}`, ...output],
    {
      maxBuffer: Infinity,
    },
  );
  return Array.from({ length: bytes.length / PICTURE_BYTES }, (_, index) =>
    bytes.subarray(index * PICTURE_BYTES, (index + 1) * PICTURE_BYTES),
  );
}

const difference = (one, other) =>
  one.reduce((sum, value, index) => sum + Math.abs(value - other[index]), 0) / PICTURE_BYTES;

/** Runs the demo, and uses its console's API as the page does. */
async function startDemo(...flags) {
  const folder = mkdtempSync(join(tmpdir(), 'mcv-'));
  const demo = run([...MCV_SIM, 'demo', ...flags], { env: { TMPDIR: folder } });
  onTestFinished(async () => {
    demo.child.kill();
    await demo.done;
    rmSync(folder, { recursive: true });
  });
  const [, base, token] = await demo.said(/console: (http:\S+)#token=(\S+)\n/);
  const api = async (path, body) => {
    const response = await fetch(`${base}v1/${path}`, {
      headers: { Authorization: `Bearer ${token}`, 'Content-Type': 'application/json' },
      ...(body && { method: 'POST', body: JSON.stringify(body) }),
    });
    expect(response.status).toBe(200);
    return response.json();
  };
  return { ...demo, api };
}

describe.skipIf(lacks('ffmpeg'))('the demo', () => {
  test.each(['assets/sample.mp4', ...Object.values(CLIPS)])(
    '%s moves, and loops without a jump',
    (file) => {
      const pictures = thumbnails(file);
      const steps = pictures.slice(1).map((picture, index) => difference(picture, pictures[index]));
      expect(difference(pictures[0], pictures[pictures.length / 2])).toBeGreaterThan(3);
      expect(difference(pictures.at(-1), pictures[0])).toBeLessThan(1.25 * Math.max(...steps));
    },
  );

  test('plays a round with relays, an outage and a mayday, and the post lacks no frame', async () => {
    const { said, api, done } = await startDemo();
    const members = async () =>
      Object.fromEntries((await api('peers')).map((peer) => [peer.name, peer]));
    await said(/\d s +carol speaks/);
    const before = await members();
    expect(before.bob).toMatchObject({ hops: 2, via: ['relay'], location: { measured: true } });
    await said(/alice's video is lost[^]*alice's video arrives, through carol and relay/);
    await said(/ALERT from bob/);
    await api('alert', { acknowledge: true, user: 'bob' });
    await eventually(async () => {
      const [{ receiving }] = (await api('status')).groups;
      expect(Object.fromEntries(receiving.map(({ name, urgency }) => [name, urgency]))).toEqual({
        alice: 'normal',
        bob: 'emergency',
        carol: 'normal',
        drone: 'normal',
      });
    });
    const after = await members();
    for (const name of Object.keys(CLIPS))
      expect(after[name].location.longitude).not.toBe(before[name].location.longitude);

    const { status, stdout } = await done;
    expect(status).toBe(0);
    expect(stdout).toMatch(/alert.*cancelled/);
    const [, recordings] = stdout.match(/post recorded \d+ frames, identical.*: (.*)/);
    const views = Object.entries(CLIPS).map(([name, clip]) => {
      const file = readdirSync(recordings).find((file) => file.endsWith(`_${name}.mp4`));
      const [first] = thumbnails(join(recordings, file), 1);
      expect(difference(first, thumbnails(clip, 1)[0])).toBe(0);
      return first;
    });
    views.forEach((view, index) =>
      expect(difference(view, views.at(index - 1))).toBeGreaterThan(20),
    );
  });

  test('goes on when the user adds loss, stops a camera and revokes a member', async () => {
    const { said, api, child, done } = await startDemo('--seconds', '600');
    for (const name of ['bob', 'drone']) await said(new RegExp(`${name}'s video arrives`));
    await api('demo', { loss: 0.1 });
    expect((await api('status')).demo).toEqual({ loss: 0.1 });
    await api('stop', { target: 'ops', user: 'drone' });
    await api('revoke', { user: 'alice' });
    await said(/drone's video ends/);
    await said(/\d s +carol speaks/);
    child.kill('SIGINT');
    const { status, stdout, stderr } = await done;
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    expect(stdout).toMatch(/post recorded [1-9]\d* frames, (identical|each as it was sent)/);
  });
});
