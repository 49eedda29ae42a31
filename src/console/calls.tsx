/** The groups and the private calls, with what can be done in each. */
import { type VNode, h } from 'preact';
import { describeRank } from '../peer/describe.js';
import type { ContenderStatus, GroupStatus, PrivateCallStatus } from '../peer/status.js';
import { clockTime } from '../runtime/units.js';
import { Action, Badge, Name, Panel, type View, transmitRoute } from './parts.js';

function Contenders({ all, none }: { all: ContenderStatus[]; none: string }): VNode {
  return (
    <dd>
      {all.map((one) => (
        <p key={one.user}>
          <Name of={one.name} /> <span class="quiet">({describeRank(one)})</span>
        </p>
      ))}
      {all.length === 0 && none}
    </dd>
  );
}

function sendingText(sending: GroupStatus['sending']): string | undefined {
  if (sending?.state === 'transmitting') return `We are on the air: ${sending.frames} frames sent`;
  return sending
    ? sending.state === 'queued'
      ? 'We are in the queue'
      : 'We are asking to transmit'
    : undefined;
}

function groupActions(
  { model, status }: View,
  { id, name, affiliated, state, call, sending }: GroupStatus,
): VNode[] {
  const action = (
    text: string,
    route: string,
    look?: 'main' | 'danger',
    parameters?: object,
  ): VNode => <Action {...{ model, text, route, look, parameters }} object={`(${name})`} />;
  const onGroup = (text: string, route: string): VNode =>
    action(text, route, undefined, { group: id });
  if (!affiliated) return [onGroup('Affiliate', 'affiliate')];
  const transmitting = sending
    ? [action('Stop', 'stop', 'main', { target: id })]
    : [
        action(
          status.daemon.hasCamera ? 'Transmit camera' : 'Transmit sample',
          transmitRoute(status, id),
          'main',
        ),
        action('Queue', transmitRoute(status, id, 'queue')),
        action('Override', transmitRoute(status, id, 'override')),
        action('Emergency', transmitRoute(status, id, 'emergency'), 'danger'),
      ];
  const isRaised = status.emergency || (call !== null && call.type !== 'normal');
  return [
    ...transmitting,
    call
      ? onGroup('Leave', 'leave')
      : state === 'ignoring'
        ? onGroup('Join', 'join')
        : onGroup('Announce', 'announce'),
    ...(isRaised ? [onGroup('Back to normal', 'downgrade')] : []),
  ];
}

function Group({ group, ...view }: View & { group: GroupStatus }): VNode {
  const { name, call, transmitters, queue, arbitration, arbitrator, maxTransmitters } = group;
  const arbitrating = transmitters.find(({ user }) => user === arbitrator)?.name ?? 'No one';
  const outside = !group.affiliated
    ? 'Not affiliated'
    : group.state === 'ignoring'
      ? 'Outside the call'
      : 'No call';
  return (
    <li class="card" aria-label={`Group ${name}`}>
      <div class="row">
        <h3>
          {name} <span class="quiet">{group.protected ? 'protected' : 'open to anyone'}</span>
        </h3>
        {call ? <Badge type={call.type} /> : <span class="badge">{outside}</span>}
      </div>
      {call && (
        <dl>
          <dt>Call</dt>
          <dd>
            By <Name of={call.originator.name} />, for {clockTime(call.ageMs)}
          </dd>
          <dt>Arbitrator</dt>
          <dd>
            <Name of={arbitration === 'self' ? 'Each peer for itself' : arbitrating} />
          </dd>
          <dt>
            On air, {transmitters.length} of {maxTransmitters}
          </dt>
          <Contenders all={transmitters} none="No one" />
          <dt>Queue</dt>
          <Contenders all={queue} none="Empty" />
        </dl>
      )}
      {group.sending && <strong>{sendingText(group.sending)}</strong>}
      <div class="actions">{groupActions(view, group)}</div>
    </li>
  );
}

export function Groups(view: View): VNode {
  return (
    <Panel title="Groups">
      <ul class="cards">
        {view.status.groups.map((group) => (
          <Group key={group.id} group={group} {...view} />
        ))}
      </ul>
    </Panel>
  );
}

function PrivateCall({ call, model, status }: View & { call: PrivateCallStatus }): VNode {
  const { with: user, name, purpose, state, sending } = call;
  const object = `(${name})`;
  return (
    <li class="card">
      <div class="row">
        <h3>
          <Name of={name} /> <span class="quiet">{purpose}</span>
        </h3>
        <span class="badge">{state}</span>
      </div>
      {sending && <strong>{sendingText(sending)}</strong>}
      <div class="actions">
        {sending && (
          <Action
            model={model}
            text="Stop"
            object={object}
            route="stop"
            parameters={{ target: user }}
          />
        )}
        {!sending && state === 'active' && call.maySend && (
          <Action
            model={model}
            text="Transmit"
            object={object}
            route={transmitRoute(status, user)}
            look="main"
          />
        )}
        <Action model={model} text="Hang up" object={object} route="hangup" parameters={{ user }} />
      </div>
    </li>
  );
}

export function PrivateCalls(view: View): VNode | null {
  const { privateCalls } = view.status;
  if (privateCalls.length === 0) return null;
  return (
    <Panel title="Private calls">
      <ul class="cards">
        {privateCalls.map((call) => (
          <PrivateCall key={call.id} call={call} {...view} />
        ))}
      </ul>
    </Panel>
  );
}
