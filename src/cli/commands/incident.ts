import type { Command } from 'commander';
import { pathToFileURL } from 'node:url';
import type { Recording } from '../../daemon/recordings/archive.js';
import { type IncidentFilter, fixedFilter } from '../../daemon/incident/times.js';
import type { ExportSummary } from '../../export/export.js';
import type { ExportProgress } from '../../export/recordings.js';
import { senderText } from '../../export/senders.js';
import type { Verification, VerifyOptions } from '../../export/verify.js';
import { printable } from '../../runtime/text.js';
import { size } from '../../runtime/units.js';
import type { ExportSigner } from '../../security/manifest.js';
import { addCommand } from '../command.js';
import { interruption } from '../program.js';
import { PROGRESS_MS, Progress } from '../progress.js';

const FILTERS = {
  '--since <time>': 'from this time on: 2026-12-21T09:30Z, or a span before now such as 30m',
  '--until <time>': 'up to this time',
  '--group <group>': 'only this group',
  '--user <user>': 'only this user',
};

const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count} ${count === 1 ? one : many}`;

function gapsText({ gaps }: Recording): string {
  const knownMs = gaps.reduce((sum, { durationMs }) => sum + (durationMs ?? 0), 0);
  const isOpen = gaps.some(({ durationMs }) => durationMs === null);
  const known =
    knownMs > 0 &&
    `${counted(gaps.length - Number(isOpen), 'gap')} of ${(knownMs / 1000).toFixed(1)} s`;
  return [known, isOpen && 'its end is missing'].filter(Boolean).join(', ');
}

export function recordingRow(recording: Recording): string {
  // A daemon of the first release has none of the last three.
  const { file, kind, bytes, callType, reason, own, complete, gaps = [] } = recording;
  const notes = [
    kind === 'voice' && kind,
    size(bytes),
    own && 'own',
    complete ? 'complete' : complete === false && reason !== null && 'INCOMPLETE',
    gaps.length > 0 && gapsText(recording),
    callType !== 'normal' && callType,
    reason === null ? 'running' : ['interrupted', 'failed'].includes(reason) && reason,
  ];
  return printable(`${file}  ${notes.filter(Boolean).join(', ')}`);
}

const signerText = ({ user, name, team, key }: ExportSigner): string =>
  team
    ? `Signed by ${name} (${user}) of team ${team}, with key ${key}`
    : `Signed with key ${key}, by a gateway in no team that calls itself ${name} (${user})`;

function exportText(summary: ExportSummary): string {
  const { folder, videos, talks, incomplete, missing, cautions, entries, bytes, signer } = summary;
  const lines = [
    `Exported ${counted(videos, 'video')}, ${counted(talks, 'talk')} and ${counted(entries, 'log entry', 'log entries')} (${size(bytes)})`,
    ...(incomplete > 0
      ? [
          `${counted(incomplete, 'recording is', 'recordings are')} incomplete; the page shows where`,
        ]
      : []),
    ...missing.map((file) => `NOT EXPORTED: ${file} was gone, or still empty`),
    ...cautions.map((caution) => `NOTE: ${caution}`),
    ...summary.senders.map(senderText),
    signerText(signer),
    `Open ${pathToFileURL(`${folder}/index.html`).href}`,
  ];
  return lines.map(printable).join('\n');
}

function verificationText(
  { ok, signer, signedAt, files, differences, senders, cautions }: Verification,
  { team, key }: VerifyOptions,
): string {
  const isUnchecked = ok && !team && !key;
  const lines = [
    ...differences.map(
      ({ kind, path, detail }) =>
        `${kind.replace('-', ' ').padEnd(7)} ${path}${detail ? `: ${detail}` : ''}`,
    ),
    ...cautions.map((caution) => `NOTE: ${caution}`),
    ...senders.map(senderText),
    ...(signer ? [signerText(signer)] : []),
    ok
      ? `Verified: ${counted(files, 'file')} are as they were signed at ${signedAt}`
      : `NOT VERIFIED: ${counted(differences.length, 'difference')}${files === 0 ? ', and no file could be checked' : ''}`,
    ...(isUnchecked
      ? [
          `Anyone can sign a folder, so check who did: add ${signer?.team ? '--team' : '--key'} with the ID that you were told`,
        ]
      : []),
  ];
  return lines.map(printable).join('\n');
}

/** The first line comes at once, since the totals say how long it will take. */
function progressOn(progress: Progress): (state: ExportProgress) => void {
  let shownAt = -Infinity;
  return ({ files, totalFiles, bytes, totalBytes }) => {
    if (performance.now() - shownAt < PROGRESS_MS) return;
    shownAt = performance.now();
    progress.show(
      `Copying recording ${Math.min(files + 1, totalFiles)} of ${totalFiles}: ${size(bytes)} of ${size(totalBytes)}`,
    );
  };
}

export function addIncidentCommands(program: Command): void {
  addCommand<IncidentFilter>(program, {
    usage: 'recordings',
    summary: 'list what the daemon has recorded by itself, newest first',
    examples: ['mcv recordings --json', 'mcv recordings --since 2h --user alice'],
    options: FILTERS,
    async run(invocation) {
      const filter = fixedFilter(invocation.options, Date.now());
      const all = await invocation.client.get<Recording[]>('recordings', { ...filter });
      const none = Object.values(filter).some(Boolean)
        ? 'No recording matches.'
        : 'No recordings. The daemon makes and lists them only with "record: true" in its file.';
      invocation.print(all, all.map(recordingRow).join('\n') || none);
    },
  });

  addCommand<IncidentFilter & { out: string }>(program, {
    usage: 'export',
    summary: 'write recordings, the incident log and a page that plays them into a signed folder',
    examples: [
      'mcv export --out incident --since 2h',
      'mcv export --out incident --since 2026-12-21T09:00Z --until 2026-12-21T11:00Z --group ops',
    ],
    options: FILTERS,
    async run(invocation) {
      const { exportIncident } = await import('../export.js');
      const progress = new Progress();
      const options = {
        ...invocation.options,
        onProgress: progressOn(progress),
        signal: interruption(),
      };
      const summary = await exportIncident(options.out, options).finally(() => progress.clear());
      invocation.print(summary, exportText(summary));
    },
  }).requiredOption('--out <dir>', 'the folder to write, which must be new or empty');

  addCommand<VerifyOptions>(program, {
    usage: 'verify <dir>',
    summary:
      'check an export against its signed manifest, with no daemon; exits 1 on any difference',
    examples: ['mcv verify incident', 'mcv verify incident --team 3f9a1c0b5e7d2a46'],
    options: {
      '--team <id>': 'demand that a member of this team signed it',
      '--key <id>': 'demand that this key signed it',
    },
    async run(invocation, folder) {
      const { verifyExport } = await import('../../export/verify.js');
      const verification = await verifyExport(folder, invocation.options);
      invocation.print(verification, verificationText(verification, invocation.options));
      if (!verification.ok) process.exitCode = 1;
    },
  });
}
