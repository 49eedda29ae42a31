import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { hashOfFile, hashOfList, manifestText } from '../../src/export/manifest.js';
import { senderText } from '../../src/export/senders.js';
import { writeExport } from '../../src/export/export.js';
import { verifyExport } from '../../src/index.js';
import { OggWriter, packetsOf, pagesOf } from '../../src/io/containers/ogg.js';
import { signHead } from '../../src/security/manifest.js';
import { recordingOf, sourceOf } from '../support/export.js';
import { scratchFolder } from '../support/scratch.js';
import { idOf } from '../support/team.js';
import { Lenders, WITH_SOUND } from './proofs.js';

const scratch = scratchFolder();
const original = join(scratch, 'original');
let made;
let copies = 0;

/** The post's export of the helmet's video and talk. */
const exported = () =>
  (made ??= (async () => {
    const crew = new Lenders(scratch, 'helmet-post');
    await crew.bootAll({ helmet: { record: false }, post: {} });
    crew.shoot('helmet', { count: 90, ...WITH_SOUND });
    await crew.pass(6000);
    await crew.say('helmet');
    return { summary: await crew.export('post', original), keyring: crew.peers.post.keyring };
  })());

/** What `mcv verify` finds once the post has edited its export and signed it anew. */
async function after(tamper) {
  const { keyring } = await exported();
  const folder = join(scratch, `copy-${copies++}`);
  cpSync(original, folder, { recursive: true });
  const file = (path) => join(folder, path);
  const edit = (path, change) => {
    const bytes = readFileSync(file(path));
    writeFileSync(file(path), change(bytes) ?? bytes);
  };
  const described = JSON.parse(readFileSync(file('recordings.json')));
  const { files, signedAt, gateway, filter } = JSON.parse(readFileSync(file('manifest.json')));
  const [video, talk] = described.recordings;
  tamper({ video, talk, edit, file, files, described });
  writeFileSync(file('recordings.json'), JSON.stringify(described));
  for (const one of files) Object.assign(one, await hashOfFile(file(one.path)));
  const head = signHead(
    { signedAt, gateway, filter, filesSha256: hashOfList(files) },
    keyring.secret,
    keyring,
  );
  writeFileSync(file('manifest.json'), manifestText(head, files));
  const { ok, differences, senders } = await verifyExport(folder, { team: keyring.teamId });
  return {
    ok,
    said: [
      ...differences.map(({ kind, detail }) => `${kind}: ${detail}`),
      ...senders.map(senderText),
    ],
  };
}

test('an export and its check say the same of what is proven', async () => {
  const { summary } = await exported();
  const { ok, senders } = await verifyExport(original);
  expect([ok, senders]).toEqual([true, summary.senders]);
  expect(senders.map(senderText)).toEqual([
    expect.stringMatching(
      /^From helmet \(sip:helmet@example.org\), proven: 3.0 s of video, 2.9 s of its sound, [\d.]+ s of voice$/,
    ),
  ]);
  expect(await after(() => {})).toMatchObject({ ok: true });
});

const flipAt = (text) => (bytes) =>
  void bytes[bytes.indexOf(text, 0, 'latin1') + text.length + 3]++;

test.each([
  [
    'a frame',
    ({ video, edit }) => edit(video.path, flipAt('\x41\x8845')),
    /its video at 1\.\d s is not what helmet signed/,
  ],
  [
    'the sound',
    ({ video, edit }) => edit(video.path, flipAt('sound 110')),
    /its sound at [12]\.\d s/,
  ],
  [
    'a word',
    ({ talk, edit }) =>
      edit(talk.path, (bytes) => {
        const packets = [...pagesOf(bytes)].slice(2).flatMap(packetsOf);
        return new OggWriter(1).write(packets.with(50, packets[70]), true);
      }),
    /its voice at/,
  ],
  [
    'the end of a talk',
    ({ talk, edit }) => edit(talk.path, (bytes) => Buffer.concat([bytes, Buffer.of(0), bytes])),
    /its pages are not/,
  ],
  [
    'the sender',
    ({ video }) => Object.assign(video, { user: idOf('post'), name: 'post' }),
    /not what post signed/,
  ],
  ["the sender's name", ({ talk }) => (talk.name = 'medic'), /not what medic signed/],
  [
    'the audience',
    ({ video }) => (video.audience = 'sip:other@example.org'),
    /not what helmet signed/,
  ],
  ['the stream', ({ video, talk }) => (video.stream = talk.stream), /not what helmet signed/],
  [
    'a signature',
    ({ video, edit }) => edit(video.proofs, (bytes) => void bytes[bytes.length - 9]++),
    /not what helmet signed/,
  ],
  [
    'the length of the proofs',
    ({ talk, edit }) => edit(talk.proofs, (bytes) => bytes.subarray(0, -1)),
    /proofs is damaged/,
  ],
])('%s, changed and signed anew by a member, is a difference', async (_, tamper, detail) => {
  const { ok, said } = await after(tamper);
  expect(ok).toBe(false);
  expect(said[0]).toMatch(/^forged: /);
  expect(said[0]).toMatch(detail);
});

test('footage whose proofs were taken away is not proven, whatever its description says', async () => {
  const { ok, said } = await after(({ video, file, files }) => {
    rmSync(file(video.proofs));
    files.splice(
      files.findIndex(({ path }) => path === video.proofs),
      1,
    );
    Object.assign(video, { proofs: undefined, own: true });
  });
  expect(ok).toBe(true);
  expect(said).toEqual([
    expect.stringMatching(/, proven: [\d.]+ s of voice; NOT PROVEN: 3.0 s of video$/),
  ]);
});

test('footage that is not described, or is described twice or outside the folder, is a difference', async () => {
  expect((await after(({ described }) => described.recordings.pop())).said[0]).toMatch(
    /^added: .*does not say whose/,
  );
  for (const more of [{}, { path: '../original/index.html', proofs: undefined }]) {
    const { said } = await after(({ described, video }) =>
      described.recordings.push({ ...video, ...more }),
    );
    expect(said[0]).toMatch(/^removed: it is described, but/);
  }
});

test('what cannot have proofs is told apart', async () => {
  const stream = '07'.repeat(8);
  const held = [
    recordingOf(1),
    recordingOf(2, undefined, { stream, isProtected: false }),
    recordingOf(3, undefined, { stream, own: true, user: idOf('post'), name: 'post' }),
  ];
  await writeExport(sourceOf(held), join(scratch, 'plain'), {});
  expect((await verifyExport(join(scratch, 'plain'))).senders.map(senderText)).toEqual([
    'From alice (sip:alice@example.org), NOT PROVEN, as it was sent in the open: 0.2 s of video; NOT PROVEN, as it is from the first release: 0.2 s of video',
    "From post (sip:post@example.org), the exporter's own, under its signature: 0.2 s of video",
  ]);
});
