/** The groups, the channel, and this gateway. */
import { type VNode, h } from 'preact';
import {
  describeDecision,
  describeLacking,
  describeLimits,
  describeMismatch,
} from '../../peer/describe.js';
import type { GroupStatus } from '../../peer/status.js';
import { clockTime } from '../../runtime/units.js';
import { CALL_TYPES, bitRate, isolated, namesOf, sentence } from '../words.js';
import { Action, Button, Chip, Facts, Panel, type View } from './parts.js';

const LOSS_STEPS = [0, 0.05, 0.1, 0.2, 0.4, 0.6];
const LAST_DECISIONS = 8;

function Group({ model, group }: View & { group: GroupStatus }): VNode {
  const { id, name, call, affiliated, state, transmitters, maxTransmitters, queue, sending } =
    group;
  const act = (route: string) => (label: string) => model.act(label, route, { group: id });
  const leave = (label: string): void =>
    model.screen.ask({
      title: `${label}?`,
      text: `You will see no video from ${name} until you join again${sending ? ', and your own video ends' : ''}. Maydays still reach you.`,
      verb: 'Leave',
      run: () => act('leave')(label),
    });
  const outside = !affiliated
    ? 'Switched off'
    : state === 'ignoring'
      ? 'Outside the call'
      : 'No call';
  return (
    <li class="card" aria-label={`Group ${name}`}>
      <div class="toolbar">
        <h3>{isolated(name)}</h3>
        {model.may() && (
          <div class="actions">
            {affiliated ? (
              <Action
                model={model}
                text="Join"
                label={`Join the call in ${name}`}
                isOff={call !== null}
                run={act(state === 'ignoring' ? 'join' : 'announce')}
              />
            ) : (
              <Action
                model={model}
                text="Switch on"
                label={`Switch on ${name}`}
                run={act('affiliate')}
              />
            )}
            <Action
              model={model}
              text="Leave"
              label={`Leave the call in ${name}`}
              isOff={!call}
              run={leave}
            />
          </div>
        )}
      </div>
      <Facts
        rows={{
          Call: call ? `Begun by ${call.originator.name} ${clockTime(call.ageMs)} ago` : outside,
          'Type now': call && CALL_TYPES[call.type],
          'On air': call
            ? `${namesOf(transmitters) || 'No one'} (${transmitters.length} of ${maxTransmitters})`
            : 'Not known',
          Waiting: call ? namesOf(queue) || 'No one' : 'Not known',
          Security: group.protected ? 'Encrypted' : 'Open to anyone in range',
        }}
      />
    </li>
  );
}

function Channel({ status }: View): VNode {
  const { capacityKbps, usedKbps, full, senders } = status.channel;
  const scale = Math.max(capacityKbps ?? 0, usedKbps, 1);
  return (
    <Panel title="Channel">
      <p class="figure">
        <strong>{bitRate(usedKbps)}</strong>{' '}
        {capacityKbps === null
          ? 'of video. How much the channel carries is not known yet.'
          : `of about ${bitRate(capacityKbps)}`}{' '}
        {full && <Chip tone="caution" text="Full: video is held back" />}
      </p>
      <ul class="uses">
        {senders.map(({ user, name, target, kbps, urgency }) => (
          <li key={`${user} ${target}`}>
            <span>{isolated(name)}</span>
            <span class="meter">
              <i class={urgency} style={{ width: `${(100 * (kbps ?? 0)) / scale}%` }} />
            </span>
            <span class="quiet">{kbps === null ? 'not known' : bitRate(kbps)}</span>
          </li>
        ))}
      </ul>
    </Panel>
  );
}

function Members({ model, status }: View): VNode | null {
  const { membership } = status;
  if (!membership) return null;
  const { decisions, lacking, changingKeys } = membership;
  return (
    <Panel title="Members">
      {model.may('manage') && (
        <div class="toolbar">
          <p class="quiet">To remove a lost gateway, choose it in the roll call.</p>
          <Button text="Invite a guest" run={() => model.screen.open({ kind: 'invite' })} />
        </div>
      )}
      {decisions.slice(-LAST_DECISIONS).map((decision) => (
        <p key={decision.id}>{isolated(describeDecision(decision))}</p>
      ))}
      {decisions.length === 0 && (
        <p class="quiet">No member has been added or removed in the field.</p>
      )}
      {decisions.length > 0 && lacking.length === 0 && (
        <p class="quiet">Every member that this gateway knows of has heard this.</p>
      )}
      {lacking.length > 0 && (
        <p>
          <Chip tone="caution" text={`Not yet confirmed by ${describeLacking(membership)}`} />
        </p>
      )}
      {changingKeys && (
        <p>
          <Chip tone="caution" text="A removed member can still read what we send" />
        </p>
      )}
    </Panel>
  );
}

function ThisGateway({ model, status }: View): VNode {
  const { links, aliases, cameraLimits, mismatches, groups } = status;
  const { sound } = model;
  const stopped = groups.find(({ stoppedBy }) => stoppedBy && status.daemon.transmitTo);
  return (
    <Panel title="This gateway">
      <div class="toolbar">
        <p class="quiet">Alerts and calls make a sound on this device.</p>
        <Button
          text="Sounds"
          icon="audio"
          isOn={!sound.isMuted}
          run={() => (sound.toggle(), model.changed())}
        />
      </div>
      <Facts
        rows={{
          Links: links
            .map((link) => `${link.interface} is ${link.up ? 'up' : `DOWN: ${link.reason}`}`)
            .join('; '),
          Role: aliases.join(', '),
          'Our video':
            cameraLimits &&
            `${sentence(describeLimits(cameraLimits))}, set by ${cameraLimits.by.name}`,
          Stopped: stopped && `By ${stopped.stoppedBy!.name}, in ${stopped.name}`,
          Mismatches: mismatches.map(describeMismatch).join('; '),
        }}
      />
    </Panel>
  );
}

export function Team(view: View): VNode {
  const { model, status } = view;
  const { demo } = status;
  return (
    <div class="team" tabIndex={0} role="group" aria-label="Team">
      {demo && model.may() && (
        <Panel title="Demo: lose more packets on the way here">
          <div class="options">
            {LOSS_STEPS.map((loss) => (
              <Button
                key={loss}
                text={`${100 * loss}%`}
                isOn={loss === demo.loss}
                run={() => model.act('Set the loss', 'demo', { loss })}
              />
            ))}
          </div>
        </Panel>
      )}
      <Panel title="Groups">
        <ul class="cards">
          {status.groups.map((group) => (
            <Group key={group.id} group={group} {...view} />
          ))}
        </ul>
      </Panel>
      <Members {...view} />
      <ThisGateway {...view} />
      <Channel {...view} />
    </div>
  );
}
