import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { Client } from '../../../src/cli/client.js';
import { readRecords } from '../../../src/daemon/api/records.js';
import { Daemons, eventually } from '../../support/commands.js';
import { smallDisk } from '../../support/disk.js';
import { RELEASED_VIDEO, recordingOf } from '../../support/export.js';
import { lacks } from '../../support/needs.js';
import { complaintsOf, frameHashes, makeClip } from '../../support/video.js';
import { record } from '../export/recording.js';

const team = new Daemons();
afterEach(() => team.stopAll());

const client = (name) => new Client(team.socket(name));
const get = (name, route, parameters) => client(name).stream('GET', route, parameters);
const ffmpeg = (line) =>
  execFileSync('ffmpeg', ['-v', 'error', ...line.split(' ')], { cwd: team.folder });
const childrenOf = (name) => {
  const { pid } = team.processes[name].child;
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
};

/** Puts a recording into a gateway's folder before it starts, and returns the file's name. */
function hold(name, number, content) {
  const stem = `00000${number}_20261221T093000Z_ops_alice`;
  const path = team.file(`${name}/state/recordings/${stem}`);
  const { version, user, group, callType, urgency, part, startedAt, endedAt, reason } =
    recordingOf(number);
  const info = {
    version,
    user,
    name: 'alice',
    group,
    callType,
    urgency,
    part,
    startedAt,
    endedAt,
    reason,
  };
  mkdirSync(team.file(`${name}/state/recordings`), { recursive: true });
  writeFileSync(`${path}.json`, JSON.stringify(info));
  writeFileSync(`${path}.mp4`, content);
  return `${stem}.mp4`;
}

async function newPage() {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  return browser.newPage();
}

async function unzipped(name, parameters) {
  const response = await get(name, 'export', parameters);
  const [, stem] = /^attachment; filename="([\w-]+)\.zip"$/.exec(
    response.headers['content-disposition'],
  );
  writeFileSync(team.file('export.zip'), await buffer(response));
  const into = team.file(`${name}/${JSON.stringify(parameters ?? 'all').replace(/\W/g, '')}`);
  execFileSync('python3', ['-m', 'zipfile', '-e', team.file('export.zip'), into]);
  return `${into}/${stem}`;
}

describe.skipIf(lacks('python3'))('/v1/export', () => {
  test.skipIf(lacks('chromium', 'ffmpeg'))(
    'unzipped by Python, it verifies and its page plays',
    async () => {
      hold('post', 1, await record(makeClip(team.file('clip.mp4'), ['-frames:v', '300'])));
      await team.start('post', { record: true, user: { name: 'Pöst "1"/..' } });
      const folder = await unzipped('post');
      expect(folder).toMatch(/\/incident-Post-1-\d{8}T\d{6}Z$/);
      expect(
        readFileSync(team.file('export.zip')).includes(readFileSync(`${folder}/index.html`)),
      ).toBe(true);
      expect(await team.mcv('post', 'verify', folder).done).toMatchObject({ status: 0 });
      expect(existsSync(team.file('post/state/export-download'))).toBe(false);
      const page = await newPage();
      await page.goto(`${pathToFileURL(`${folder}/index.html`).href}#2026-12-21T09:30:00Z`);
      await page.getByRole('button', { name: 'Play' }).click();
      await page.waitForFunction(() => document.querySelector('video')?.played.length > 0);
      expect(readdirSync(await unzipped('post', { user: 'bob' }))).not.toContain('video');
      await expect(get('post', 'export', { since: 'noon' })).rejects.toThrow(
        'since: expected a time',
      );
    },
  );

  test('one runs at a time, and neither a client that leaves nor kill -9 leaves anything', async () => {
    // More than the pipes between hold. It is damaged, and so is copied as it is.
    hold('big', 1, Buffer.alloc(4_000_000, 1));
    const work = team.file('big/state/export-download');
    await team.start('big', { record: true });
    const first = await get('big', 'export');
    await expect(get('big', 'export')).rejects.toMatchObject({ kind: 'refused' });
    expect([existsSync(work), childrenOf('big').length]).toEqual([true, 1]);
    first.destroy();
    await eventually(() => expect([existsSync(work), childrenOf('big')]).toEqual([false, []]));
    const second = await get('big', 'export');
    await team.kill('big', 'SIGKILL');
    await expect(buffer(second)).rejects.toThrow();
    expect(existsSync(work)).toBe(true);
    await team.start('big', { record: true });
    await eventually(() => expect(existsSync(work)).toBe(false));
  });

  test.skipIf(lacks('namespaces', 'nsenter'))(
    'a lack of disk is an error before the download',
    async () => {
      const disk = await smallDisk(team.file('small/state'), 'size=1m');
      await team.start('small', {}, { wrap: disk.wrapIn(team.file('small')) });
      await expect(get('small', 'export')).rejects.toThrow(/needs .* free in .*the disk is full/);
    },
  );

  test('it tells that this gateway was viewed ambiently only if asked to', async () => {
    await team.start('seen', { camera: 'sample', allowAmbientViewing: true });
    await team.start('chief', { user: { may: ['ambient'] } });
    await client('chief').post('pull', { user: 'seen', ambient: true });
    const logOf = async (...asked) =>
      readFileSync(`${await unzipped(...asked)}/timeline.jsonl`, 'utf8');
    expect(await logOf('chief')).toContain('ambient-viewing');
    expect(await logOf('seen', { audit: true })).toContain('ambient-viewing');
    expect(await logOf('seen')).not.toContain('ambient');
  });
});

describe.skipIf(lacks('ffmpeg', 'chromium'))('/v1/recording with codecs=h264', () => {
  const X265 =
    '-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=30 -pix_fmt yuv420p';

  test('H.265 plays in Chromium, upright and with its sound, and the rest is as it was', async () => {
    ffmpeg(
      `-f lavfi -i color=red:s=160x96:r=30,drawbox=w=80:c=blue:t=fill -f lavfi -i sine -t 2 ${X265} flat.mp4`,
    );
    ffmpeg('-i flat.mp4 -c copy -metadata:s:v rotate=90 turned.mp4');
    const original = await record(team.file('turned.mp4'), { withAudio: true });
    const [h265, h264] = [hold('rec', 1, original), hold('rec', 2, RELEASED_VIDEO)];
    await team.start('rec', { record: true }, { flags: ['--http', '127.0.0.1:0'] });
    const bytesOf = async (parameters) => buffer(await get('rec', 'recording', parameters));
    expect(await bytesOf({ file: h264, codecs: 'h264' })).toEqual(RELEASED_VIDEO);
    expect(await bytesOf({ file: h265 })).toEqual(original);
    expect(await bytesOf({ file: h265, codecs: 'h264,h265' })).toEqual(original);

    writeFileSync(team.file('sent.mp4'), await bytesOf({ file: h265, codecs: 'h264' }));
    expect([
      frameHashes(team.file('sent.mp4')).length,
      complaintsOf(team.file('sent.mp4')),
    ]).toEqual([60, '']);
    const topIsBlue = (file) =>
      ffmpeg(`-i ${file} -frames:v 1 -vf crop=2:2:0:0 -f rawvideo -pix_fmt rgb24 -`)[2] > 128;
    expect(topIsBlue('sent.mp4')).toBe(topIsBlue('turned.mp4'));

    const url = new URL((await client('rec').get('console')).url);
    const headers = { authorization: `Bearer ${url.hash.split('=')[1]}` };
    const listed = await (await fetch(`${url.origin}/v1/recordings`, { headers })).json();
    const page = await newPage();
    await page.goto(url.origin);
    const played = await page.evaluate(
      async (src) => {
        const video = Object.assign(document.createElement('video'), { src, muted: true });
        await video.play();
        await new Promise((resolve) => (video.onended = resolve));
        return [
          video.videoWidth,
          video.videoHeight,
          Math.round(video.currentTime),
          video.webkitAudioDecodedByteCount > 0,
        ];
      },
      `${listed.find(({ file }) => file === h265).url}&codecs=h264`,
    );
    expect(played).toEqual([96, 160, 2, true]);
  });

  test('three run at once, and each ends with its client', async () => {
    ffmpeg(`-f lavfi -i color=s=320x240:r=30,noise=alls=60:allf=t -t 1 ${X265} noise.mp4`);
    ffmpeg('-stream_loop 19 -i noise.mp4 -c copy long.mp4');
    const parameters = {
      file: hold('busy', 1, await record(team.file('long.mp4'))),
      codecs: 'h264',
    };
    await team.start('busy', { record: true });
    const answers = await Promise.all([1, 2, 3].map(() => get('busy', 'recording', parameters)));
    await expect(get('busy', 'recording', parameters)).rejects.toThrow(
      '3 recordings are being converted',
    );
    expect(childrenOf('busy')).toHaveLength(3);
    for (const answer of answers) answer.destroy();
    await eventually(() => expect(childrenOf('busy')).toEqual([]));
    (await get('busy', 'recording', parameters)).destroy();
  });
});

test('/v1/receptions keeps to one of two private calls with a user', async () => {
  await Promise.all([
    team.start('ana', { camera: 'sample' }),
    team.start('bo', { user: { may: ['pull', 'private-call'] } }),
  ]);
  const { call } = await client('bo').post('call', { user: 'ana' });
  await team.mcv('ana', 'transmit', 'bo', '--source', 'sample', '--loop', '--detach').done;
  const { call: pull } = await client('bo').post('pull', { user: 'ana' });
  await eventually(async () =>
    expect(
      (await team.get('bo', 'status')).privateCalls.flatMap(({ receiving }) => receiving),
    ).toHaveLength(2),
  );
  const response = await get('bo', 'receptions', { call: pull.id });
  await client('bo').post('hangup', { id: pull.id });
  const notices = [];
  for await (const { notice } of readRecords(response)) {
    if (notice && notice.type !== 'frames') notices.push(notice);
    if (notice?.type === 'ended') break;
  }
  expect(notices).toMatchObject([{ type: 'started', call: pull.id }, { type: 'ended' }]);
  expect((await team.get('bo', 'status')).privateCalls).toMatchObject([{ id: call.id }]);
});
