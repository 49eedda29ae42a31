import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { proofFileOf } from '../../src/daemon/recordings/proof-file.js';
import { writeExport } from '../../src/export/export.js';
import { readyPackets } from '../../src/io/sources/ogg-voice.js';
import { decodeBackfill, encodeBackfill } from '../../src/wire/backfill.js';
import { sourceOf } from '../support/export.js';
import { SAMPLE, hexOf } from '../support/sound.js';
import { Recorders, numbered } from './recorders.js';

/** A packet of 20 ms that is unlike any other. */
export const soundAt = (index) => Buffer.from(`\xf8sound ${index}`.padEnd(60, '.'), 'latin1');
export const WITH_SOUND = { frameAt: (index) => numbered(index, 2000), audioAt: soundAt };

/** One of them, `liar`, passes each of its answers through `lies`. */
export class Lenders extends Recorders {
  lies = {};
  /** The pieces that each has lent. */
  lent = [];

  add(name, settings) {
    const peer = super.add(name, settings);
    const serve = peer.transfers.serve.bind(peer.transfers);
    peer.transfers.serve = (answer) =>
      serve(async (bytes, from) => {
        const lies = name === 'liar' ? this.lies : {};
        const request = decodeBackfill('Request', bytes);
        await lies.Request?.(request);
        const kind = request.piece ? 'Piece' : 'Catalogue';
        const given = await answer(encodeBackfill('Request', request), from);
        const message = decodeBackfill(kind, Buffer.from(given));
        lies[kind]?.(message, request.piece);
        if (request.piece) this.lent.push({ name, to: from.name, bytes: given.length, ...message });
        return encodeBackfill(kind, message);
      });
    return peer;
  }

  async say(name, onPacket = () => {}) {
    const talk = this.peers[name].talk('ops');
    for (const [index, packet] of SAMPLE.entries()) {
      onPacket(index);
      talk.write(packet);
      await this.pass(20);
    }
    talk.finish();
    await this.pass(3000);
  }

  async voiceAt(name) {
    const [talk] = (await this.list(name)).filter(({ kind }) => kind === 'voice');
    return hexOf(await readyPackets(join(this.folderOf(name), talk.file)));
  }

  async frames(name) {
    return Object.values(await this.framesAt(name)).flat();
  }

  proofFiles(name) {
    return readdirSync(join(this.folderOf(name), 'proofs')).sort();
  }

  holds(name, expected) {
    return this.until(async () => expect(await this.list(name)).toMatchObject(expected));
  }

  async export(name, folder) {
    const { archive } = this.recorders[name];
    const held = [];
    for (const one of await this.list(name)) {
      const chunks = [];
      for await (const chunk of proofFileOf(archive, one)) chunks.push(chunk);
      const content = readFileSync(join(archive.folder, one.file));
      held.push({ ...one, content, proofFile: Buffer.concat(chunks) });
    }
    return writeExport(sourceOf(held, [], { keyring: this.peers[name].keyring }), folder, {});
  }
}
