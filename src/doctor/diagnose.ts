import { checkCamera } from './checks/camera.js';
import { checkFfmpeg } from './checks/ffmpeg.js';
import { checkFirewall } from './checks/firewall.js';
import { checkInterface } from './checks/interface.js';
import { checkKeyFile } from './checks/key-file.js';
import { checkMtu } from './checks/mtu.js';
import { checkMulticast, loopEveryPort } from './checks/multicast.js';
import { checkMismatches, checkOneWay } from './checks/peers.js';
import { checkReceiveBuffer } from './checks/receive-buffer.js';
import { checkRpFilter } from './checks/rp-filter.js';
import { checkSnooping } from './checks/snooping.js';
import { type Check, type Finding, type Report, type Verdict, unchecked } from './finding.js';
import { readGates } from './firewall-rules.js';
import { readRadio } from './radio.js';
import {
  type Subject,
  type SubjectOptions,
  findSubject,
  startCommand,
  withoutConfig,
} from './subject.js';

export interface DoctorOptions extends SubjectOptions {
  /** Says why a check is taking long. */
  onProgress: (text: string) => void;
}

const OF_THE_LINK = ['multicast', 'mtu', 'rp-filter', 'snooping', 'firewall'] as const;

const found = (check: Check, verdicts: Verdict | Verdict[]): Finding[] =>
  [verdicts].flat().map((verdict) => ({ check, ...verdict }));

async function networkFindings(subject: Subject, options: DoctorOptions): Promise<Finding[]> {
  const { interfaceName, daemon, config } = subject;
  if (interfaceName === undefined) {
    const unnamed = unchecked('no interface is named', 'mcv doctor --interface NAME');
    return (['interface', ...OF_THE_LINK] as const).flatMap((check) => found(check, unnamed));
  }
  const radio = await readRadio(interfaceName, subject);
  const ofInterface = found('interface', checkInterface(radio, daemon));
  if (radio.ipVersions.some((version) => !radio.addresses[version])) {
    const unusable = unchecked(`${interfaceName} cannot be used`, 'see the interface check');
    return [...ofInterface, ...OF_THE_LINK.flatMap((check) => found(check, unusable))];
  }
  const [echoes, gates] = await Promise.all([loopEveryPort(radio), readGates()]);
  return [
    ...ofInterface,
    ...found('multicast', checkMulticast(radio, echoes)),
    ...found('mtu', checkMtu(radio, config?.maxDatagramBytes)),
    ...found('rp-filter', await checkRpFilter(radio, daemon !== undefined, options.onProgress)),
    ...found('snooping', await checkSnooping(radio, daemon?.peers ?? [])),
    ...found('firewall', checkFirewall(radio, echoes, gates)),
  ];
}

/** Runs every check. It changes nothing. */
export async function diagnose(options: DoctorOptions): Promise<Report> {
  const { subject, ofDaemon, ofConfig } = await findSubject(options);
  const { daemon, config, configFile, interfaceName } = subject;
  const pid = daemon?.status.daemon.pid ?? process.pid;
  const noDaemon = unchecked('only a running daemon hears the peers', startCommand(configFile));
  const findings = [
    ...found('daemon', ofDaemon),
    ...found('config', ofConfig),
    ...(await networkFindings(subject, options)),
    ...found('receive-buffer', await checkReceiveBuffer(daemon)),
    ...found('ffmpeg', await checkFfmpeg(config)),
    ...found('camera', config ? await checkCamera(config.camera, pid) : withoutConfig(subject)),
    ...found('key-file', checkKeyFile(subject)),
    ...found('one-way', daemon ? checkOneWay(daemon) : noDaemon),
    ...found('mismatches', daemon ? checkMismatches(daemon) : noDaemon),
  ];
  return {
    ok: findings.every(({ result }) => result !== 'problem'),
    interface: interfaceName ?? null,
    configFile: configFile ?? null,
    findings,
  };
}
