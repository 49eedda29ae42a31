import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { findProgram } from '../../../src/runtime/find-program.js';
import { LAB_NEEDS } from '../../sim/lab/network/stations.js';
import { Daemons } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { ENCODERS, makeClip } from '../../support/video.js';

const team = new Daemons();
afterAll(() => team.stopAll());

test.skipIf(lacks(...LAB_NEEDS, 'firefox-esr', 'ffmpeg'))(
  'Firefox plays H.264 and H.265, shows the map, and acknowledges a mayday',
  async () => {
    team.network = await LabNetwork.create({ hosts: ['base', 'ana', 'bo'] });
    const group = { codecs: ['h264', 'h265'] };
    const sender = (name, codec) => ({
      ...{ group, transmitTo: 'ops', location: { latitude: 46.5, longitude: 8.25 } },
      camera: makeClip(team.file(`${name}.mp4`), ENCODERS[codec]),
    });
    await Promise.all([
      team.start('base', { group }, { flags: ['--http', '0'] }),
      team.start('ana', sender('ana', 'h264')),
      team.start('bo', sender('bo', 'h265')),
    ]);
    await team.mcv('ana', 'alert').done;
    const { url } = await team.get('base', 'console');
    const driver = [process.execPath, join(import.meta.dirname, 'firefox-main.js')];
    const env = { HOME: team.folder };
    const { stdout, stderr } = await team.exec(
      'base',
      [...driver, findProgram('firefox-esr'), url],
      { env },
    ).done;
    expect(stdout, stderr).not.toBe('');
    expect(JSON.parse(stdout)).toEqual({
      faults: [],
      widths: [160, 160],
      title: 'MAYDAY · base · mcvideo-direct',
    });
  },
  180_000,
);
