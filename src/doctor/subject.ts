import { accessSync, constants, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import type { PeerConfig } from '../config/schema.js';
import type { GatewayStatus } from '../daemon/gateway.js';
import { loadUnlocked } from '../daemon/settings.js';
import type { PeerInfo } from '../peer/status.js';
import { causeOf, errorCode } from '../runtime/errors.js';
import { shellWord } from '../runtime/text.js';
import { type Verdict, ok, problem, unchecked, warning } from './finding.js';

export interface SubjectOptions {
  configFile: string | undefined;
  interfaceName: string | undefined;
  /** Gets a route of the control API. */
  ask(route: 'status' | 'peers'): Promise<unknown>;
}

export interface RunningDaemon {
  status: GatewayStatus;
  peers: PeerInfo[];
}

/** What is being examined, as far as it is known. */
export interface Subject {
  daemon: RunningDaemon | undefined;
  configFile: string | undefined;
  config: PeerConfig | undefined;
  interfaceName: string | undefined;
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

async function findDaemon(options: SubjectOptions): Promise<[Verdict, RunningDaemon?]> {
  const { configFile, interfaceName } = options;
  let daemon: RunningDaemon;
  try {
    const [status, peers] = await Promise.all([options.ask('status'), options.ask('peers')]);
    daemon = { status, peers } as RunningDaemon;
  } catch (error) {
    // The client's advice follows a semicolon.
    const cause = causeOf(error).split('; ')[0]!;
    if (cause.startsWith('no daemon')) return [unchecked(cause, startCommand(configFile))];
    return cause.startsWith('cannot open')
      ? [unchecked(cause, 'sudo mcv doctor')]
      : [problem(cause, 'restart the daemon')];
  }
  const { name, link, daemon: itself } = daemon.status;
  const running = `${name}'s daemon runs on ${link.interface}`;
  const isAnother =
    (interfaceName !== undefined && interfaceName !== link.interface) ||
    (configFile !== undefined && realPath(configFile) !== realPath(itself.configFile));
  if (!isAnother) {
    const troubles = itself.problems.map(({ subject, message }) => `${subject}: ${message}`);
    const verdict =
      troubles.length > 0
        ? problem(
            `${running}, and reports ${troubles.join('; ')}`,
            'remove that cause; after a change to its file, run: mcv reload',
          )
        : ok(running);
    return [verdict, daemon];
  }
  const message = `${running} with ${itself.configFile}, which is not what was named, so it is left out`;
  return [unchecked(message, 'pass the right --socket, or leave out --config and --interface')];
}

function readConfig(file: string): [Verdict, PeerConfig?] {
  try {
    accessSync(file, constants.R_OK);
  } catch (error) {
    if (errorCode(error) === 'EACCES')
      return [unchecked(`cannot read ${file}: ${causeOf(error)}`, 'sudo mcv doctor')];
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
): Promise<{ subject: Subject; ofDaemon: Verdict; ofConfig: Verdict }> {
  const [ofDaemon, daemon] = await findDaemon(options);
  const named = options.configFile ?? daemon?.status.daemon.configFile;
  const configFile = named === undefined ? undefined : resolve(named);
  const [ofConfig, config] = configFile ? readConfig(configFile) : [];
  const interfaceName = options.interfaceName ?? daemon?.status.link.interface ?? config?.interface;
  const subject = { daemon, configFile, config, interfaceName };
  return { subject, ofDaemon, ofConfig: ofConfig ?? withoutConfig(subject) };
}
