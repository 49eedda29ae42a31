import { beforeAll, describe, expect, it, vi } from 'vitest';
import { carry, worstOf } from '../../../../sim/bench/video/carry.js';
import { compile } from '../../../../sim/bench/video/compile.js';
import { type Footage, footage } from '../../../../sim/bench/video/footage.js';
import { OURS } from '../../../../sim/bench/video/ours.js';
import { bytesOf, intactShare } from '../../../../sim/bench/video/pictures.js';
import { GSTREAMER_FEC, GSTREAMER_PLAIN, NORM, RIST } from '../../../../sim/bench/video/rivals.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';

const TOOLS = ['ffmpeg', 'dumpcap', 'g++', 'ristreceiver', 'gst-launch-1.0'];
const PACKAGES = ['forensics-samples-files', 'libnorm-dev', 'librist-dev'];

describe.skipIf(lacks('namespaces', ...TOOLS, ...PACKAGES))('the contenders', () => {
  const folder = scratchFolder();
  let clip: Footage;
  beforeAll(async () => {
    clip = await footage({ seconds: 1 });
  });

  it.concurrent.for([
    { contender: OURS, loss: 0.05 },
    { contender: NORM, loss: 0.05 },
    // It finds a loss only by a later packet, so the last frames are left to chance.
    { contender: RIST, loss: 0.05, least: 0.8 },
    { contender: GSTREAMER_FEC, loss: 0 },
    { contender: GSTREAMER_PLAIN, loss: 0 },
  ])(
    '$contender.name carries a clip at a loss of $loss',
    async ({ contender, loss, least = 1 }, { expect }) => {
      const { deliveries, wireBytes } = await carry(contender, clip, 1, { loss });
      // With no deadline, since a busy machine makes frames late.
      expect(await intactShare(clip, deliveries[0]!.annexB)).toBeGreaterThanOrEqual(least);
      expect(wireBytes).toBeGreaterThan(bytesOf(clip.frames).length);
    },
  );

  it('are judged by their worst receiver, and lose the frames that come late', async () => {
    const after = (ms: number) => ({
      annexB: bytesOf(clip.frames),
      delaysMs: clip.frames.map((_, index) => (index % 2 ? ms : 5)),
    });
    expect(await worstOf(clip, [after(10), after(1001)])).toEqual({ intact: 0.5, delayMs: 1001 });
  });

  it('say what to install when a library or a program is missing', async () => {
    await expect(compile('norm-tunnel', 'absent', folder)).rejects.toThrow(
      'apt install g++ libabsent-dev',
    );
    vi.stubEnv('PATH', '');
    await expect(compile('norm-tunnel', 'norm', folder)).rejects.toThrow('a rival needs g++');
    vi.unstubAllEnvs();
  });
});
