/** Real daemons: a sender that records nothing and is then gone, a medic who heard it, and a post that did not. */
import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { hashOfFile, hashOfList, manifestText } from '../../../src/export/manifest.js';
import { loadConfig } from '../../../src/index.js';
import { readKeyring } from '../../../src/security/keyring.js';
import { signHead } from '../../../src/security/manifest.js';
import { makeBeepingClip } from '../../support/audio.js';
import { Daemons, MCV, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { SAMPLE_FILE } from '../../support/sound.js';
import { OPS, idOf } from '../../support/team.js';
import { frameHashes } from '../../support/video.js';

const NAMES = ['helmet', 'medic', 'post'];

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg'))("a sender's proofs", () => {
  const team = new Daemons();
  afterAll(() => team.stopAll());

  async function succeeds(name, ...args) {
    const { status, stdout, stderr } = await team.mcv(name, ...args).done;
    expect(status, stderr).toBe(0);
    return stdout;
  }

  function start(name) {
    const argv = [...MCV, 'daemon', '--config', `keys/${name}.yaml`, '--state-dir', name];
    return (team.processes[name] = team.exec(name, argv)).said(/daemon started/);
  }

  const holds = (name, one) =>
    eventually(async () => expect(await team.get(name, 'recordings')).toMatchObject([one, one]));

  test('go by way of a third member into an export, which its signer then cannot alter', async () => {
    team.network = await LabNetwork.create({ hosts: NAMES });
    const members = NAMES.map((name) => ({
      name,
      id: idOf(name),
      groups: ['ops'],
      record: name !== 'helmet',
    }));
    const groups = [{ ...OPS, security: undefined }];
    writeFileSync(
      team.file('team.yaml'),
      stringify({ version: 1, interface: 'radio0', groups, members }),
    );
    await succeeds('post', 'provision', 'team.yaml', '--out', 'keys');
    const clip = makeBeepingClip(team.file('clip.mp4'), 4, ['-bf', '2']);
    await Promise.all(['helmet', 'medic'].map(start));
    await succeeds('helmet', 'transmit', 'ops', '--source', 'clip.mp4');
    await succeeds('helmet', 'talk', 'ops', '--source', `${process.cwd()}/${SAMPLE_FILE}`);
    await holds('medic', { complete: true });
    await team.kill('helmet');
    await start('post');
    await holds('post', { name: 'helmet', reason: 'fetched', complete: null, gaps: [] });

    const proven =
      /^From helmet \(\S+\), proven: 4.0 s of video, [\d.]+ s of its sound, [\d.]+ s of voice$/m;
    expect(await succeeds('post', 'export', '--out', 'incident')).toMatch(proven);
    await Promise.all(['medic', 'post'].map((name) => team.kill(name)));
    expect(await succeeds('post', 'verify', 'incident')).toMatch(proven);
    const { files, signedAt, gateway, filter } = JSON.parse(
      readFileSync(team.file('incident/manifest.json')),
    );
    const video = files.find(({ path }) => path.endsWith('.mp4'));
    const path = team.file(`incident/${video.path}`);
    expect(frameHashes(path)).toEqual(frameHashes(clip));

    const bytes = readFileSync(path);
    bytes[bytes.indexOf('x264 - core')] ^= 1;
    writeFileSync(path, bytes);
    Object.assign(video, await hashOfFile(path));
    const keyring = readKeyring(loadConfig(team.file('keys/post.yaml')).keys);
    const head = signHead(
      { signedAt, gateway, filter, filesSha256: hashOfList(files) },
      keyring.secret,
      keyring,
    );
    writeFileSync(team.file('incident/manifest.json'), manifestText(head, files));
    const { status, stdout } = await team.mcv('post', 'verify', 'incident', '--json').done;
    expect([status, JSON.parse(stdout).differences]).toEqual([
      1,
      [
        {
          path: video.path,
          kind: 'forged',
          detail: 'its video at 0.0 s is not what helmet signed',
        },
      ],
    ]);
  });
});
