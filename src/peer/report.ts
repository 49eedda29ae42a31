import { type Party, partyOf } from '../protocol/parties.js';
import type { Device } from '../protocol/presence/directory.js';
import { preemptionOf } from '../protocol/presence/shared-settings.js';
import { McvError } from '../runtime/errors.js';
import { writePlayerSdp } from '../wire/sdp.js';
import { channelStatusOf, radioLinksOf } from './channel-report.js';
import { type GroupSession, infoOf } from './group/group-session.js';
import { membershipStatusOf } from './membership/report.js';
import { relayStatusOf } from './relay-report.js';
import type { Stack } from './stack.js';
import type { CallStatus, GroupStatus, KeyHoldUp, PeerInfo, PeerStatus } from './status.js';

function groupStatusOf(session: GroupSession, now: number): GroupStatus {
  const { name, id, address, wire, arbitration, maxTransmitters, security } = session.config;
  const state = session.isAffiliated ? session.control.state : 'idle';
  const callStatus = (call = session.control.call!): CallStatus => ({
    ...infoOf(call),
    ageMs: Math.round(now - call.startedAt),
    confirm: call.confirm,
    push: call.push,
    typeSetBy: call.change.by,
    mayDowngrade: session.callType.mayDowngrade,
    accepted: [...session.accepted.values()],
  });
  return {
    ...{ name, id, address, affiliated: session.isAffiliated, protected: security !== 'none' },
    ...{ wire, arbitration, maxTransmitters, state },
    preemption: preemptionOf(session.config),
    reception: session.config.reception,
    codecs: [...session.config.codecs],
    packetPriority: session.channel.packetPriority(),
    call: state === 'in-call' ? callStatus() : null,
    incomingCall: state === 'asking' ? callStatus() : null,
    ...session.plane.status(),
    voice: session.voice.status(),
    stoppedBy: session.stoppedBy ?? null,
  };
}

export function sdpOf({ config, name, isInCall, channel, control, plane }: GroupSession): string {
  const advice = 'so no player can read it; use watch with --output rtp://HOST:PORT';
  if (config.security !== 'none') throw new McvError('refused', `${name} is protected, ${advice}`);
  if (config.reception === 'on-demand')
    throw new McvError('refused', `${name} sends video only on demand, ${advice}`);
  if (!isInCall) throw new McvError('refused', `not in a call of ${name}; announce or join one`);
  const [first] = plane.status().transmitters;
  const isH265 = first ? first.codec === 'h265' : !config.codecs.includes('h264');
  return writePlayerSdp(channel.media, control.call!.id, plane.hasAudio, isH265);
}

export function peersOf({ neighbours, aliases }: Stack, devices: Device[]): PeerInfo[] {
  return devices
    .map((device) => ({ ...neighbours.info(device), aliases: aliases.of(device) }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

function keyHoldUpsOf(stack: Stack, laggards: Party[]): KeyHoldUp[] {
  const isHeldUp = stack.planes().some(({ transmission }) => transmission?.keys.isHeldUp);
  const old = stack.neighbours.directory.all().filter(({ canAsk }) => isHeldUp && canAsk === false);
  return [
    ...laggards.map((party): KeyHoldUp => ({ ...party, reason: 'old-file' })),
    ...old.map((device): KeyHoldUp => ({ ...partyOf(device), reason: 'first-release' })),
  ];
}

export function statusOf(stack: Stack): PeerStatus {
  const { user, neighbours, router } = stack;
  const { sealer, mismatches } = stack.messenger;
  const groups = stack.groups.all;
  const heard = neighbours.directory.all().filter(({ overdue }) => !overdue);
  const shown = {
    groups: groups.map((group) => groupStatusOf(group, stack.clock.now())),
    privateCalls: stack.calls.shown().map((session) => session.status()),
  };
  return {
    ...partyOf(user.self),
    may: [...user.config.user.may],
    priority: user.config.user.priority,
    link: router.status(),
    links: router.statuses(),
    relay: router.mesh ? relayStatusOf(router.mesh, neighbours.directory) : null,
    radioLinks: radioLinksOf(stack, heard, [...shown.groups, ...shown.privateCalls]),
    channel: channelStatusOf(stack),
    security: sealer
      ? {
          team: sealer.keyring.teamId,
          generation: sealer.keyring.generation,
          oldKeys: sealer.isOnOldKeys,
          heldUpBy: keyHoldUpsOf(stack, sealer.laggards),
        }
      : null,
    membership: stack.membership ? membershipStatusOf(stack.membership, user) : null,
    ...shown,
    alerts: groups.flatMap(({ alerts }) => alerts.status()),
    lostAlerts: groups.flatMap(({ alerts }) => alerts.lost()),
    overdue: neighbours.overdue(),
    failedCameras: heard
      .filter((device) => neighbours.info(device).capabilities?.cameraFailed)
      .map(partyOf),
    emergency: user.state.inEmergency,
    location: user.whereabouts.position ?? null,
    sharesPosition: user.whereabouts.isShared,
    aliases: stack.aliases.own.map(({ name }) => name),
    cameraLimits: structuredClone(user.state.get('cameraLimits')) ?? null,
    cameraUses: stack.camera.uses(),
    unheardBy: heard.filter(({ hearsUs }) => hearsUs === false).map(partyOf),
    mismatches: mismatches.list(),
    dropped: { ...stack.dropped },
  };
}
