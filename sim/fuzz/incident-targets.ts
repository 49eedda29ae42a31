/** The incident log, its filters, and an export's manifest. */
import { entriesIn } from '../../src/daemon/incident/entry.js';
import { fixedFilter } from '../../src/daemon/incident/times.js';
import { hashOfList, manifestText, readManifest } from '../../src/export/manifest.js';
import { readDescriptions } from '../../src/export/verify-proofs.js';
import { McvError } from '../../src/runtime/errors.js';
import type { Target } from './corpus.js';

const TIME = '2026-12-25T09:00:00.000Z';
const textOf = (input: Uint8Array): string => Buffer.from(input).toString();

export function incidentLog(): Target {
  const entry = { version: 1, sequence: 4, time: TIME, run: '416ab3ed', uptimeMs: 5812 };
  return {
    samples: [
      Buffer.from(`${JSON.stringify({ ...entry, type: 'alert-raised', text: 'ALERT' })}\n`),
    ],
    parse: (input) => [...entriesIn(textOf(input))].length > 0,
  };
}

export function filterTimes(): Target {
  return {
    samples: [TIME, '30m'].map((text) => Buffer.from(text)),
    parse(input) {
      try {
        return fixedFilter({ since: textOf(input) }, Date.parse(TIME)).since !== undefined;
      } catch (error) {
        if (error instanceof McvError) return false;
        throw error;
      }
    },
  };
}

export function descriptions(): Target {
  const recording = {
    ...{ path: 'video/1.mp4', proofs: 'proofs/1.proofs', kind: 'video', user: 'sip:a', name: 'a' },
    ...{ stream: '07'.repeat(8), audience: 'sip:ops', startTicks: 0, durationMs: 900 },
  };
  return {
    samples: [Buffer.from(JSON.stringify({ version: 1, recordings: [recording] }))],
    parse: (input) => readDescriptions(Buffer.from(input)) !== undefined,
  };
}

/** It is taken if its list is read. No mutation could pass the signature. */
export function manifests(): Target {
  const files = [{ path: 'timeline.csv', bytes: 9, sha256: '1'.repeat(64) }];
  const head = {
    version: 1,
    signedAt: '2026-12-25T15:47:05.303Z',
    gateway: { user: 'sip:ana@example.org', name: 'ana' },
    filter: {},
    publicKey: 'c2fc59e40032f200f89eba815cbcc1c90ce4bf059a607274396525611d3f4f19',
    team: null,
    signature: '2'.repeat(128),
  } as const;
  return {
    samples: [Buffer.from(manifestText({ ...head, filesSha256: hashOfList(files) }, files))],
    parse: (input) => readManifest(Buffer.from(input)).files !== undefined,
  };
}
