/**
 * Settings that the schemas let through, but that cannot work on any machine. `check` and
 * `provision` refuse them. A daemon starts all the same, so that no bad line blocks a mayday.
 */
import { isIPv4 } from 'node:net';
import { isGroup, isParty } from '../protocol/parties.js';
import { McvError, attempt } from '../runtime/errors.js';
import { parseHostPort } from '../runtime/host-port.js';
import { isMulticast } from '../runtime/ip.js';
import { folded, suggest } from '../runtime/text.js';
import { addressOf, hasScheme, hostFault, isMeantAsUrl, urlFault } from '../runtime/urls.js';
import { type CameraConfig, commandOf, deviceKeysOf, sourceOf } from './camera.js';
import { type Problem, type Where, problemLines, readLocated } from './document.js';
import { quoted } from './fields.js';
import { loadConfig } from './load.js';
import { type ForwardConfig, gpsdAddressOf, type roleKeys } from './roles.js';
import type { PeerConfig } from './schema.js';
import { type Team, groupsOf, teamSchema } from './team.js';

/** A warning is for what is probably a slip, but may be meant or may work later. */
export interface Fault extends Problem {
  isWarning?: boolean;
}

type Member = Team['members'][number];
type Own = Pick<
  PeerConfig,
  'interface' | 'interfaces' | 'camera' | 'microphone' | keyof typeof roleKeys
>;

export const errorAt = (path: Problem['path'], message: string | false | undefined): Fault[] =>
  message ? [{ path, message }] : [];

export const warningAt = (path: Problem['path'], message: string | false | undefined): Fault[] =>
  message ? [{ path, message, isWarning: true }] : [];

/** It does not quote the camera, which may hold a password. */
function cameraFault(camera: string): string | false {
  if (hasScheme(camera)) return urlFault(camera);
  if (isMeantAsUrl(camera)) return 'start a URL with rtsp:// or the like, and a path with ./';
  if (camera.endsWith('/')) return 'it is a folder; name a file or a device';
  return (
    /^\/dev\/(null$|zero$|u?random$|snd\/|media\d|tty[A-Z\d])/.test(camera) &&
    'it is no video device; "ls /dev/video*" lists them'
  );
}

function cameraFaults(camera: CameraConfig | undefined): Fault[] {
  const [source, command] = [sourceOf(camera), commandOf(camera)];
  const isDevice = source !== undefined && source !== 'sample' && !isMeantAsUrl(source);
  return [
    ...errorAt(cameraPathOf(camera), source && cameraFault(source)),
    ...deviceKeysOf(camera).flatMap((key) =>
      errorAt(
        ['camera', key],
        !isDevice && 'only a video device can be told this; set it in the camera itself',
      ),
    ),
    ...warningAt(
      ['camera', 'command'],
      command?.length === 1 &&
        /\s/.test(command[0]!) &&
        'no shell reads it, so write each word as an item of the list',
    ),
  ];
}

export const cameraPathOf = (camera: CameraConfig | undefined): string[] =>
  typeof camera === 'object' ? ['camera', camera.command ? 'command' : 'source'] : ['camera'];

const interfaceFault = (name: string | undefined): string | false =>
  name !== undefined &&
  (/[\s/]/.test(name) || isIPv4(name)) &&
  `${quoted(name)} is not the name of an interface; "ip link" lists them`;

const interfaceFaults = (own: Pick<Own, 'interface' | 'interfaces'>): Fault[] => [
  ...errorAt(['interface'], interfaceFault(own.interface)),
  ...(own.interfaces ?? []).flatMap((name, index) =>
    errorAt(['interfaces', index], interfaceFault(name)),
  ),
];

function listenFault(address: string): string | false {
  const { host } = parseHostPort(address)!;
  if (isIPv4(host) && isMulticast(host)) return 'nothing can be served at a multicast address';
  return hostFault(host);
}

function soundDeviceFault(name = '', lister: string): string | false {
  const fix = `name an ALSA device, as "${lister} -L" lists them, or pulse`;
  if (/^(true|false|yes|no|on|off)$/i.test(name)) return `it is no switch; ${fix}`;
  return (name.startsWith('/') || hasScheme(name)) && `it takes no path or URL; ${fix}`;
}

/** Of the keys that a peer's file and a team's member have in common. */
export function ownFaults(own: Own): Fault[] {
  const { camera, microphone, forward, metrics, rtsp, speaker, gps, tak } = own;
  const gpsd = gps && gpsdAddressOf(gps);
  return [
    ...interfaceFaults(own),
    ...cameraFaults(camera),
    ...errorAt(['microphone'], soundDeviceFault(microphone, 'arecord')),
    ...errorAt(['speaker'], soundDeviceFault(speaker, 'aplay')),
    ...errorAt(['gps'], gpsd && hostFault(gpsd.host)),
    ...errorAt(['tak', 'interface'], interfaceFault(tak?.interface)),
    ...forward.flatMap(({ to, interface: name }, index) => [
      ...errorAt(['forward', index, 'to'], hostFault(addressOf(to)!.host)),
      ...errorAt(['forward', index, 'interface'], interfaceFault(name)),
    ]),
    ...errorAt(['metrics'], metrics && listenFault(metrics)),
    ...errorAt(['rtsp', 'listen'], rtsp && listenFault(rtsp.listen)),
  ];
}

const memberCalled = ({ members }: Team, wanted: string): Member | undefined =>
  members.find(({ id, name }) => isParty({ user: id, name }, wanted));

function noMember({ members }: Team, wanted: string): string {
  const choices = members.map(({ id, name }) => (wanted.includes(':') ? id : name));
  return `no member ${quoted(wanted)}; ${suggest(wanted, choices)}`;
}

function senderFaults(team: Team, member: Member, forward: ForwardConfig, index: number): Fault[] {
  const { from, group: only } = forward;
  if (from === undefined) return [];
  const path = ['forward', index, 'from'];
  const groups = groupsOf(team, member).filter((group) => !only || isGroup(group, only));
  // In an open group, anyone may send.
  const at = groups.some(({ security }) => security === 'none') ? warningAt : errorAt;
  const sender = memberCalled(team, from);
  if (!sender) return at(path, noMember(team, from));
  // With no group named, the sender's private calls count too.
  const isOutside = only !== undefined && !groupsOf(team, sender).includes(groups[0]!);
  return at(path, isOutside && `${sender.name} is not in the group ${only}, so sends it nothing`);
}

/** A name that is left over from a removed member does no harm beside those that are right. */
function calleeFaults(team: Team, { mayCall = [] }: Member, known: Set<string>): Fault[] {
  const isKnown = (wanted: string): boolean => known.has(folded(wanted));
  const at = mayCall.some(isKnown) ? warningAt : errorAt;
  return mayCall.flatMap((wanted, index) =>
    at(['mayCall', index], !isKnown(wanted) && noMember(team, wanted)),
  );
}

function linkFaults(team: Team, { maxHops = team.maxHops, uplinks }: Member): Fault[] {
  // The address may be that of a NAT in front of the listener, so only the lack of any is a slip.
  const isAnswered = team.members.some(({ uplinkListen }) => uplinkListen !== undefined);
  return [
    ...warningAt(
      ['maxHops'],
      maxHops < team.maxHops &&
        `its alerts will not reach as far as the team's ${team.maxHops} hops; to spare its battery, use "relayForOthers: false"`,
    ),
    ...warningAt(
      ['uplinks'],
      uplinks.length > 0 && !isAnswered && 'no member has uplinkListen, so no one will answer',
    ),
  ];
}

function teamFaults(team: Team): Fault[] {
  const known = new Set(team.members.flatMap(({ id, name }) => [id, name].map(folded)));
  const tags = [...new Set(team.members.flatMap(({ tags }) => tags.map(folded)))];
  const ofMember = (member: Member): Fault[] => [
    ...ownFaults(member),
    ...warningAt(
      ['camera'],
      /^(?!sample$)\w+$/.test(sourceOf(member.camera) ?? '') &&
        `it is taken for a file beside the member's; a device is written as /dev/video0, and the test clip as sample`,
    ),
    ...member.forward.flatMap((forward, index) => senderFaults(team, member, forward, index)),
    ...calleeFaults(team, member, known),
    ...linkFaults(team, member),
    ...member.receive.flatMap((tag, index) =>
      warningAt(
        ['receive', index],
        !tags.includes(folded(tag)) &&
          `no member has the tag ${quoted(tag)}; ${suggest(tag, tags)}`,
      ),
    ),
  ];
  return [
    ...interfaceFaults(team),
    ...team.members.flatMap((member, index) =>
      ofMember(member).map((fault) => ({ ...fault, path: ['members', index, ...fault.path] })),
    ),
  ];
}

/** Throws the errors, or else gives the warnings' lines. */
export function refuseFaults(faults: Fault[], where: Where): string[] {
  const errors = faults.filter(({ isWarning }) => !isWarning);
  if (errors.length > 0) throw new McvError('invalid', problemLines(errors, where).join('\n'));
  return problemLines(faults, (path) => `${where(path)}: warning`);
}

/** It looks at no file or device, since a team is provisioned away from its gateways. */
export function loadWorkableTeam(file: string): { team: Team; warnings: string[] } {
  try {
    const { content: team, where } = readLocated(file, teamSchema);
    return { team, warnings: refuseFaults(teamFaults(team), where) };
  } catch (error) {
    if (!attempt(() => loadConfig(file))) throw error;
    throw new McvError('invalid', `${file} is one gateway's file; name the team file`);
  }
}
