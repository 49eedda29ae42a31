import { describeKeyHoldUp, describeMismatch } from '../../peer/describe.js';
import type { MembershipStatus, MismatchKind, PeerInfo } from '../../peer/status.js';
import { type Verdict, ok, problem, unchecked, warning } from '../finding.js';
import type { RunningDaemon } from '../subject.js';

const FIX_OF_KIND: Record<MismatchKind, string> = {
  settings: 'write the same values under that group in both files, then run: mcv reload',
  keys: "if you locked it out, do nothing; if it is ours, copy it its latest file from mcv provision; if it is another team's, change the group's address",
  'group-id': 'write the same "id:" in both files, or give each group its own "address:"',
  wire: 'write the same "wire:" under that group in both files, then run: mcv reload',
  'open-or-protected':
    'give both gateways their files from one mcv provision, or write "security: none" in both',
};

function noOne({ status: { security, groups } }: RunningDaemon): Verdict {
  const hearsOutsiders = security !== null && groups.some((group) => !group.protected);
  return hearsOutsiders
    ? unchecked(
        'no member of our team is in range, and with keys we list no one else',
        'start another gateway of the team, then run: mcv doctor',
      )
    : unchecked('no peer is in range', 'start another gateway, then run: mcv doctor');
}

export const heardPeers = ({ peers }: RunningDaemon): PeerInfo[] =>
  peers.filter(({ overdue }) => !overdue);

function checkDecisions({ removedBy, lacking }: MembershipStatus): Verdict[] {
  if (removedBy)
    return [
      problem(
        `${removedBy.name} has removed this gateway from the team`,
        'ask a manager to invite it again, or get a new file from mcv provision',
      ),
    ];
  return lacking.map(({ name, firstRelease }) =>
    firstRelease
      ? warning(
          `${name} runs the first release, which takes no decision of a manager`,
          `upgrade ${name}'s gateway`,
        )
      : warning(
          `${name} has not confirmed the managers' latest decisions`,
          `bring ${name} within range of any other gateway of the team`,
        ),
  );
}

/** Someone who has left is no fault of this gateway, but must not pass unsaid. */
export function checkMembers({ peers, status }: RunningDaemon): Verdict[] {
  const ago = (ms: number): string => `last heard ${Math.round(ms / 1000)} s ago`;
  // An older daemon has none.
  const { lostAlerts = [], failedCameras = [] } = status;
  const verdicts = [
    ...lostAlerts.map(({ name, group, lastHeardMs }) =>
      warning(
        `${name}'s emergency alert in ${group} was not cancelled, and was ${ago(lastHeardMs)}`,
        'mcv status  # shows the last position',
      ),
    ),
    ...peers
      .filter(({ overdue }) => overdue)
      .map(({ name, lastHeardMs }) =>
        warning(
          `${name} is overdue: ${ago(lastHeardMs)}`,
          `find out whether ${name} is out of range, switched off or locked out`,
        ),
      ),
    ...failedCameras.map(({ name }) =>
      warning(`${name}'s camera gives no video`, `run mcv doctor on ${name}'s gateway`),
    ),
    ...(status.membership ? checkDecisions(status.membership) : []),
    ...(status.security?.heldUpBy ?? []).map((one) =>
      warning(
        describeKeyHoldUp(one),
        one.reason === 'old-file'
          ? `copy ${one.name}'s new file to that gateway, and run there: mcv reload`
          : 'stop the transmission, and start it again',
      ),
    ),
  ];
  return verdicts.length > 0 ? verdicts : [ok('no one is overdue, and no alert or camera is lost')];
}

export function checkOneWay(daemon: RunningDaemon): Verdict[] {
  const peers = heardPeers(daemon);
  if (peers.length === 0) return [noOne(daemon)];
  const names = (some: PeerInfo[]): string => some.map(({ name }) => name).join(', ');
  const unknown = peers.filter(({ hearsUs }) => hearsUs === null);
  const verdicts = peers
    .filter(({ hearsUs }) => hearsUs === false)
    .map(({ name, address }) =>
      problem(
        `we hear ${name} at ${address}, but it does not hear us`,
        `run mcv doctor on ${name}'s gateway; if that finds nothing, raise our transmit power or move closer`,
      ),
    );
  if (unknown.length > 0) {
    const fix =
      'run mcv doctor again in 20 s; if this lasts, only one of us has keys, or our discoveryGroup differs, and we cannot call each other';
    verdicts.push(
      unchecked(`discovery has not said whether we are heard by ${names(unknown)}`, fix),
    );
  }
  return verdicts.length > 0 ? verdicts : [ok(`we are heard by ${names(peers)}`)];
}

export function checkMismatches(daemon: RunningDaemon): Verdict[] {
  const { mismatches } = daemon.status;
  const peers = heardPeers(daemon);
  if (mismatches.length > 0)
    return mismatches.map((each) => problem(describeMismatch(each), FIX_OF_KIND[each.kind]));
  return [
    peers.length > 0 ? ok('no one is heard with other keys or group settings') : noOne(daemon),
  ];
}
