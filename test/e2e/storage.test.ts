import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync } from 'node:fs';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Client } from '../../src/cli/client.js';
import { Daemons, MCV, eventually } from '../support/commands.js';
import { smallDisk } from '../support/disk.js';
import { lacks } from '../support/needs.js';
import { frameHashes, makeClip } from '../support/video.js';

const team = new Daemons();
const clip = team.file('clip.mp4');
const folder = team.file('base/disk/video');
const RECORD = { record: { folder: 'disk/video' } };
const remove = (path) => rmSync(path, { recursive: true, force: true, maxRetries: 3 });
let sent;

afterEach(async () => {
  await team.stopAll();
  for (const name of Object.keys(team.processes)) remove(team.file(name));
});

const client = (name) => new Client(team.socket(name));
const recordings = async () => (await team.get('base', 'recordings')).reverse();
const infoIn = (place, file) => JSON.parse(readFileSync(join(place, file.replace('mp4', 'json'))));

async function metric(name) {
  const lines = (await text(await client('base').stream('GET', 'metrics'))).split('\n');
  return Number(lines.find((line) => line.startsWith(`mcv_${name} `)).split(' ')[1]);
}

/** Status, health and metrics all show this problem, or none. */
const problemBecomes = (subject, cause) =>
  eventually(async () => {
    const { problems } = (await team.get('base', 'status')).daemon;
    const health = await client('base')
      .stream('GET', 'health')
      .then(
        () => true,
        () => false,
      );
    if (!subject)
      return expect([problems, health, await metric('problems')]).toEqual([[], true, 0]);
    expect(problems).toContainEqual({ subject, message: expect.stringContaining(cause) });
    expect([health, await metric('problems')]).toEqual([false, problems.length]);
  });
const becomesHealthy = () => problemBecomes();

const transmit = (name, ...flags) => team.mcv(name, 'transmit', 'ops', '--source', clip, ...flags);

/** Resolves once a new part is on the disk, or the running one has grown. */
async function grows() {
  const before = (await recordings()).at(-1);
  return eventually(async () => {
    const last = (await recordings()).at(-1);
    expect(last.bytes).toBeGreaterThan(last.file === before?.file ? before.bytes : 0);
    return last;
  });
}

const received = () => metric('frames_total{fate="received"}');

async function moreVideoArrives(frames = 45) {
  const before = await received();
  await eventually(async () => expect(await received()).toBeGreaterThan(before + frames));
}

async function stop(name) {
  await client(name).post('stop', { target: 'ops' });
  await team.processes.base.said(new RegExp(`video from ${name} ended`));
}

/** The only recording holds every frame that arrived, from the first. */
async function expectWholeIn(place) {
  const { file, bytes } = await eventually(async () => {
    const all = await recordings();
    expect(all).toMatchObject([{ reason: 'released' }]);
    expect(infoIn(place, all[0].file).reason).toBe('released');
    return all[0];
  });
  const wanted = Array.from({ length: await received() }, (_, at) => sent[at % sent.length]);
  expect(frameHashes(join(place, file))).toEqual(wanted);
  expect(await metric('recordings_bytes')).toBe(bytes + 8192);
}

const refusesSecondDaemon = async () => {
  const flags = ['--config', 'base/peer.yaml', '--state-dir', 'base/state', '--socket', 'x.sock'];
  const second = team.exec('base', [...MCV, 'daemon', ...flags]);
  const [said] = await second.said(/another daemon is using|daemon started/);
  second.child.kill();
  expect(said).toBe('another daemon is using');
};

describe.skipIf(lacks('ffmpeg'))('recordings', () => {
  beforeAll(() => void (sent = frameHashes(makeClip(clip))));

  async function startRecording(options) {
    await Promise.all([team.start('base', RECORD, options), team.start('ana')]);
    transmit('ana', '--loop');
    return grows();
  }

  test.each([
    ['the folder is deleted', () => remove(folder)],
    ['the folder is renamed', () => renameSync(folder, `${folder}.old`)],
    [
      'the folder is replaced by a copy',
      () => {
        cpSync(folder, `${folder}.copy`, { recursive: true, filter: (at) => !/lock-/.test(at) });
        renameSync(folder, `${folder}.old`);
        renameSync(`${folder}.copy`, folder);
      },
    ],
    ['the open file is deleted', (file) => remove(join(folder, file))],
  ])('a running one is whole after %s', async (_, harm) => {
    harm((await startRecording()).file);
    await team.processes.base.said(/"level":"warn".*was removed while it was being written/);
    await moreVideoArrives(20);
    await stop('ana');
    await expectWholeIn(folder);
    await becomesHealthy();
  });

  test('with no folder to be had, video is held, loudly, and put back after its stream', async () => {
    await startRecording();
    remove(folder);
    writeFileSync(folder, '');
    await problemBecomes('record', 'a file is in its place');
    await moreVideoArrives(20);
    await stop('ana');
    remove(folder);
    await becomesHealthy();
    await expectWholeIn(folder);
  });

  test('what is deleted by hand leaves the figures', async () => {
    await startRecording();
    await stop('ana');
    await expectWholeIn(folder);
    remove(join(folder, (await recordings())[0].file));
    await eventually(async () => expect(await metric('recordings_bytes')).toBe(0));
  });

  test('a stream that is raised is kept as an emergency, and only later parts are normal again', async () => {
    await team.start('mast', { record: { segmentSeconds: 1 } });
    const { file } = await startRecording();
    const partsBecome = (pattern) =>
      eventually(async () => {
        const parts = (await team.get('mast', 'recordings')).reverse();
        expect(parts.map(({ urgency }) => urgency).join(' ')).toMatch(pattern);
      });
    await partsBecome(/^normal normal/);
    await client('ana').post('alert');
    await eventually(() => expect(infoIn(folder, file).urgency).toBe('emergency'));
    await partsBecome(/^(normal )+emergency emergency/);
    await client('ana').post('alert', { cancel: true });
    await partsBecome(/^(normal )+(emergency ){2,}normal/);
    await stop('ana');
    await expectWholeIn(folder);
    expect(infoIn(folder, file)).toMatchObject({ callType: 'emergency', urgency: 'emergency' });
  });

  test('so is one in a private call, which has no type to follow', async () => {
    await Promise.all([team.start('base', RECORD), team.start('ana')]);
    await eventually(async () => expect(await team.get('ana', 'peers')).toHaveLength(1));
    await client('ana').post('call', { user: 'base' });
    team.mcv('ana', 'transmit', 'base', '--source', clip, '--loop');
    const { file, urgency } = await grows();
    expect(urgency).toBe('normal');
    await client('ana').post('alert');
    await eventually(() => expect(infoIn(folder, file).urgency).toBe('emergency'));
  });

  test('after its call is downgraded, later parts are normal again', async () => {
    await Promise.all([team.start('base', { record: { segmentSeconds: 1 } }), team.start('ana')]);
    transmit('ana', '--loop', '--emergency');
    await grows();
    await client('ana').post('downgrade', { group: 'ops' });
    await eventually(async () =>
      expect((await recordings()).map(({ urgency }) => urgency).join(' ')).toMatch(
        /^(emergency )+normal/,
      ),
    );
  });

  test('forwarding turns to a stream that is raised', async () => {
    const other = makeClip(team.file('other.mp4'), ['-vf', 'negate']);
    const player = createSocket('udp4');
    const heard = [];
    player.on('message', (datagram) => heard.push(datagram));
    await once(player.bind(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void player.close());
    const forward = [{ to: `udp://127.0.0.1:${player.address().port}` }];
    const [base] = await Promise.all([team.start('base', { forward }), team.start('ana')]);
    transmit('ana', '--loop');
    await base.said(/receiving video from ana/);
    await team.start('bo', { camera: other, transmitTo: 'ops' });
    await base.said(/receiving video from bo/);
    await client('bo').post('alert');
    const wanted = frameHashes(other).join();
    await eventually(() => {
      writeFileSync(team.file('forwarded.ts'), Buffer.concat(heard));
      expect(frameHashes(team.file('forwarded.ts')).join()).toContain(wanted);
    });
  });

  describe.skipIf(lacks('namespaces', 'nsenter'))('on a disk of their own', () => {
    async function onDisk(options = 'size=2m') {
      const disk = await smallDisk(team.file('base/disk'), options);
      return [disk, { wrap: disk.wrapIn(team.file('base')) }];
    }

    test('unmounted, the video goes on below it, loudly, and moves to the next disk', async () => {
      const [disk, options] = await onDisk('size=20m');
      await startRecording(options);
      disk.unmount();
      await problemBecomes('record', 'is no longer mounted');
      await grows();
      disk.mount();
      await becomesHealthy();
      await stop('ana');
      await expectWholeIn(disk.file('video'));
    });

    test('read-only is a problem with or without a stream, and costs a running one nothing', async () => {
      const [disk, options] = await onDisk('size=20m');
      await startRecording(options);
      disk.coverReadOnly();
      await problemBecomes('record', 'read-only');
      await stop('ana');
      await problemBecomes('record', 'read-only');
      disk.unmount();
      await becomesHealthy();
      await expectWholeIn(disk.file('video'));
    });

    test.each([
      ['space', 'fill', 'the disk is full'],
      ['inodes', 'useUpInodes', 'no inodes left'],
    ])('out of %s, an emergency takes the room of normal ones only', async (_, use, cause) => {
      const [disk, options] = await onDisk('size=2m,nr_inodes=64');
      await Promise.all([team.start('base', RECORD, options), team.start('ana'), team.start('bo')]);
      await transmit('bo', '--emergency').done;
      await client('bo').post('downgrade', { group: 'ops' });
      for (let count = 0; count < 4; count++) await transmit('ana').done;
      const before = await eventually(async () => {
        const all = await recordings();
        expect(all.map(({ file }) => infoIn(disk.file('video'), file).reason)).toEqual(
          Array(5).fill('released'),
        );
        return all;
      });
      expect(before.map(({ urgency }) => urgency).join()).toMatch(/^emergency(,normal){4}$/);
      disk[use]();
      await transmit('ana').done;
      await problemBecomes('record', cause);
      expect(await recordings()).toEqual(before);

      await transmit('bo', '--emergency').done;
      const after = await eventually(async () => {
        const all = await recordings();
        expect(all.at(-1)).toMatchObject({ urgency: 'emergency', reason: 'released' });
        return all;
      });
      expect(frameHashes(disk.file('video', after.at(-1).file))).toEqual(sent);
      expect([after[0], after.at(-2)]).toEqual([before[0], before[4]]);
      expect(after).not.toContainEqual(before[1]);
      remove(disk.file('filler'));
      await becomesHealthy();
    });

    test('beside state.json, with normal video filling it, a mayday is recorded and remembered', async () => {
      const disk = await smallDisk(team.file('base/state'), 'size=180k');
      const options = { wrap: disk.wrapIn(team.file('base')) };
      await Promise.all(['ana', 'bo'].map((name) => team.start(name)));
      await team.start('base', { record: true }, options);
      transmit('ana', '--loop');
      await problemBecomes('record', 'recording has stopped');
      await client('base').post('alert');
      await transmit('bo', '--emergency').done;
      const { file } = await eventually(async () => {
        const mayday = (await recordings()).find(({ name }) => name === 'bo');
        expect(infoIn(disk.file('recordings'), mayday.file).reason).toBe('released');
        return mayday;
      });
      expect(frameHashes(disk.file('recordings', file))).toEqual(sent);
      await team.kill('base', 'SIGKILL');
      await team.start('base', {}, options);
      expect((await team.get('base', 'status')).alerts).toMatchObject([{ name: 'base' }]);
    });

    test('a stream that a full disk stopped is recorded again once it is raised', async () => {
      const [disk, options] = await onDisk();
      await Promise.all([team.start('base', RECORD, options), team.start('ana'), team.start('bo')]);
      for (let count = 0; count < 3; count++) await transmit('bo').done;
      disk.fill();
      transmit('ana', '--loop');
      await problemBecomes('record', 'recording has stopped');
      await client('ana').post('alert');
      await eventually(async () => {
        const last = (await recordings()).at(-1);
        expect(last).toMatchObject({ name: 'ana', urgency: 'emergency' });
        expect(frameHashes(disk.file('video', last.file)).length).toBeGreaterThan(0);
      });
    });

    test('a full disk is a problem only until there is room, with no stream to show it', async () => {
      const [disk, options] = await onDisk();
      const { file } = await startRecording(options);
      disk.fill();
      await problemBecomes('record', 'recording has stopped');
      await stop('ana');
      await problemBecomes('record', 'the disk is full');
      remove(disk.file('filler'));
      await becomesHealthy();
      expect(infoIn(disk.file('video'), file).reason).toBe('failed');
    });
  });
});

describe('state', () => {
  const alertOutlastsCrash = async (options) => {
    await team.kill('base', 'SIGKILL');
    await team.start('base', {}, options);
    return (await team.get('base', 'status')).alerts.length === 1;
  };

  test.each(['state', 'state/state.json'])('is written again when %s is deleted', async (name) => {
    const file = team.file('base/state/state.json');
    await team.start('base');
    await client('base').post('alert');
    await eventually(() => expect(readdirSync(team.file('base/state')).join()).not.toMatch(/\.ne/));
    remove(team.file(`base/${name}`));
    await eventually(() => expect(existsSync(file)).toBe(true));
    await refusesSecondDaemon();
    await becomesHealthy();
    expect(await alertOutlastsCrash()).toBe(true);
  });

  describe.skipIf(lacks('namespaces', 'nsenter'))('on a disk of its own', () => {
    async function onDisk() {
      const disk = await smallDisk(team.file('base/state'), 'size=1m,nr_inodes=64');
      return [disk, { wrap: disk.wrapIn(team.file('base')) }];
    }

    test.each([
      ['space', 'fill', 'the disk is full'],
      ['inodes', 'useUpInodes', 'no inodes left'],
    ])('out of %s, an alert and its cancel both outlast a crash', async (_, use, cause) => {
      const [disk, options] = await onDisk();
      await team.start('base', {}, options);
      await client('base').post('alert');
      await client('base').post('alert', { cancel: true });
      await eventually(() => expect(readdirSync(disk.file()).join()).not.toMatch(/\.ne/));
      disk[use]();
      await problemBecomes('state', cause);
      await client('base').post('alert');
      expect(await alertOutlastsCrash(options)).toBe(true);
      await client('base').post('alert', { cancel: true });
      expect(await alertOutlastsCrash(options)).toBe(false);
      remove(disk.file('filler'));
      await becomesHealthy();
    });

    test('an alert made while it is read-only is saved once it is not', async () => {
      const [disk, options] = await onDisk();
      await team.start('base', {}, options);
      disk.coverReadOnly();
      await client('base').post('alert');
      await problemBecomes('state', 'read-only');
      disk.unmount();
      await becomesHealthy();
      expect(await alertOutlastsCrash(options)).toBe(true);
    });

    test('a damaged file on a read-only disk does not keep the gateway off the air', async () => {
      const [disk, options] = await onDisk();
      writeFileSync(disk.file('state.json'), '{"vers');
      disk.coverReadOnly();
      await team.start('base', {}, options);
      await problemBecomes('state', 'read-only');
    });
  });
});

describe('the control socket', () => {
  test('comes back when its file is deleted, and its clients stay', async () => {
    await team.start('base');
    const events = await client('base').stream('GET', 'events');
    rmSync(team.socket('base'));
    await eventually(() => client('base').post('alert'));
    for await (const lines of events) if (/alert/.test(lines)) break;
    await team.kill('base');
    expect(existsSync(team.socket('base'))).toBe(false);
  });

  test('is a problem while something else is in its place, which is left alone', async () => {
    const daemon = await team.start('base', { metrics: '127.0.0.1:0' });
    const [, port] = await daemon.said(/metrics are at (http:.*?)\/metrics/);
    rmSync(team.socket('base'));
    mkdirSync(team.socket('base'));
    await eventually(async () =>
      expect((await (await fetch(`${port}/health`)).json()).problems).toEqual([
        { subject: 'socket', message: expect.stringContaining('not a socket') },
      ]),
    );
    remove(team.socket('base'));
    await becomesHealthy();
  });
});
