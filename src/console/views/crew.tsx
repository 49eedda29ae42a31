/** The roll call, and what can be done for one member. */
import { Fragment, type VNode, h } from 'preact';
import { describeLocation } from '../../peer/describe.js';
import type { MemberLocation, PeerInfo } from '../../peer/status.js';
import type { Party } from '../../protocol/parties.js';
import type { Model, Status } from '../model.js';
import { ago, isolated, sentence, wayTo } from '../words.js';
import { Action, Button, Chip, Facts, Panel, type View } from './parts.js';

/** What makes room on a slow channel, and still shows what is going on. */
const LOW_QUALITY = { frameRate: 10, kbps: 250 };

interface Member extends Party {
  /** Absent once it has lapsed from those in reach. */
  peer?: PeerInfo;
  lastHeardMs: number;
  location?: MemberLocation | null;
  hasAlert: boolean;
  isOverdue: boolean;
}

/** One for each user, those in trouble first. */
export function rollOf({ peers }: Model, { alerts, lostAlerts, overdue }: Status): Member[] {
  const members = new Map<string, Member>();
  const is = (user: string) => (one: Party) => one.user === user;
  const silent = lostAlerts.map(({ user, name, lastHeardMs }) => ({ user, name, lastHeardMs }));
  const heardLast = peers
    .toSorted((a, b) => b.lastHeardMs - a.lastHeardMs)
    .map((peer) => ({ ...peer, peer }));
  for (const one of [...silent, ...overdue, ...heardLast]) {
    const hasAlert = [...alerts, ...lostAlerts].some(is(one.user));
    members.set(one.user, {
      ...one,
      hasAlert,
      isOverdue: !('peer' in one) || overdue.some(is(one.user)),
    });
  }
  const rank = ({ hasAlert, isOverdue, peer }: Member): number =>
    hasAlert ? 0 : isOverdue ? 1 : peer?.onlyRelays ? 3 : 2;
  return [...members.values()].sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
}

function marksOf(
  { user, peer, hasAlert, isOverdue }: Member,
  { groups }: Status,
): [tone: string, text: string][] {
  const has = (all: Party[]): boolean => all.some((one) => one.user === user);
  const marks: [boolean | undefined, string, string][] = [
    [hasAlert, 'danger', 'MAYDAY'],
    [isOverdue, 'caution', 'OVERDUE'],
    [peer?.hearsUs === false, 'caution', 'Does not hear us'],
    [peer?.capabilities?.cameraFailed, 'caution', 'Camera failed'],
    [groups.some(({ voice }) => has(voice.talkers)), 'accent', 'Talking'],
    [groups.some(({ transmitters }) => has(transmitters)), 'good', 'On air'],
    [groups.some(({ queue }) => has(queue)), 'plain', 'Waiting'],
    [peer?.onlyRelays, 'plain', 'Relay'],
  ];
  return marks.filter(([isSo]) => isSo).map(([, tone, text]) => [tone, text]);
}

const reachOf = (peer: PeerInfo): string =>
  peer.hops === 1 ? 'direct' : peer.via ? `through ${peer.via.join(', ')}` : 'no route';

export function RollCall({ model, status }: View): VNode {
  const members = rollOf(model, status);
  const missing = members.filter(({ isOverdue }) => isOverdue).length;
  return (
    <Panel title="Roll call" class="crew">
      <p class="count">
        {members.length - missing} heard
        {missing > 0 && <Chip tone="caution" text={`${missing} overdue`} />}
      </p>
      <ul class="rows">
        {members.map((member) => {
          const { user, name, peer, location, lastHeardMs, isOverdue } = member;
          const details = [
            isOverdue ? `Last heard ${ago(lastHeardMs)}` : undefined,
            wayTo(location),
            peer && !isOverdue && reachOf(peer),
          ];
          return (
            <li key={user}>
              <button
                type="button"
                class="row"
                onClick={() => model.screen.open({ kind: 'member', user })}
              >
                <span class="words">
                  <strong>
                    {isolated(name)} <small>{isolated(peer?.aliases.join(', ') ?? '')}</small>
                  </strong>
                  <span>{isolated(sentence(details.filter(Boolean).join(' · ')))}</span>
                </span>
                {marksOf(member, status)
                  .slice(0, 2)
                  .map(([tone, text]) => (
                    <Chip key={text} tone={tone} text={text} />
                  ))}
              </button>
            </li>
          );
        })}
      </ul>
      {members.length === 0 && <p class="quiet">No one is in reach</p>}
    </Panel>
  );
}

function Contacting({ model, status, member }: View & { member: Member }): VNode {
  const { user, name, peer } = member;
  const isAway = !peer || member.isOverdue;
  const hasCamera = !isAway && peer.capabilities?.camera !== false;
  const running = (purpose: string): boolean =>
    status.privateCalls.some(
      (call) =>
        call.with === user && call.purpose === purpose && (purpose === 'call' || call.outgoing),
    );
  const action = (
    text: string,
    label: string,
    isOff: boolean,
    route: string,
    parameters: object,
  ): VNode => (
    <Action
      {...{ model, text, label, isOff }}
      run={() => {
        model.screen.show('video');
        void model.act(label, route, parameters);
      }}
    />
  );
  return (
    <>
      {model.may('private-call') &&
        action('Call', `Call ${name}`, isAway || running('call'), 'call', { user })}
      {model.may('pull') &&
        action('View camera', `View the camera of ${name}`, !hasCamera || running('pull'), 'pull', {
          user,
        })}
      {model.may('ambient') &&
        action('View unnoticed', `View ${name} unnoticed`, !hasCamera || running('pull'), 'pull', {
          user,
          ambient: true,
        })}
      {model.may('remote-push') &&
        status.groups
          .filter(({ affiliated }) => affiliated)
          .map(({ id, name: group, transmitters, queue }) =>
            action(
              `Put on air in ${group}`,
              `Put ${name} on air in ${group}`,
              !hasCamera || [...transmitters, ...queue].some((one) => one.user === user),
              'push',
              { target: id, by: user, queue: true },
            ),
          )}
    </>
  );
}

function Directing({ model, status, member }: View & { member: Member }): VNode {
  const { user, name, peer, hasAlert } = member;
  const { screen } = model;
  const claims = status.groups.flatMap(({ id, transmitters, queue }) =>
    [...transmitters, ...queue]
      .filter((one) => one.user === user)
      .map(({ urgency }) => ({ id, urgency })),
  );
  const claim = claims.find(({ urgency }) => urgency !== 'emergency');
  const limit = async (label: string, change: object, done: string): Promise<void> => {
    if (await model.act(label, 'camera', { user, ...change })) model.tell(done, true);
  };
  const stop = (label: string): void =>
    screen.ask({
      title: `${label}?`,
      text: `No one will see it any more. If it is an unattended camera, it stays off until you put it on air.`,
      verb: 'Stop the video',
      run: () => model.act(label, 'stop', { target: claim!.id, user }),
    });
  const remove = (label: string): void =>
    screen.ask({
      title: `${label}?`,
      text: `Do this if the gateway is lost or stolen. It will no longer see or hear the team, and its maydays will not be heard.`,
      verb: `Remove ${name}`,
      run: async () =>
        (await model.act(label, 'revoke', { user })) &&
        model.tell(`${name} is removed. Team shows who has not heard of it yet`, true),
    });
  return (
    <>
      {model.may('control-camera') && (
        <>
          <Action
            model={model}
            text="Lower quality"
            label={`Lower the quality of ${name}`}
            isOff={!peer}
            run={(label) => limit(label, LOW_QUALITY, `${name} now sends at a lower quality`)}
          />
          <Action
            model={model}
            text="Full quality"
            label={`Restore the quality of ${name}`}
            isOff={!peer}
            run={(label) =>
              limit(label, { reset: true }, `${name} now sends what its camera gives`)
            }
          />
        </>
      )}
      {model.may('stop-others') && (
        <Action
          model={model}
          text="Stop video"
          label={`Stop the video of ${name}`}
          look="risky"
          isOff={!claim}
          run={stop}
        />
      )}
      {model.may('manage') && status.membership && (
        <Action
          model={model}
          text="Remove from team"
          label={`Remove ${name} from the team`}
          look="risky"
          isOff={hasAlert}
          run={remove}
        />
      )}
    </>
  );
}

export function MemberDetails({ member, ...view }: View & { member: Member }): VNode {
  const { model, status } = view;
  const { user, peer, location, lastHeardMs } = member;
  const { tags = [], features = [] } = peer?.capabilities ?? {};
  // The buttons come first, so that no figure that changes can move them.
  return (
    <>
      <div class="grid">
        <Button text="Show on map" run={() => model.screen.locate(user)} />
        {!peer?.onlyRelays && <Contacting member={member} {...view} />}
        <Directing member={member} {...view} />
      </div>
      <p class="chips">
        {marksOf(member, status).map(([tone, text]) => (
          <Chip key={text} tone={tone} text={text} />
        ))}
      </p>
      <Facts
        rows={{
          Role: peer?.aliases.join(', '),
          'Last heard': `${ago(lastHeardMs)}${peer ? `, ${reachOf(peer)}` : ''}`,
          'From here': wayTo(location),
          Position: location ? describeLocation(location) : 'Not known',
          Camera: [...tags, ...features].join(', '),
          ID: user,
        }}
      />
    </>
  );
}
