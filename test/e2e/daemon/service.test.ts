import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { lacks } from '../../support/needs.js';

const UNIT = 'deploy/mcvideo-direct.service';
const analyze = (...args) => spawnSync('systemd-analyze', [...args, UNIT], { encoding: 'utf8' });

describe.skipIf(lacks('systemd-analyze'))('the systemd unit', () => {
  test('passes verification with no remark', () => {
    const { status, stderr } = analyze('verify');
    expect(stderr).not.toContain('mcvideo-direct');
    expect(status).toBe(0);
  });

  // Only a real kernel shows the fault: a device of a class that was unknown at the start is denied.
  test('loads the driver of each class of devices that it allows, before it starts', () => {
    const MODULES = {
      'char-video4linux': 'videodev',
      'char-alsa': 'snd',
      'char-drm': 'drm',
      'char-media': 'mc',
    };
    const BUILT_IN = ['char-dma_heap'];
    const words = (key) =>
      [...readFileSync(UNIT, 'utf8').matchAll(new RegExp(`^${key}=(.*)`, 'gm'))].flatMap(
        ([, value]) => value.split(' '),
      );
    const classes = words('DeviceAllow').filter(
      (word) => word.startsWith('char-') && !BUILT_IN.includes(word),
    );
    const loaders = classes.map((name) => `modprobe@${MODULES[name]}.service`);
    expect(loaders).toHaveLength(4);
    for (const key of ['Wants', 'After'])
      expect(words(key)).toEqual(expect.arrayContaining(loaders));
  });

  test('is hardened, and runs as the user that is made for it', () => {
    const { stdout } = analyze('security', '--offline=true');
    expect(Number(/exposure level .*: (\d+\.\d)/.exec(stdout)[1])).toBeLessThan(2);
    const [, user] = readFileSync('deploy/mcvideo-direct.sysusers', 'utf8').split(' ');
    expect(readFileSync(UNIT, 'utf8')).toContain(`\nUser=${user}\n`);
  });
});
