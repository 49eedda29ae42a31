/** Protected video is looped back to its own host only where a peer may be there to hear it. */
import { afterEach, describe, expect, test } from 'vitest';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { MCV, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { frameHashes } from '../../support/video.js';

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg'))('two peers on one radio', () => {
  const folder = scratchFolder();
  let network;
  afterEach(() => network.close());

  test.each(['radio0', 'radio0:1'])("get each other's video, with one on %s", async (name) => {
    network = await LabNetwork.create({ hosts: ['host'] });
    if (name !== 'radio0')
      await network.configure('host', 'ip', `address add 10.88.0.99/24 dev radio0 label ${name}`);
    const mcv = (line) =>
      run(network.command('host', [...MCV, ...line.split(' ')]), { cwd: folder });
    await mcv('init team.yaml --team --interface radio0').done;
    await mcv('provision team.yaml --out keys').done;
    for (const [who, radio] of [
      ['bob', 'radio0'],
      ['alice', name],
    ]) {
      const flags = `--socket ${who}.sock --state-dir ${who}-${name} --interface ${radio}`;
      await mcv(`daemon --config keys/${who}.yaml ${flags}`).said(/daemon started/);
    }
    for (const [from, to] of [
      ['alice', 'bob'],
      ['bob', 'alice'],
    ]) {
      const watcher = mcv(`watch ops --socket ${to}.sock --output ${to}.h264`);
      await watcher.said(/Waiting/);
      await mcv(`transmit ops --socket ${from}.sock --source sample`).done;
      await watcher.done;
      expect(frameHashes(`${folder}/${to}.h264`)).toEqual(frameHashes('assets/sample.mp4'));
    }
  });
});
