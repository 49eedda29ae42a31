import { accessSync, constants, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { interfacesOf } from '../config/links.js';
import type { PeerConfig } from '../config/schema.js';
import type { GatewayStatus } from '../daemon/gateway.js';
import type { SelfTest } from '../daemon/self-test.js';
import { loadUnlocked } from '../daemon/settings.js';
import type { LinkStatus } from '../net/link.js';
import type { PeerInfo } from '../peer/status.js';
import { causeOf, errorCode } from '../runtime/errors.js';
import { shellWord } from '../runtime/text.js';
import { type Verdict, ok, problem, unchecked, warning } from './finding.js';

export interface SubjectOptions {
  configFile: string | undefined;
  interfaceNames: string[] | undefined;
  /** Gets a route of the control API. */
  ask(route: 'status' | 'peers' | 'self-test'): Promise<unknown>;
}

export interface RunningDaemon {
  status: GatewayStatus;
  peers: PeerInfo[];
  /** An older daemon has none, or one that leaves the speaker out. */
  selfTest?: SelfTest;
}

/** What is being examined, as far as it is known. */
export interface Subject {
  daemon: RunningDaemon | undefined;
  configFile: string | undefined;
  config: PeerConfig | undefined;
  interfaceNames: string[];
}

/** An older daemon has only one. */
export function radiosOf({ status: { link, links = [link] } }: RunningDaemon): LinkStatus[] {
  return links.filter(({ isUplink }) => !isUplink);
}

export function startCommand(configFile: string | undefined): string {
  return `mcv daemon --config ${shellWord(configFile ?? 'FILE')}`;
}

export function withoutConfig({ configFile }: Subject): Verdict {
  return configFile
    ? unchecked(`${configFile} was not read`, 'see the config check')
    : unchecked("no peer's file is named", 'mcv doctor --config FILE');
}

function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return resolve(path);
  }
}

async function selfTestOf(options: SubjectOptions): Promise<SelfTest> {
  for (;;) {
    const answer = (await options.ask('self-test')) as SelfTest | { running: true };
    if (!('running' in answer)) return answer;
  }
}

async function findDaemon(options: SubjectOptions): Promise<[Verdict[], RunningDaemon?]> {
  const { configFile, interfaceNames } = options;
  let daemon: RunningDaemon;
  try {
    const [status, peers] = await Promise.all([options.ask('status'), options.ask('peers')]);
    daemon = { status, peers } as RunningDaemon;
  } catch (error) {
    // The client's advice follows a semicolon.
    const cause = causeOf(error).split('; ')[0]!;
    // With nothing else named, there is nothing that a pass could be about.
    const absent = (configFile ?? interfaceNames) === undefined ? problem : unchecked;
    if (cause.startsWith('no daemon')) return [[absent(cause, startCommand(configFile))]];
    return cause.startsWith('cannot open')
      ? [[absent(cause, 'sudo mcv doctor')]]
      : [[problem(cause, 'restart the daemon')]];
  }
  const { name, daemon: itself } = daemon.status;
  const radios = radiosOf(daemon).map((link) => link.interface);
  const running = `${name}'s daemon runs on ${radios.join(' and ')}`;
  const isAnother =
    interfaceNames?.some((named) => !radios.includes(named)) ||
    (configFile !== undefined && realPath(configFile) !== realPath(itself.configFile));
  const troubles = itself.problems.map(({ subject, message }) =>
    problem(
      `${running}, and reports ${subject}: ${message}`,
      'remove that cause; after a change to its file, run: mcv reload',
    ),
  );
  if (!isAnother) {
    const selfTest = await selfTestOf(options).catch(() => undefined);
    return [troubles.length > 0 ? troubles : [ok(running)], { ...daemon, selfTest }];
  }
  const message = `${running} with ${itself.configFile}, which is not what was named, so it is left out`;
  const fix = 'pass the right --socket, or leave out --config and --interface';
  return [[unchecked(message, fix), ...troubles]];
}

function readConfig(file: string, hasDaemon: boolean): [Verdict, PeerConfig?] {
  try {
    accessSync(file, constants.R_OK);
  } catch (error) {
    if (errorCode(error) === 'EACCES')
      return [
        (hasDaemon ? unchecked : problem)(
          `cannot read ${file}: ${causeOf(error)}`,
          'sudo mcv doctor',
        ),
      ];
  }
  try {
    const { config, warning: overruled } = loadUnlocked(file);
    return overruled
      ? [warning(`${file}: ${overruled}`, 'mcv provision TEAM --out DIR'), config]
      : [ok(`${file} is valid`), config];
  } catch (error) {
    const message = causeOf(error).replaceAll('\n', '; ');
    return [problem(message, `correct it, then run: mcv check ${shellWord(file)}`)];
  }
}

/** What the user named comes first, then what the daemon runs with, then the file. */
export async function findSubject(
  options: SubjectOptions,
): Promise<{ subject: Subject; ofDaemon: Verdict[]; ofConfig: Verdict }> {
  const [ofDaemon, daemon] = await findDaemon(options);
  const named = options.configFile ?? daemon?.status.daemon.configFile;
  const configFile = named === undefined ? undefined : resolve(named);
  const [ofConfig, config] = configFile ? readConfig(configFile, daemon !== undefined) : [];
  const interfaceNames =
    options.interfaceNames ??
    (daemon ? radiosOf(daemon).map((link) => link.interface) : interfacesOf(config ?? {}));
  const subject = { daemon, configFile, config, interfaceNames };
  return { subject, ofDaemon, ofConfig: ofConfig ?? withoutConfig(subject) };
}
