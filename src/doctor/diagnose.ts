import { checkCameraOf } from './checks/camera.js';
import { checkFfmpeg } from './checks/ffmpeg.js';
import { checkFirewall } from './checks/firewall.js';
import { checkGps } from './checks/gps.js';
import { checkInterface } from './checks/interface.js';
import { checkKeyFile } from './checks/key-file.js';
import { checkMicrophone } from './checks/microphone.js';
import { checkMtu } from './checks/mtu.js';
import { checkMulticast, loopEveryPort } from './checks/multicast.js';
import { checkMembers, checkMismatches, checkOneWay, heardPeers } from './checks/peers.js';
import { checkReceiveBuffer } from './checks/receive-buffer.js';
import { checkRelays } from './checks/relays.js';
import { checkRpFilter } from './checks/rp-filter.js';
import { checkSnooping } from './checks/snooping.js';
import { checkSpeaker } from './checks/speaker.js';
import { type Check, type Finding, type Report, type Verdict, unchecked } from './finding.js';
import { readGates } from './firewall-rules.js';
import { readRadio } from './radio.js';
import {
  type Subject,
  type SubjectOptions,
  findSubject,
  radiosOf,
  startCommand,
} from './subject.js';

const WITH_USER_PART = /\S*(?<!\bsip):(?!\s)(?:(?!: |\bsip:)[^@])*@\S*/g;
const WITH_QUERY = /\S*\/\S*\w=\S+/g;

const hidden = (word: string): string => `…${/[:;,]?$/.exec(word)![0]}`;

/** For errors that quote a mistyped URL as a path, as those of an older daemon do. */
function withoutPasswords(text: string): string {
  return text.replace(WITH_USER_PART, hidden).replace(WITH_QUERY, hidden);
}

export interface DoctorOptions extends SubjectOptions {
  /** Says why a check is taking long. */
  onProgress: (text: string) => void;
}

const OF_THE_LINK = ['multicast', 'mtu', 'rp-filter', 'snooping', 'firewall'] as const;

/** Their messages pass on errors, which may quote the peer's file. */
const QUOTING: Check[] = ['daemon', 'camera', 'gps'];

const found = (check: Check, verdicts: Verdict | Verdict[]): Finding[] =>
  [verdicts].flat().map(({ result, message, fix }) => ({
    check,
    result,
    message: QUOTING.includes(check) ? withoutPasswords(message) : message,
    fix,
  }));

async function networkFindings(subject: Subject, options: DoctorOptions): Promise<Finding[]> {
  const unnamed = unchecked('no interface is named', 'mcv doctor --interface NAME');
  if (subject.interfaceNames.length === 0)
    return (['interface', ...OF_THE_LINK] as const).flatMap((check) => found(check, unnamed));
  const findings: Finding[] = [];
  for (const name of subject.interfaceNames)
    findings.push(...(await radioFindings(name, subject, options)));
  return findings;
}

async function radioFindings(
  interfaceName: string,
  subject: Subject,
  options: DoctorOptions,
): Promise<Finding[]> {
  const { daemon, config } = subject;
  const link = daemon && radiosOf(daemon).find((one) => one.interface === interfaceName);
  const inRange = daemon ? heardPeers(daemon).filter(({ hops = 1 }) => hops === 1) : [];
  const radio = await readRadio(interfaceName, subject);
  const ofInterface = found('interface', checkInterface(radio, link));
  if (radio.ipVersions.some((version) => !radio.addresses[version])) {
    const unusable = unchecked(`${interfaceName} cannot be used`, 'see the interface check');
    return [...ofInterface, ...OF_THE_LINK.flatMap((check) => found(check, unusable))];
  }
  const [echoes, gates] = await Promise.all([loopEveryPort(radio), readGates()]);
  return [
    ...ofInterface,
    ...found('multicast', checkMulticast(radio, echoes, link?.unfiltered)),
    ...found('mtu', checkMtu(radio, config?.maxDatagramBytes)),
    ...found('rp-filter', await checkRpFilter(radio, daemon !== undefined, options.onProgress)),
    ...found('snooping', await checkSnooping(radio, inRange)),
    ...found('firewall', checkFirewall(radio, echoes, gates)),
  ];
}

/** Runs every check. It changes nothing. */
export async function diagnose(options: DoctorOptions): Promise<Report> {
  const { subject, ofDaemon, ofConfig } = await findSubject(options);
  const { daemon, configFile, interfaceNames } = subject;
  const noDaemon = unchecked('only a running daemon hears the peers', startCommand(configFile));
  const findings = [
    ...found('daemon', ofDaemon),
    ...found('config', ofConfig),
    ...(await networkFindings(subject, options)),
    ...found('receive-buffer', await checkReceiveBuffer(daemon)),
    ...found('ffmpeg', await checkFfmpeg(subject)),
    ...found('camera', await checkCameraOf(subject)),
    ...found('microphone', checkMicrophone(subject)),
    ...found('speaker', await checkSpeaker(subject)),
    ...found('gps', await checkGps(subject)),
    ...found('key-file', checkKeyFile(subject)),
    ...found('members', daemon ? checkMembers(daemon) : noDaemon),
    ...found('one-way', daemon ? checkOneWay(daemon) : noDaemon),
    ...found('mismatches', daemon ? checkMismatches(daemon) : noDaemon),
    ...found('relays', daemon ? checkRelays(daemon) : noDaemon),
  ];
  return {
    ok: findings.every(({ result }) => result !== 'problem'),
    interface: interfaceNames[0] ?? null,
    configFile: configFile ?? null,
    findings,
  };
}
