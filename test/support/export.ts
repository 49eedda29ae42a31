import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { signHead } from '../../src/security/manifest.js';
import { secretKey } from '../../src/security/primitives.js';

export const START = Date.parse('2026-12-21T09:30:00.000Z');
export const at = (seconds) => new Date(START + 1000 * seconds).toISOString();
export const RELEASED_VIDEO = readFileSync(
  'test/released/fixtures/1/recordings/000003_20261221T095253Z_ops_alice.mp4',
);

/** A recording as the daemon lists it, with its `content`. */
export const recordingOf = (number, content = RELEASED_VIDEO, rest = {}) => ({
  ...{ version: 1, kind: 'video', user: 'sip:alice@example.org', name: 'alice', group: 'ops' },
  ...{ callType: 'normal', urgency: 'normal', part: 1, reason: 'released' },
  ...{ startedAt: at(0), endedAt: at(1), own: false, stream: null, complete: true, gaps: [] },
  ...{ file: `00000${number}_ops_alice.mp4`, bytes: content.length, content, ...rest },
});

export const entryOf = (sequence, type, rest = {}) => ({
  ...{ version: 1, sequence, time: at(sequence), run: 'a', uptimeMs: 1000 * sequence },
  ...{ type, text: type, ...rest },
});

/** A gateway for `writeExport`. A test may change `held` while the export runs. */
export function sourceOf(held = [], entries = [], { keyring, seed = 1 } = {}) {
  const secret = keyring?.secret ?? secretKey('ed25519', Buffer.alloc(32, seed));
  const { user, name } = keyring?.credential ?? { user: 'sip:post@example.org', name: 'post' };
  const source = {
    held,
    name: async () => name,
    cautions: async () => [],
    recordings: async () =>
      source.held.map((one) => ({ ...one, content: undefined, proofFile: undefined })).reverse(),
    async download(file) {
      const found = source.held.find((one) => one.file === file);
      return found && Readable.from([found.content]);
    },
    async proofs(file) {
      const { proofFile } = source.held.find((one) => one.file === file) ?? {};
      return proofFile && { authority: keyring.authority, chunks: Readable.from([proofFile]) };
    },
    entries: () => Readable.from(entries),
    sign: async (filter, filesSha256) =>
      signHead({ signedAt: at(60), gateway: { user, name }, filter, filesSha256 }, secret, keyring),
  };
  return source;
}
