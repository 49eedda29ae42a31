import type { BackfillStatus } from '../daemon/backfill/fetcher.js';
import type { GatewayStatus } from '../daemon/gateway.js';
import type { RtspStatus } from '../daemon/roles/rtsp.js';
import type { LinkStatus } from '../net/link.js';
import {
  PASSED_OVER,
  describeCall,
  describeHeardBy,
  describeDecision,
  describeKeyHoldUp,
  describeLacking,
  describeLimits,
  describeLocation,
  describeLostAlert,
  describeMismatch,
  describeOutcome,
  describeProtection,
  describeRank,
} from '../peer/describe.js';
import type {
  AlertStatus,
  CameraUse,
  ChannelStatus,
  ContenderStatus,
  GroupStatus,
  LostAlertStatus,
  PrivateCallStatus,
  RelayStatus,
  VoiceStatus,
  MembershipStatus,
} from '../peer/status.js';
import { type Party, isGroup } from '../protocol/parties.js';
import { clockTime, size } from '../runtime/units.js';

const row = (label: string, text: string): string => `  ${label.padEnd(13)}${text}`;

const names = (parties: Party[]): string => parties.map(({ name }) => name).join(', ');
const contender = (status: ContenderStatus): string => `${status.name} (${describeRank(status)})`;

function callText({ affiliated, state, call, incomingCall, name }: GroupStatus): string {
  if (!affiliated) return 'not affiliated';
  if (call) return `in ${describeCall(call)}, for ${clockTime(call.ageMs)}`;
  if (incomingCall) return `incoming ${describeCall(incomingCall)}; run: mcv accept ${name}`;
  if (state === 'ignoring') return `outside the call; to join it run: mcv join ${name}`;
  return state === 'probing' ? 'starting a call' : 'no call';
}

const percent = (share: number): string => `${Math.round(100 * share)}%`;

function sendingRows(sending: NonNullable<GroupStatus['sending']>, onDemand: boolean): string[] {
  const { state, frames, bytes, packets, parityPackets, limitKbps, droppedFrames, receivers } =
    sending;
  if (state !== 'transmitting') return [row('our request', state)];
  if (sending.delivery === 'none')
    return [row('sending', 'nothing: no one is watching, recording or forwarding it')];
  const by = onDemand ? `, by ${sending.delivery}` : '';
  return [
    row(
      'sending',
      `${frames} frames, ${size(bytes)}, ${percent(parityPackets / (packets || 1))} parity${by}`,
    ),
    ...(limitKbps === null
      ? []
      : [row('overload', `room for ${limitKbps} kbit/s; ${droppedFrames} frames dropped`)]),
    ...receivers.map(({ name, overdue, loss, lostPackets, roundTripMs }) => {
      const quality = overdue
        ? 'OVERDUE, no longer heard'
        : `${percent(loss)} loss, ${lostPackets} packets not repaired, round trip ${roundTripMs} ms`;
      return row('', `at ${name ?? 'an unlisted peer'}: ${quality}`);
    }),
    ...(receivers.length > 0 ? [] : [row('', 'no one reports receiving it')]),
  ];
}

function mediaRows(call: GroupStatus | PrivateCallStatus): string[] {
  const { sending, receiving, lastOutcome } = call;
  const group = 'reception' in call ? call : undefined;
  const rows: string[] = [];
  if (sending) rows.push(...sendingRows(sending, group?.reception === 'on-demand'));
  for (const stream of receiving) {
    const { name, frames, kbps, loss, repairedFrames, lostFrames, delayMs } = stream;
    const now = kbps > 0 || loss > 0 ? `${kbps} kbit/s, ${percent(loss)} loss` : 'no video now';
    const quality = `${repairedFrames} frames repaired, ${lostFrames} lost, delay ${delayMs} ms`;
    rows.push(row('receiving', `${name}: ${frames} frames, ${now}, ${quality}`));
  }
  for (const { name, reason } of group?.notReceiving ?? [])
    rows.push(row('not received', `${name}: ${PASSED_OVER[reason]}`));
  if (lastOutcome && 'cause' in lastOutcome && sending?.state !== 'transmitting')
    rows.push(row('last request', describeOutcome(lastOutcome)));
  // An older daemon has no voice.
  return call.voice ? [...rows, ...voiceRows(call.voice)] : rows;
}

function voiceRows({ talkers, queue, talking }: VoiceStatus): string[] {
  const mark = ({ urgency }: { urgency: string }): string =>
    urgency === 'normal' ? '' : ` (${urgency})`;
  return [
    ...talkers.map((talker) => row('talking', talker.name + mark(talker))),
    ...(talking?.state === 'transmitting' ? [row('', describeHeardBy(talking))] : []),
    ...(queue.length > 0 ? [row('next to talk', names(queue))] : []),
  ];
}

function groupRows(group: GroupStatus, transmitTo: string | undefined): string[] {
  const { call, transmitters, maxTransmitters, arbitration, arbitrator } = group;
  const rows = [
    `${group.name} (${group.address}, ${describeProtection(group.protected, group.wire)}): ${callText(group)}`,
  ];
  if (call?.confirm) rows.push(row('confirmed by', names(call.accepted) || 'no one'));
  if (call) {
    const name = transmitters.find(({ user }) => user === arbitrator)?.name ?? 'none';
    const who = transmitters.map(contender).join(', ') || 'no one';
    rows.push(row('arbitrator', arbitration === 'self' ? 'each peer for itself' : name));
    rows.push(row('transmitting', `${who}; ${transmitters.length} of ${maxTransmitters}`));
  }
  if (group.stoppedBy && transmitTo !== undefined && isGroup(group, transmitTo))
    rows.push(
      row(
        'STOPPED',
        `by ${group.stoppedBy.name}; our video stays off until it is asked for, or we have an emergency`,
      ),
    );
  rows.push(...group.queue.map((waiter, index) => row(`queue ${index + 1}`, contender(waiter))));
  return [...rows, ...mediaRows(group)];
}

function privateRows(call: PrivateCallStatus): string[] {
  const { name, purpose, state, outgoing, maySend, mayReceive } = call;
  const hint = state === 'ringing' && !outgoing ? `; run: mcv accept ${name}` : '';
  const oneWay = maySend === mayReceive ? '' : `, ${maySend ? 'sending' : 'receiving'} only`;
  const kind = `${call.emergency ? 'EMERGENCY ' : ''}${call.ambient ? 'ambient' : 'private'}`;
  return [`${kind} ${purpose} with ${name}: ${state}${oneWay}${hint}`, ...mediaRows(call)];
}

function alertRows(alert: AlertStatus, isOurs: boolean): string[] {
  const { name, group, organization, location, ageMs, receivedBy, acknowledgedByPerson } = alert;
  const place = location ? ` at ${describeLocation(location)}` : '';
  const hint = isOurs ? '' : `; run: mcv alert --acknowledge --user ${name}`;
  return [
    `EMERGENCY ALERT in ${group} from ${name} (${organization})${place}, for ${clockTime(ageMs)}`,
    ...(alert.recipient ? [row('only for', alert.recipient)] : []),
    ...(isOurs ? [row('received by', names(receivedBy) || 'NO ONE YET')] : []),
    acknowledgedByPerson.length > 0
      ? row('acknowledged', `by ${names(acknowledgedByPerson)}`)
      : row('', `no person has answered yet${hint}`),
  ];
}

function lostAlertRows(alert: LostAlertStatus): string[] {
  const { name, group, organization, acknowledgedByPerson } = alert;
  return [
    `LOST ALERT in ${group} from ${name} (${organization}): ${describeLostAlert(alert)}`,
    row('acknowledged', `by ${names(acknowledgedByPerson) || 'no one'}`),
    row('', `once it is dealt with, run: mcv alert --dismiss --user ${name}`),
  ];
}

function cameraRow({ by, to, purpose, time, active }: CameraUse): string {
  return row(
    'camera',
    `${active ? 'IN USE' : 'was used'} by ${by.name} (${purpose} to ${to}) from ${time}`,
  );
}

function rtspRows({ urls, hasPassword, readers }: RtspStatus): string[] {
  const login = hasPassword ? 'for the user mcv' : 'WITH NO PASSWORD';
  return [row('rtsp', `${login}; ${readers} playing`), ...urls.map((url) => row('', url))];
}

function backfillRows({ missingMs, fetchedBytes, joining, streams }: BackfillStatus): string[] {
  if (missingMs + fetchedBytes + joining === 0) return [];
  const seconds = (ms: number): string => `${Math.ceil(ms / 1000)} s`;
  const idle = joining > 0 ? 'joining what was fetched' : 'nothing to fetch';
  const left = missingMs > 0 ? `${seconds(missingMs)} of footage to fetch` : idle;
  return [
    row('backfill', `${left}; ${size(fetchedBytes)} fetched`),
    ...streams.map(({ name, group, kind, urgency, missingMs, from, state, cause }) => {
      const what = `${seconds(missingMs)} of ${name}'s ${urgency === 'normal' ? '' : `${urgency} `}${kind}`;
      const how = {
        fetching: `coming from ${from}`,
        stalled: `asked of ${from}, but the link has no room or is gone`,
        waiting: `waiting for its turn, at ${from}`,
        'out-of-reach': `at ${from}, who is out of reach`,
        failed: `not fetched from ${from}: ${cause}`,
      }[state];
      return row('', `${what} in ${group ?? 'a private call'}, ${how}`);
    }),
  ];
}

function daemonRows({
  transmitTo,
  recording,
  forwardTo,
  rtsp,
  tak,
  problems,
}: GatewayStatus['daemon']): string[] {
  return [
    ...problems.map(({ message }) => row('PROBLEM', message)),
    transmitTo &&
      row(
        'camera to',
        `${transmitTo.group}${transmitTo.paused ? '; stopped by hand, until: mcv reload' : ''}`,
      ),
    recording &&
      row(
        'recording',
        `${recording.streams} now; ${size(recording.usedBytes)} of ${size(recording.quotaBytes)} in ${recording.folder}`,
      ),
    ...(recording?.backfill ? backfillRows(recording.backfill) : []),
    ...forwardTo.map((to) => row('forwarding', to)),
    ...(rtsp ? rtspRows(rtsp) : []),
    tak && !problems.some(({ subject }) => subject === 'tak')
      ? row('tak', `told on ${tak.interface}, without protection`)
      : null,
  ].filter((text) => text !== null);
}

function linkRow(link: LinkStatus, isOneOfSeveral: boolean): string {
  const { interface: name, up, isUplink, address, reason, receiveBufferBytes = 0 } = link;
  if (!up) return row('link', `${isOneOfSeveral ? `${name} ` : ''}down: ${reason}`);
  const details = isUplink ? '' : `, ${address}, receive buffer ${size(receiveBufferBytes)}`;
  return row('link', `${name} up${details}`);
}

function channelRow({ capacityKbps, usedKbps, full }: ChannelStatus): string {
  const of = capacityKbps === null ? '' : ` of ${capacityKbps}`;
  return row(
    'channel',
    `video takes ${usedKbps}${of} kbit/s${full ? '; FULL, so senders are held back' : ''}`,
  );
}

function relayRows(relay: RelayStatus): string[] {
  const { maxHops, relaysForOthers, neighbours, outOfReach, blockedBy, streams } = relay;
  const blocked = blockedBy.length > 0 ? `; not relayed by ${blockedBy.join(', ')}` : '';
  const hops = maxHops === 1 ? 'one hop' : `up to ${maxHops} hops`;
  return [
    row('relaying', `${hops}; we ${relaysForOthers ? 'relay' : 'do not relay'} for others`),
    ...neighbours.map(({ name, link, relays, loss, lossThere, roundTripMs }) => {
      const there = lossThere === null ? 'DOES NOT HEAR US' : `${percent(lossThere)} there`;
      const trip = roundTripMs === null ? '' : `, round trip ${roundTripMs} ms`;
      const quality = `${percent(loss)} loss here, ${there}${trip}`;
      return row('neighbour', `${name} on ${link}: ${quality}${relays ? '' : '; does not relay'}`);
    }),
    ...(outOfReach.length > 0 ? [row('OUT OF REACH', outOfReach.join(', ') + blocked)] : []),
    ...streams.map(({ origin, from, to, shedding }) => {
      const parts = [
        origin === null ? 'our video' : `${origin}'s video`,
        from && `from ${from}`,
        to.length > 0 && `to ${to.join(', ')}`,
        shedding && '(OVERLOADED: some is left out)',
      ];
      return row('hop by hop', parts.filter(Boolean).join(' '));
    }),
  ];
}

function membershipRows(membership: MembershipStatus): string[] {
  const { decisions, lacking, changingKeys, removedBy } = membership;
  return [
    removedBy &&
      row(
        'REMOVED',
        `by ${removedBy.name}: the team no longer hears this gateway, not even its alerts`,
      ),
    ...decisions.map((one) => row('decided', describeDecision(one))),
    changingKeys && row('OLD KEYS', 'for a moment, while the others get the new ones'),
    lacking.length > 0 && row('NOT YET', `confirmed by ${describeLacking(membership)}`),
  ].filter((text) => typeof text === 'string');
}

export function statusText(status: GatewayStatus): string {
  // An older daemon has only `link`.
  const { user, name, link, links = [link], relay, groups, dropped, unheardBy } = status;
  const rows = [`${name} (${user})`, ...links.map((one) => linkRow(one, links.length > 1))];
  if (status.channel?.usedKbps) rows.push(channelRow(status.channel));
  if (relay) rows.push(...relayRows(relay));
  if (status.security) {
    const { team, generation, oldKeys, heldUpBy = [] } = status.security;
    rows.push(
      row(
        'keys',
        `team ${team}, generation ${generation}${oldKeys ? '; using old keys for a gateway that has no others' : ''}`,
      ),
      ...heldUpBy.map((one) => row('OLD KEYS', describeKeyHoldUp(one))),
    );
  }
  if (status.membership) rows.push(...membershipRows(status.membership));
  for (const { sendErrors, lastSendError } of links)
    if (sendErrors) rows.push(row('not sent', `${sendErrors} datagrams; ${lastSendError}`));
  const drops = Object.entries(dropped).filter(([, count]) => count > 0);
  if (drops.length > 0)
    rows.push(row('dropped', drops.map(([cause, count]) => `${count} ${cause}`).join(', ')));
  rows.push(...status.mismatches.map((mismatch) => row('mismatch', describeMismatch(mismatch))));
  if (unheardBy.length > 0)
    rows.push(row('one-way', `we hear, but are not heard by: ${names(unheardBy)}`));
  const hidden = status.sharesPosition === false ? '; not shared, except in an alert' : '';
  if (status.location || hidden)
    rows.push(
      row('position', (status.location ? describeLocation(status.location) : 'unknown') + hidden),
    );
  if (status.aliases?.length) rows.push(row('alias', status.aliases.join(', ')));
  const { cameraLimits } = status;
  if (cameraLimits)
    rows.push(
      row(
        'our video',
        `${describeLimits(cameraLimits)}, set by ${cameraLimits.by.name}; to undo it: mcv camera ${name} --reset`,
      ),
    );
  const hasAlert = status.alerts.some((alert) => alert.user === user);
  const until = hasAlert ? 'mcv alert --cancel' : `mcv downgrade ${groups[0]?.name}`;
  if (status.emergency)
    rows.push(row('emergency', `whatever we start is an emergency, until: ${until}`));
  return [
    ...rows,
    ...daemonRows(status.daemon),
    ...status.cameraUses.map(cameraRow),
    ...status.overdue.map(({ name, lastHeardMs, location }) =>
      row(
        'OVERDUE',
        `${name}, last heard ${clockTime(lastHeardMs)} ago${location ? `, at ${describeLocation(location)}` : ''}`,
      ),
    ),
    ...(status.failedCameras ?? []).map(({ name }) =>
      row('NO CAMERA', `${name}'s camera gives no video`),
    ),
    ...status.alerts.flatMap((alert) => alertRows(alert, alert.user === user)),
    ...status.lostAlerts.flatMap(lostAlertRows),
    ...groups.flatMap((group) => groupRows(group, status.daemon?.transmitTo?.group)),
    ...status.privateCalls.flatMap(privateRows),
  ].join('\n');
}
