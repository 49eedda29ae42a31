import { appendFileSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { joinSample } from '../../src/codec/length-prefixed.js';
import { SILENCE } from '../../src/codec/opus.js';
import { verifyExport } from '../../src/index.js';
import { signProof } from '../../src/security/proof.js';
import { readProofs, writeProofs } from '../../src/wire/proof-file.js';
import { scratchFolder } from '../support/scratch.js';
import { SAMPLE, hexOf } from '../support/sound.js';
import { OPS, idOf } from '../support/team.js';
import { Lenders, WITH_SOUND, soundAt } from './proofs.js';

const scratch = scratchFolder();
const TEAM = { name: 'team', id: 'sip:team@example.org', address: '239.77.0.2', security: 'none' };
/** Only its sender could say that it ends there. */
const GAPLESS = { complete: null, gaps: [] };
const WHOLE = { complete: true, gaps: [] };
const LENDS_ONLY = { record: { backfill: false } };
let exports = 0;

/** The medic and the liar hear the helmet, which records nothing. The post hears no one. */
async function witnesses(everyone = {}) {
  const crew = new Lenders(scratch, 'medic-helmet-liar');
  const settings = { helmet: { record: false }, medic: LENDS_ONLY, liar: LENDS_ONLY, post: {} };
  for (const own of Object.keys(settings)) settings[own] = { ...settings[own], ...everyone };
  await crew.bootAll(settings);
  return crew;
}

async function filmed(options = {}, everyone = {}) {
  const crew = await witnesses(everyone);
  const camera = crew.shoot('helmet', { count: 120, ...WITH_SOUND, ...options });
  await crew.holds('liar', [WHOLE]);
  await crew.holds('medic', [WHOLE]);
  crew.crash('helmet');
  return { crew, camera };
}

async function provenAt(crew, name) {
  const folder = join(scratch, `export-${exports++}`);
  await crew.export(name, folder);
  const { differences, senders } = await verifyExport(folder);
  expect(differences).toEqual([]);
  const shares = senders.flatMap(({ footage }) => footage);
  return Object.fromEntries(shares.map((one) => [`${one.standing} ${one.track}`, one.durationMs]));
}

const editProofs = (piece, edit) => (piece.proofs = writeProofs(edit(readProofs(piece.proofs))));
const offers = (edit) => (catalogue) => catalogue.offers.forEach(edit);

describe('an honest member', () => {
  test('lends what it heard, and so does the next, with the sender gone', async () => {
    const { crew, camera } = await filmed({ count: 300 });
    crew.boot('base');
    for (const [ranges, name] of [
      ['medic-post', 'post'],
      ['post-base', 'base'],
    ]) {
      crew.ranges = ranges;
      await crew.holds(name, [GAPLESS]);
      expect(await crew.frames(name)).toEqual(camera.given);
      expect(await provenAt(crew, name)).toEqual({ 'proven video': 10_000, 'proven audio': 9980 });
    }
    const { length } = crew.lent;
    crew.crash('base');
    crew.boot('base');
    crew.ranges = 'post-base-medic';
    await crew.pass(40_000);
    expect(crew.lent).toHaveLength(length);
    expect(crew.warnings).toEqual([]);
  });

  test("passes on the sender's own word that a stream and a talk are whole", async () => {
    const crew = new Lenders(scratch, '');
    await crew.bootAll({ helmet: {}, medic: {}, post: {} });
    const audioAt = (index) => (index % 40 < 15 ? SILENCE : soundAt(index));
    const camera = crew.shoot('helmet', { count: 300, ...WITH_SOUND, audioAt });
    await crew.say('helmet');
    await crew.pass(12_000);
    for (const [ranges, name] of [
      ['helmet-medic', 'medic'],
      ['medic-post', 'post'],
    ]) {
      crew.ranges = ranges;
      await crew.holds(name, [WHOLE, WHOLE]);
      expect(await crew.frames(name)).toEqual(camera.given);
      expect(await crew.voiceAt(name)).toEqual(hexOf(SAMPLE));
      expect(Object.keys(await provenAt(crew, name)).sort()).toEqual([
        'proven audio',
        'proven video',
        'proven voice',
      ]);
    }
    const sum = (of) => crew.lent.reduce((bytes, piece) => bytes + of(piece), 0);
    expect(sum(({ proofs }) => proofs.length) / sum(({ bytes }) => bytes)).toBeLessThan(0.01);
    expect(Object.keys(await provenAt(crew, 'helmet')).sort()).toEqual(['own video', 'own voice']);
  });

  test('fills a gap up to its edges, with all its sound', async () => {
    const crew = await witnesses();
    const camera = crew.shoot('helmet', { count: 600, ...WITH_SOUND });
    for (const [ranges, ms] of [
      ['medic-helmet-post', 5300],
      ['medic-helmet', 7000],
      ['medic-helmet-post', 12_000],
    ]) {
      crew.ranges = ranges;
      await crew.pass(ms);
    }
    expect(await crew.list('post')).toMatchObject([{ complete: false }]);
    crew.ranges = 'medic-post';
    await crew.holds('post', [WHOLE]);
    expect(await crew.frames('post')).toEqual(camera.given);
    expect(await provenAt(crew, 'post')).toEqual({
      'proven video': 20_000,
      'proven audio': 19_980,
    });
  });

  test('loses no sound where one part ends and the next begins', async () => {
    const crew = new Lenders(scratch, 'medic-helmet');
    const record = { segmentSeconds: 3 };
    await crew.bootAll({ helmet: { record: false }, medic: { record }, post: {} });
    crew.shoot('helmet', { count: 300, audioAt: soundAt });
    await crew.pass(15_000);
    expect((await crew.list('medic')).length).toBeGreaterThan(2);
    crew.ranges = 'medic-post';
    await crew.holds('post', [GAPLESS]);
    expect(await provenAt(crew, 'post')).toEqual({ 'proven video': 10_000, 'proven audio': 9980 });
  });

  test('passes on a stream while it still runs, and leaves no gap', async () => {
    const crew = new Lenders(scratch, 'helmet-medic-post');
    await crew.bootAll({ helmet: { record: false }, medic: {}, post: {} });
    const camera = crew.shoot('helmet', { count: 600, audioAt: soundAt });
    await crew.pass(21_000);
    await crew.holds('post', [GAPLESS]);
    expect(await crew.frames('post')).toEqual(camera.given);
    expect(crew.warnings).toEqual([]);
  });

  test('lends a talk, and adds what it can prove to one with a hole', async () => {
    const crew = await witnesses();
    crew.boot('base');
    await crew.say('helmet', (index) => {
      crew.ranges = index > 60 && index < 80 ? 'medic-helmet' : 'medic-helmet-post';
    });
    crew.ranges = 'post-medic-base';
    await crew.holds('post', [{ ...WHOLE, reason: 'fetched' }]);
    await crew.holds('base', [GAPLESS]);
    for (const name of ['post', 'base']) {
      expect(await crew.voiceAt(name)).toEqual(await crew.voiceAt('medic'));
      expect(Object.keys(await provenAt(crew, name))).toEqual(['proven voice']);
    }
  });

  test('whose proofs were torn by a crash lends what they still prove, and is asked once', async () => {
    const { crew, camera } = await filmed({ count: 300 });
    crew.crash('medic');
    const path = join(crew.folderOf('medic'), 'proofs', crew.proofFiles('medic')[0]);
    const bytes = readFileSync(path);
    writeFileSync(path, bytes.fill(0, Math.floor(0.55 * bytes.length)));
    crew.boot('medic');
    crew.ranges = 'medic-post';
    await crew.pass(30_000);
    const [frames, { length }] = [await crew.frames('post'), crew.lent];
    expect(frames.length).toBeGreaterThan(140);
    expect(frames).toEqual(camera.given.slice(0, frames.length));
    expect(await crew.list('post')).toMatchObject([{ complete: false }]);
    await crew.pass(60_000);
    expect(crew.lent).toHaveLength(length);
    crew.ranges = 'liar-post';
    await crew.holds('post', [GAPLESS]);
  });
});

describe('a lender that lies', () => {
  const FALSE_PICTURE = joinSample([Buffer.of(0x09, 0x10, 0, 0, 1, 0x41, 0x88, 7)]);
  const REFUSED = {
    'alters a frame': { Piece: ({ groups }) => void groups[0].frames[7].data[20]++ },
    'swaps two frames': {
      Piece: ({ groups: [{ frames }] }) => frames.splice(3, 2, frames[4], frames[3]),
    },
    'moves a frame in time': { Piece: ({ groups }) => void groups[0].frames[29].ticks++ },
    'moves a group in time': { Piece: ({ groups }) => void groups.at(-1).ticks++ },
    'leaves a frame out': { Piece: ({ groups }) => groups[0].frames.splice(9, 1) },
    'adds a frame': {
      Piece: ({ groups: [{ frames }] }) => frames.push({ ...frames[1], ticks: 88_000 }),
    },
    'hides a picture in a delimiter': {
      Piece: ({ groups: [{ frames }] }) =>
        (frames[2].data = Buffer.concat([FALSE_PICTURE, frames[2].data])),
    },
    'names another codec': { Piece: (piece) => (piece.codec = 'h265') },
    'alters the sound': { Piece: ({ groups }) => void groups[0].audio[20].data[9]++ },
    'gives no proofs': { Piece: (piece) => delete piece.proofs },
    'says that it is open': {
      Catalogue: offers((offer) => (offer.isProtected = false)),
      Piece: (piece) => delete piece.proofs,
    },
    "passes it off as another's": {
      Catalogue: offers(({ stream }) => (stream.user = idOf('medic'))),
      Request: ({ piece }) => piece && (piece.stream.user = idOf('helmet')),
    },
    "passes it off as another group's": {
      Catalogue: offers(({ stream }) => (stream.audience = TEAM.id)),
      Request: ({ piece }) => piece && (piece.stream.audience = OPS.id),
    },
    'passes it off as another stream': {
      Catalogue: offers(({ stream }) => void (stream.id[7] ^= 1)),
      Request: ({ piece }) => piece && (piece.stream.id[7] ^= 1),
    },
  };

  async function meets(crew, lies, ms = 12_000) {
    Object.assign(crew, { lies, ranges: 'liar-post' });
    await crew.pass(ms);
  }

  async function recovers(crew, camera) {
    crew.ranges = 'liar-post-medic';
    await crew.until(async () => expect(await crew.frames('post')).toEqual(camera.given));
    await crew.until(async () =>
      expect(await provenAt(crew, 'post')).toEqual({ 'proven video': 4000, 'proven audio': 3980 }),
    );
    await crew.holds('post', [{ ...GAPLESS, name: 'helmet', group: 'ops' }]);
  }

  test.each(Object.keys(REFUSED))('and %s gets nothing recorded', async (lie) => {
    const { crew, camera } = await filmed({}, { groups: [OPS, TEAM] });
    await meets(crew, REFUSED[lie]);
    expect(await crew.list('post')).toEqual([]);
    expect(crew.recorders.post.archive.usedBytes).toBe(0);
    const refusal = expect.stringMatching(/^post: cannot fetch .* from liar: it lent /);
    if (lie === 'says that it is open') expect(crew.lent).toEqual([]);
    else expect(crew.warnings).toContainEqual(refusal);
    await recovers(crew, camera);
  });

  test.each(['its own', "the sender's"])(
    'and signs anew under %s certificate gets nothing recorded',
    async (whose) => {
      const { crew } = await filmed();
      const { secret, certificate } = crew.peers.liar.keyring;
      const Piece = (piece, { stream: { id: stream, audience } }) =>
        editProofs(piece, (all) =>
          all.map(({ kind, proof, ...rest }) => ({
            ...{ kind, certificate: whose === 'its own' ? certificate : rest.certificate },
            proof: signProof(secret, { kind, stream, audience }, proof.number, proof.runs),
          })),
        );
      await meets(crew, { Piece });
      expect(await crew.list('post')).toEqual([]);
      expect(crew.warnings[0]).toMatch(/proofs that are not the sender's/);
    },
  );

  const withoutSound = (piece) => {
    for (const group of piece.groups) group.audio = [];
    editProofs(piece, (all) => all.filter(({ kind }) => kind !== 'audio'));
  };
  const WITHHELD = {
    'a group': {
      Piece: ({ groups }) => {
        const place = groups.findIndex(({ ticks }) => ticks === 90_000);
        if (place < 0) return;
        const [{ audio }] = groups.splice(place, 1);
        const heir = groups[Math.max(0, place - 1)];
        heir?.audio.push(
          ...audio.map((one) => ({ ...one, ticks: one.ticks + 90_000 - heir.ticks })),
        );
      },
    },
    'the end of each group': {
      Piece: ({ groups, proofs }) => {
        for (const { ticks, frames } of groups) {
          const isLast = ({ kind, proof }) =>
            kind === 'video' && proof.runs[0].ticks < ticks + 90_000;
          frames.splice(-readProofs(proofs).findLast(isLast).proof.runs[0].count);
        }
      },
    },
    'the sound': { Piece: withoutSound },
    'the sound, and says that there is none': {
      Catalogue: offers((offer) => (offer.hasAudio = false)),
      Piece: withoutSound,
    },
    'the end, and says that it ends sooner': {
      Catalogue: offers((offer) =>
        Object.assign(offer, { endTicks: 180_000, whole: [0, 180_000] }),
      ),
    },
    'everything, a moment at a time': {
      Piece: (piece, { from }) => Object.assign(piece, { groups: [], end: from + 1 }),
    },
  };

  test.each(Object.keys(WITHHELD))(
    'and withholds %s makes nothing complete, and keeps no one else from lending it',
    async (lie) => {
      const { crew, camera } = await filmed();
      await meets(crew, WITHHELD[lie], 20_000);
      const all = await crew.list('post');
      const isToldBy = /says that/.test(lie) ? { complete: null } : { complete: false };
      expect(all).toMatchObject(/^everything/.test(lie) ? [] : [isToldBy]);
      expect(crew.lent.length).toBeLessThan(10);
      await recovers(crew, camera);
    },
  );

  test('cannot call whole what the sender itself left out on a slow link', async () => {
    const crew = new Lenders(scratch, 'helmet-liar');
    await crew.bootAll({ helmet: { record: false, linkKbps: 560 }, liar: LENDS_ONLY, post: {} });
    const camera = crew.shoot('helmet', { count: 600, frameAt: WITH_SOUND.frameAt });
    await crew.pass(25_000);
    const Piece = (piece, { from }) => (piece.whole = [from, piece.end]);
    await meets(
      crew,
      { Piece, Catalogue: offers((offer) => (offer.whole = [0, offer.endTicks])) },
      30_000,
    );
    const [{ gaps, startedAt }] = await crew.list('post');
    const got = new Set(await crew.frames('post'));
    const lostMs = camera.given.flatMap((frame, index) =>
      got.has(frame) ? [] : (1000 * index) / 30,
    );
    const isInGap = (ms) =>
      gaps.some((gap) => {
        const atMs = Date.parse(gap.startedAt) - Date.parse(startedAt);
        return ms >= atMs && ms <= atMs + gap.durationMs + 1;
      });
    expect(lostMs).not.toEqual([]);
    expect(lostMs.filter((ms) => !isInGap(ms))).toEqual([]);
  });

  test('cannot keep from us the rest of a group that no one holds whole', async () => {
    const { crew, camera } = await filmed();
    const Piece = ({ groups }) => groups.forEach(({ frames }) => frames.splice(1));
    await meets(crew, { Piece });
    expect(await crew.frames('post')).toHaveLength(4);
    const Catalogue = offers((offer) => Object.assign(offer, { held: offer.whole, whole: [] }));
    crew.crash('liar');
    crew.boot('liar');
    await meets(crew, { Catalogue });
    expect(await crew.frames('post')).toEqual(camera.given);
  });

  test('and never answers gives way to one that does', async () => {
    const { crew, camera } = await filmed();
    await meets(crew, { Request: ({ piece }) => piece && new Promise(() => {}) }, 5000);
    crew.ranges = 'liar-post-medic';
    await crew.until(async () => expect(await crew.frames('post')).toEqual(camera.given), 300_000);
  });

  test('cannot rename the sender', async () => {
    const { crew } = await filmed();
    await meets(crew, { Catalogue: offers((offer) => (offer.name = 'medic')) });
    expect(await crew.list('post')).toMatchObject([{ name: 'helmet' }]);
  });

  test.each([
    ['alters', ({ groups: [{ audio }] }) => void audio[50].data[5]++],
    [
      'reorders',
      ({ groups: [{ audio }] }) =>
        ([audio[50].data, audio[51].data] = [audio[51].data, audio[50].data]),
    ],
    ['invents', (piece) => editProofs(piece, () => [])],
  ])('and %s a talk gets nothing recorded', async (_, Piece) => {
    const crew = await witnesses();
    await crew.say('helmet');
    await meets(crew, { Piece });
    expect(crew.lent).not.toEqual([]);
    expect(await crew.list('post')).toEqual([]);
    crew.ranges = 'liar-post-medic';
    await crew.holds('post', [GAPLESS]);
    expect(await crew.voiceAt('post')).toEqual(await crew.voiceAt('medic'));
  });
});

describe('stored proofs', () => {
  test('count toward the quota, and go with the last recording that they are of', async () => {
    const crew = new Lenders(scratch, 'helmet-post');
    await crew.bootAll({ helmet: {}, post: { record: { quotaMegabytes: 1, backfill: false } } });
    crew.shoot('helmet', { count: 30 * 140, frameAt: WITH_SOUND.frameAt });
    await crew.pass(119_000);
    const { archive } = crew.recorders.post;
    const [first] = crew.proofFiles('post');
    const { size } = statSync(join(archive.folder, 'proofs', first));
    const recorded = (await crew.list('post')).reduce((sum, { bytes }) => sum + bytes, size);
    expect(size).toBeGreaterThan(100_000);
    expect(recorded).toBeLessThan(1e6);
    await crew.pass(25_000);
    expect(crew.proofFiles('post')).toEqual([first.replace('_0.', '_1.')]);
    expect(() => crew.proofFiles('helmet')).toThrow('ENOENT');

    crew.crash('post');
    const folder = join(crew.folderOf('post'), 'proofs');
    for (const name of [first, 'notes.txt']) writeFileSync(join(folder, name), 'left over');
    crew.boot('post');
    await crew.pass(2000);
    expect(crew.proofFiles('post')).toEqual([first.replace('_0.', '_1.'), 'notes.txt']);
    for (const { file } of await crew.list('post')) rmSync(join(crew.folderOf('post'), file));
    await crew.pass(2000);
    expect(crew.proofFiles('post')).toEqual(['notes.txt']);
    expect(crew.recorders.post.archive.usedBytes).toBe(0);
  });

  test('go on after a crash that tore their last record', async () => {
    const crew = await witnesses();
    const camera = crew.shoot('helmet', { count: 450, ...WITH_SOUND });
    await crew.pass(4000);
    crew.crash('medic');
    const path = () => join(crew.folderOf('medic'), 'proofs', crew.proofFiles('medic')[0]);
    const before = readProofs(readFileSync(path()));
    appendFileSync(path(), readFileSync(path()).subarray(-95, -40));
    crew.boot('medic');
    await crew.pass(15_000);
    const after = readProofs(readFileSync(path()));
    expect(after.slice(0, before.length)).toEqual(before);
    crew.ranges = 'medic-post';
    await crew.until(async () =>
      expect((await crew.frames('post')).at(-1)).toBe(camera.given.at(-1)),
    );
  });

  test('that cannot be written stop no recording, and are warned of once', async () => {
    const crew = await witnesses();
    writeFileSync(join(crew.folderOf('medic'), 'proofs'), '');
    const camera = crew.shoot('helmet', { count: 90 });
    await crew.holds('medic', [WHOLE]);
    expect(await crew.frames('medic')).toEqual(camera.given);
    expect(crew.warnings).toEqual([expect.stringMatching(/^medic: cannot keep proofs in/)]);
    expect(await provenAt(crew, 'medic')).toEqual({ 'no-proof video': 3000 });
  });
});
