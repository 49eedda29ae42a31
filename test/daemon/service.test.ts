import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { lacks } from '../support/needs.js';

const UNIT = 'deploy/mcvideo-direct.service';
const analyze = (...args) => spawnSync('systemd-analyze', [...args, UNIT], { encoding: 'utf8' });

describe.skipIf(lacks('systemd-analyze'))('the systemd unit', () => {
  test('passes verification with no remark', () => {
    const { status, stderr } = analyze('verify');
    expect(stderr).not.toContain('mcvideo-direct');
    expect(status).toBe(0);
  });

  test('is hardened, and runs as the user that is made for it', () => {
    const { stdout } = analyze('security', '--offline=true');
    expect(Number(/exposure level .*: (\d+\.\d)/.exec(stdout)[1])).toBeLessThan(2);
    const [, user] = readFileSync('deploy/mcvideo-direct.sysusers', 'utf8').split(' ');
    expect(readFileSync(UNIT, 'utf8')).toContain(`\nUser=${user}\n`);
  });
});
