import { accessSync, constants, statSync } from 'node:fs';
import { z } from 'zod';
import { commandOf, sourceOf, withoutSecrets as cameraWithoutSecrets } from '../config/camera.js';
import { readLocated } from '../config/document.js';
import {
  type Fault,
  cameraPathOf,
  errorAt,
  loadWorkableTeam,
  ownFaults,
  refuseFaults,
  warningAt,
} from '../config/faults.js';
import { interfacesOf } from '../config/links.js';
import { type PeerConfig, codecsOf } from '../config/schema.js';
import { kindOfFile } from '../config/team.js';
import { loadUnlocked } from '../daemon/settings.js';
import { checkCamera } from '../doctor/checks/camera.js';
import { describeProtection } from '../peer/describe.js';
import { McvError, attempt } from '../runtime/errors.js';
import { findProgram } from '../runtime/find-program.js';
import { interfaceNames, interfaceOf } from '../runtime/interfaces.js';

interface Checked {
  /** With every default, and no secret. */
  settings: object;
  summary: string;
  warnings: string[];
}

const withoutSecrets = ({
  camera,
  rtsp,
  ...rest
}: Pick<PeerConfig, 'camera' | 'rtsp'>): object => ({
  ...rest,
  camera: camera && cameraWithoutSecrets(camera),
  rtsp: rtsp && { ...rtsp, password: rtsp.password === 'none' ? 'none' : '…' },
});

/** A camera that is not here may be plugged in later, or be on the gateway that the file is for. */
async function cameraFaultsHere(config: PeerConfig): Promise<Fault[]> {
  const [{ camera }, codecs] = [config, codecsOf(config)];
  const [source = '', path] = [sourceOf(camera), cameraPathOf(camera)];
  if (!source.startsWith('/') && !commandOf(camera)) return [];
  const { result, message } = await checkCamera(camera, process.pid, { codecs });
  if (result !== 'problem') return [];
  const entry = attempt(() => (accessSync(source, constants.R_OK), statSync(source)));
  const isCertain = entry && (!entry.isFile() || findProgram('ffmpeg'));
  return isCertain ? errorAt(path, message) : warningAt(path, `on this machine, ${message}`);
}

function interfaceFaultsHere({ interface: own, interfaces = [], forward }: PeerConfig): Fault[] {
  const absent = (name: string | undefined): string | false =>
    name !== undefined &&
    !interfaceNames().includes(interfaceOf(name)) &&
    `this machine has no interface "${name}"; it has ${interfaceNames().join(', ')}`;
  return [
    ...warningAt(['interface'], absent(own)),
    ...interfaces.flatMap((name, index) => warningAt(['interfaces', index], absent(name))),
    ...forward.flatMap(({ interface: name }, index) =>
      warningAt(['forward', index, 'interface'], absent(name)),
    ),
  ];
}

function folderFaults({ record }: PeerConfig): Fault[] {
  const entry = attempt(() => statSync(record!.folder!));
  return errorAt(['record', 'folder'], entry?.isDirectory() === false && 'it is not a folder');
}

async function checkPeer(file: string): Promise<Checked> {
  const { config, keyring, warning } = loadUnlocked(file);
  const faults = [...ownFaults(config), ...interfaceFaultsHere(config), ...folderFaults(config)];
  if (!faults.some(({ path }) => path[0] === 'camera'))
    faults.push(...(await cameraFaultsHere(config)));
  const warnings = refuseFaults(faults, readLocated(file, z.unknown()).where);
  const groups = config.groups
    .map(({ name, security, wire }) => `${name} (${describeProtection(security !== 'none', wire)})`)
    .join(', ');
  const keys = keyring && { team: keyring.teamId, generation: keyring.generation };
  const names = interfacesOf(config).join(' and ');
  const hops = config.maxHops > 1 ? `, over up to ${config.maxHops} hops` : '';
  const where = (names ? `on ${names}` : 'with no interface yet') + hops;
  const team = keys ? `; team ${keys.team}, key generation ${keys.generation}` : '';
  return {
    settings: { ...withoutSecrets(config), keys },
    summary: `${file} is valid: ${config.user.name} ${where}, in ${groups || 'no group, as a relay'}${team}`,
    warnings: warning ? [`${file}: ${warning}`, ...warnings] : warnings,
  };
}

function checkTeam(file: string): Checked {
  const { team, warnings } = loadWorkableTeam(file);
  return {
    settings: { ...team, members: team.members.map(withoutSecrets) },
    summary: `${file} is a valid team file, of ${team.members.map(({ name }) => name).join(', ')}`,
    warnings,
  };
}

export async function check(file: string): Promise<Checked> {
  const kind = kindOfFile(file);
  if (kind === 'authority')
    throw new McvError('invalid', `${file} holds a team's keys; only "mcv provision" reads it`);
  return kind === 'team' ? checkTeam(file) : checkPeer(file);
}
