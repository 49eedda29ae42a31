/** What cannot wait: alerts, calls that ring, and faults of the gateway. */
import { type ComponentChildren, Fragment, type VNode, h } from 'preact';
import { describeLocation, describeLostAlert } from '../peer/describe.js';
import type { AlertStatus, LostAlertStatus } from '../peer/status.js';
import type { Party } from '../protocol/parties.js';
import { clockTime } from '../runtime/units.js';
import { Action, CALL_TYPES, Name, type View } from './parts.js';

const namesOf = (parties: Party[]): string =>
  parties.map(({ name }) => name).join(', ') || 'no one yet';

function Alert({ alert, model, status }: View & { alert: AlertStatus }): VNode {
  const { user, name, organization, group, location, ageMs, receivedBy, acknowledgedByPerson } =
    alert;
  const isOurs = user === status.user;
  const isSeen = acknowledgedByPerson.some((person) => person.user === status.user);
  const common = { model, object: `of ${name}`, route: 'alert' };
  return (
    <div class="banner emergency row">
      <p>
        <span role="alert">
          EMERGENCY ALERT from <Name of={name} /> (<Name of={organization} />) in {group},{' '}
          {location ? `at ${describeLocation(location)}` : 'location not known'}
        </span>
        , for {clockTime(ageMs)}
        {isOurs && (
          <>
            . Received by <Name of={namesOf(receivedBy)} />
          </>
        )}
        . Acknowledged by <Name of={namesOf(acknowledgedByPerson)} />
      </p>
      <div class="actions">
        <Action text="Cancel alert" parameters={{ group, user, cancel: true }} {...common} />
        {!isOurs && (
          // It stays after its use, so that Cancel never moves under a finger.
          <Action
            text={isSeen ? 'Acknowledged alert' : 'Acknowledge alert'}
            look={isSeen ? undefined : 'main'}
            parameters={{ group, user, acknowledge: true }}
            {...common}
          />
        )}
      </div>
    </div>
  );
}

function LostAlert({ alert, model }: View & { alert: LostAlertStatus }): VNode {
  const { user, name, organization, group } = alert;
  return (
    <div class="banner emergency row">
      <p>
        <span role="alert">
          LOST ALERT from <Name of={name} /> (<Name of={organization} />) in {group}
        </span>
        : {describeLostAlert(alert)}
      </p>
      <Action
        model={model}
        text="Dismiss lost alert"
        object={`of ${name}`}
        route="alert"
        parameters={{ group, user, dismiss: true }}
      />
    </div>
  );
}

function Ringing({
  model,
  target,
  name,
  children,
}: Pick<View, 'model'> & { target: string; name: string; children: ComponentChildren }): VNode {
  const common = { model, object: name, parameters: { target } };
  return (
    <div class="banner row">
      <p role="alert">{children}</p>
      <div class="actions">
        <Action text="Accept" route="accept" {...common} />
        <Action text="Reject" route="reject" {...common} />
      </div>
    </div>
  );
}

export function Banners(view: View): VNode {
  const { model } = view;
  const { alerts, lostAlerts, overdue, groups, privateCalls, link, daemon, cameraUses } =
    view.status;
  const notes = [
    ...(link.up ? [] : [`The link is down: ${link.reason}`]),
    ...daemon.problems.map(({ message }) => `Problem: ${message}`),
    ...cameraUses
      .filter(({ active }) => active)
      .map(({ by, to }) => `${by.name} has our camera on, for ${to}`),
  ];
  return (
    <div class="banners">
      {alerts.map((alert) => (
        <Alert key={`${alert.user} ${alert.group}`} alert={alert} {...view} />
      ))}
      {lostAlerts.map((alert) => (
        <LostAlert key={`lost ${alert.user} ${alert.group}`} alert={alert} {...view} />
      ))}
      {groups.map(
        ({ id, name, incomingCall: call }) =>
          call && (
            <Ringing key={id} model={model} target={id} name={name}>
              {CALL_TYPES[call.type]} call in {name} from <Name of={call.originator.name} />
            </Ringing>
          ),
      )}
      {privateCalls
        .filter(({ state, outgoing }) => state === 'ringing' && !outgoing)
        .map((call) => (
          <Ringing key={call.id} model={model} target={call.with} name={call.name}>
            <Name of={call.name} /> is calling
          </Ringing>
        ))}
      {overdue.length > 0 && (
        <p class="banner" role="alert">
          OVERDUE, no longer heard: <Name of={namesOf(overdue)} />
        </p>
      )}
      {notes.map((note) => (
        <p key={note} class="banner" role="alert">
          {note}
        </p>
      ))}
    </div>
  );
}
