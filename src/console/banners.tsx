/** What cannot wait: alerts, calls that ring, and faults of the gateway. */
import { type ComponentChildren, Fragment, type VNode, h } from 'preact';
import { describeLocation } from '../peer/describe.js';
import type { AlertStatus } from '../peer/status.js';
import { clockTime } from '../runtime/units.js';
import { Action, CALL_TYPES, Name, type View } from './parts.js';

function Alert({ alert, model, status }: View & { alert: AlertStatus }): VNode {
  const { user, name, organization, group, location, ageMs, acknowledgedBy } = alert;
  const acknowledged = acknowledgedBy.map(({ name }) => name).join(', ') || 'no one yet';
  return (
    <div class="banner emergency row">
      <p>
        <span role="alert">
          EMERGENCY ALERT from <Name of={name} /> (<Name of={organization} />) in {group},{' '}
          {location ? `at ${describeLocation(location)}` : 'location not known'}
        </span>
        , for {clockTime(ageMs)}
        {user === status.user && (
          <>
            . Acknowledged by <Name of={acknowledged} />
          </>
        )}
      </p>
      <Action
        model={model}
        text="Cancel alert"
        object={`of ${name}`}
        route="alert"
        parameters={{ group, user, cancel: true }}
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
  const { alerts, groups, privateCalls, link, daemon, cameraUses } = view.status;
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
      {notes.map((note) => (
        <p key={note} class="banner" role="alert">
          {note}
        </p>
      ))}
    </div>
  );
}
