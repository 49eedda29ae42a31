import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { Problems } from '../../src/daemon/problems.js';
import { Archive } from '../../src/daemon/recordings/archive.js';
import { Recorder } from '../../src/daemon/roles/recorder.js';
import { pagesOf } from '../../src/io/containers/ogg.js';
import { readyPackets } from '../../src/io/sources/ogg-voice.js';
import { eventually } from '../support/commands.js';
import { scratchFolder } from '../support/scratch.js';
import { SAMPLE, heardTalk, hearingPeer, hexOf } from '../support/sound.js';

const scratch = scratchFolder();
const log = pino({ enabled: false });
const ROOMY = { quotaMegabytes: 10, segmentSeconds: 60 };

function recorderIn(name, config = ROOMY) {
  const [peer, folder] = [hearingPeer(), join(scratch, name)];
  const recorder = new Recorder({ peer, log, problems: new Problems(log) }, folder, config);
  async function hear(talk, speak = () => talk.say(SAMPLE)) {
    peer.emit('talk', talk);
    speak();
    talk.end();
    const last = { name: talk.from.name, reason: 'released' };
    await eventually(async () =>
      expect(await recorder.archive.list()).toContainEqual(expect.objectContaining(last)),
    );
  }
  return { recorder, folder, hear };
}

async function listed(folder) {
  const archive = new Archive(folder, 1e7, log);
  return (await archive.list().finally(() => archive.close())).reverse();
}

const packetsIn = async (folder, { file }) => hexOf(await readyPackets(join(folder, file)));

test('each talk is one Ogg file, with the highest urgency that it had', async () => {
  const { recorder, folder, hear } = recorderIn('each');
  await hear({ ...heardTalk('../ana'), isPrivate: true });
  const rising = heardTalk('bo');
  await hear(rising, () => {
    rising.say(SAMPLE.slice(0, 50));
    rising.urgency = 'emergency';
    rising.say(SAMPLE.slice(50));
  });
  await recorder.stop();
  const all = await listed(folder);
  expect(all).toMatchObject([
    {
      kind: 'voice',
      urgency: 'normal',
      file: expect.stringMatching(/^000001_\w+_private_ana.ogg$/),
    },
    { kind: 'voice', urgency: 'emergency', group: 'ops' },
  ]);
  for (const each of all) expect(await packetsIn(folder, each)).toEqual(hexOf(SAMPLE));
});

test('talks keep within the quota, and an emergency goes last', async () => {
  const { recorder, folder, hear } = recorderIn('quota', { ...ROOMY, quotaMegabytes: 0.03 });
  for (const name of 'eabcd') {
    const talk = heardTalk(name, name === 'e' ? 'emergency' : 'normal');
    await hear(talk, () => talk.say(SAMPLE.slice(0, 20)));
  }
  await recorder.stop();
  expect((await listed(folder)).map(({ name }) => name)).toEqual(['e', 'c', 'd']);
});

test('a long talk goes on in another file, with no packet lost', async () => {
  const { recorder, folder, hear } = recorderIn('parts', { ...ROOMY, quotaMegabytes: 0.05 });
  await hear(heardTalk('ana'));
  await recorder.stop();
  const all = await listed(folder);
  expect(all.map(({ reason }) => reason)).toEqual(['continued', 'released']);
  const parts = await Promise.all(all.map((each) => packetsIn(folder, each)));
  expect(parts.flat()).toEqual(hexOf(SAMPLE));
});

test('after a crash at any byte, a talk is cut to its whole pages, and ended', async () => {
  const { recorder, folder, hear } = recorderIn('crash');
  await hear(heardTalk('ana'));
  await recorder.stop();
  const [{ file }] = await listed(folder);
  const [path, infoPath] = [file, file.replace(/ogg$/, 'json')].map((name) => join(folder, name));
  const info = { ...JSON.parse(readFileSync(infoPath)), endedAt: null, reason: null };
  // It has a page for each second.
  const whole = readFileSync('assets/voice.ogg');
  const ends = [...pagesOf(whole)].slice(2).map(({ start, bytes }) => start + bytes.length);
  await fc.assert(
    fc.asyncProperty(fc.nat(whole.length), fc.nat(100), async (length, zeros) => {
      writeFileSync(path, Buffer.concat([whole.subarray(0, length), Buffer.alloc(zeros, 0xaa)]));
      writeFileSync(infoPath, JSON.stringify(info));
      const bytes = ends.findLast((end) => end <= length);
      expect(await listed(folder)).toMatchObject(bytes ? [{ bytes, reason: 'interrupted' }] : []);
      if (bytes) expect([...pagesOf(readFileSync(path))].at(-1).bytes[5]).toBe(4);
    }),
    { numRuns: 25 },
  );
});

test('what a release recorded is video', async () => {
  const folder = join(scratch, 'released');
  cpSync('test/released/fixtures/1/recordings', folder, { recursive: true });
  expect(await listed(folder)).toMatchObject([{ kind: 'video' }]);
});
