/** What needs the user's attention, the most urgent first. */
import { describeLocation } from '../peer/describe.js';
import type { AlertStatus, LostAlertStatus, PrivateCallStatus } from '../peer/status.js';
import { clockTime } from '../runtime/units.js';
import type { Model, Status } from './model.js';
import type { Alarm } from './sound.js';
import { CALL_TYPES, ago, namesOf, wayTo } from './words.js';

export interface Choice {
  text: string;
  /** Its whole meaning, as in "Accept the call of bob". */
  label: string;
  isDone?: boolean;
  run(label: string): unknown;
}

export interface Concern {
  key: string;
  tone: 'danger' | 'caution' | 'info';
  /** It does not change while the concern lasts, so that a screen reader says it once. */
  title: string;
  detail: string;
  /** The first is the one to offer where there is room for only one. */
  choices: Choice[];
  alarm?: Alarm;
  /** For the page's title. */
  flag?: string;
}

const choice = (
  model: Model,
  text: string,
  label: string,
  route: string,
  parameters: object,
): Choice => ({
  text,
  label,
  run: () => model.act(label, route, parameters),
});

/** The way comes before `state`, and the coordinates after it, since a narrow bar cuts the line short. */
function withPlace(
  { peers, status }: Model,
  { user, location }: LostAlertStatus | AlertStatus,
  state: string,
): string {
  const member = [...peers, ...status!.overdue].find((one) => one.user === user);
  const parts = location
    ? [wayTo(member?.location), state, describeLocation(location)]
    : [state, 'position not known'];
  return parts.filter(Boolean).join(' · ');
}

const locate = (model: Model, { user, name }: { user: string; name: string }): Choice => ({
  text: 'Map',
  label: `Show ${name} on the map`,
  run: () => model.screen.locate(user),
});

function cancelling(model: Model, { user, name, group }: AlertStatus, isOurs: boolean): Choice {
  const label = isOurs ? 'Cancel my alert' : `Cancel the alert of ${name}`;
  const text = `Everyone in ${group} will be told that ${isOurs ? 'you no longer need' : `${name} no longer needs`} help.`;
  const run = (): unknown => model.act(label, 'alert', { group, user, cancel: true });
  return {
    text: 'Cancel',
    label,
    run: () => model.screen.ask({ title: `${label}?`, text, verb: 'Cancel the alert', run }),
  };
}

function alertConcern(model: Model, status: Status, alert: AlertStatus): Concern {
  const { user, name, group, organization, ageMs, receivedBy, acknowledgedByPerson: seers } = alert;
  const key = `alert ${user} ${group}`;
  const seen = seers.length > 0 ? `Acknowledged by ${namesOf(seers)}` : 'Not acknowledged';
  const common = { key, tone: 'danger', flag: 'MAYDAY' } as const;
  if (user === status.user) {
    const received =
      receivedBy.length > 0 ? `received by ${namesOf(receivedBy)}` : 'NO ONE HAS RECEIVED IT YET';
    const detail = `${seers.length > 0 ? `${seen} · ` : ''}${received} · ${clockTime(ageMs)}`;
    return {
      ...common,
      title: 'YOUR MAYDAY is on',
      detail,
      choices: model.may() ? [cancelling(model, alert, true)] : [],
    };
  }
  const isDone = seers.some((seer) => seer.user === status.user);
  const acknowledge = choice(
    model,
    isDone ? 'Acknowledged' : 'Acknowledge',
    `Acknowledge the alert of ${name}`,
    'alert',
    { group, user, acknowledge: true },
  );
  return {
    ...common,
    title: `MAYDAY from ${name}`,
    detail: [clockTime(ageMs), withPlace(model, alert, seen), `${organization}, in ${group}`].join(
      ' · ',
    ),
    alarm: (model.may() ? isDone : seers.length > 0) ? undefined : 'alert',
    choices: [
      ...(model.may() ? [{ ...acknowledge, isDone }] : []),
      ...(alert.location ? [locate(model, alert)] : []),
      ...(model.may('cancel-others') ? [cancelling(model, alert, false)] : []),
    ],
  };
}

function lostConcern(model: Model, alert: LostAlertStatus): Concern {
  const { user, name, group, lastHeardMs, estimated } = alert;
  const label = `Dismiss the lost alert of ${name}`;
  const text = `${name} has not cancelled it, and may still need help. It comes back here if it is heard again.`;
  const run = (): unknown => model.act(label, 'alert', { group, user, dismiss: true });
  return {
    key: `lost ${user} ${group}`,
    tone: 'danger',
    flag: 'MAYDAY',
    title: `LOST MAYDAY: ${name}`,
    detail: `Last heard ${estimated ? 'about ' : ''}${ago(lastHeardMs)} · ${withPlace(model, alert, 'Not cancelled')}`,
    choices: [
      ...(alert.location ? [locate(model, alert)] : []),
      ...(model.may()
        ? [
            {
              text: 'Dismiss',
              label,
              run: () =>
                model.screen.ask({ title: `${label}?`, text, verb: 'Dismiss the alert', run }),
            },
          ]
        : []),
    ],
  };
}

function ringing(
  model: Model,
  target: string,
  name: string,
  title: string,
  detail: string,
): Concern {
  const answer = (text: string): Choice =>
    choice(model, text, `${text} the call of ${name}`, text.toLowerCase(), { target });
  const choices = model.may() ? [answer('Accept'), answer('Reject')] : [];
  return {
    key: `ring ${target}`,
    tone: 'caution',
    title,
    detail,
    choices,
    alarm: 'ring',
    flag: title,
  };
}

function privateConcern(model: Model, call: PrivateCallStatus): Concern {
  const { id, with: user, name, purpose, state, maySend, emergency } = call;
  const what =
    purpose === 'call' ? `call with ${name}` : maySend ? `video to ${name}` : `video from ${name}`;
  const send: Choice = {
    text: 'Send video',
    label: `Send video to ${name}`,
    run: () => model.screen.open({ kind: 'air', target: user }),
  };
  const canSend = purpose === 'call' && state === 'active' && maySend && !call.sending;
  return {
    key: `private ${id}`,
    tone: emergency ? 'danger' : 'info',
    title: `${emergency ? 'EMERGENCY' : call.ambient ? 'Ambient' : 'Private'} ${what}`,
    detail: { calling: 'Calling', ringing: 'Ringing', active: 'Connected' }[state],
    choices: model.may()
      ? [
          choice(model, 'Hang up', `Hang up the ${what}`, 'hangup', { id }),
          ...(purpose === 'call' ? [{ ...send, isDone: !canSend }] : []),
        ]
      : [],
  };
}

const fact = (
  key: string,
  tone: Concern['tone'],
  title: string,
  detail: string,
  choices: Choice[] = [],
): Concern => ({ key, tone, title, detail, choices });

/** Whatever makes the rest of the page doubtful comes first. */
function cutOff(model: Model, { link, membership }: Status): Concern[] {
  const age = ago(performance.now() - model.heardAt);
  const flag = 'CUT OFF';
  if (model.connection !== 'connected')
    return [
      {
        ...fact(
          'gateway',
          'caution',
          'The gateway does not answer',
          `All that you see is from ${age}. This page reconnects by itself`,
        ),
        flag,
      },
    ];
  if (membership?.removedBy)
    return [
      {
        ...fact(
          'removed',
          'caution',
          'This gateway is out of the team',
          `${membership.removedBy.name} has removed it, so no one hears it`,
        ),
        flag,
      },
    ];
  return link.up
    ? []
    : [
        {
          ...fact('link', 'caution', 'The link is down', `No one hears you: ${link.reason}`),
          flag,
        },
      ];
}

export function concernsOf(model: Model, status: Status): Concern[] {
  const { alerts, lostAlerts, groups, privateCalls, overdue, daemon } = status;
  const isRinging = ({ state, outgoing }: PrivateCallStatus): boolean =>
    state === 'ringing' && !outgoing;
  const maydays = alerts.map((alert) => alertConcern(model, status, alert));
  const cut = cutOff(model, status);
  const isStale = model.connection !== 'connected';
  return [
    ...(isStale ? cut : []),
    ...maydays.filter(({ alarm }) => alarm),
    // A call rings for only a while, and a mayday that has been acknowledged is known.
    ...privateCalls
      .filter(isRinging)
      .map(({ with: user, name, emergency }) =>
        ringing(
          model,
          user,
          name,
          `${name} is calling`,
          emergency ? 'An EMERGENCY private call' : 'A private call',
        ),
      ),
    ...groups.flatMap(({ id, name, incomingCall: call }) =>
      call
        ? ringing(
            model,
            id,
            name,
            `${call.originator.name} is calling ${name}`,
            `${CALL_TYPES[call.type]} group call`,
          )
        : [],
    ),
    ...maydays.filter(({ alarm }) => !alarm),
    ...lostAlerts.map((alert) => lostConcern(model, alert)),
    ...(isStale ? [] : cut),
    ...overdue.map((member) =>
      fact(
        `overdue ${member.user}`,
        'caution',
        `${member.name} is OVERDUE`,
        [`Last heard ${ago(member.lastHeardMs)}`, wayTo(member.location)]
          .filter(Boolean)
          .join(' · '),
        member.location ? [locate(model, member)] : [],
      ),
    ),
    ...groups.flatMap(({ id, name, call }) =>
      call && call.type !== 'normal' && !alerts.some(({ group }) => group === name)
        ? fact(
            `type ${id}`,
            call.type === 'broadcast' ? 'info' : call.type === 'emergency' ? 'danger' : 'caution',
            `${CALL_TYPES[call.type]} in ${name}`,
            call.type === 'broadcast'
              ? 'Only the one who began it may go on air'
              : 'Its video goes before other traffic',
            call.mayDowngrade && model.may() ? [backToNormal(model, id, name)] : [],
          )
        : [],
    ),
    ...(status.emergency && !alerts.some(({ user }) => user === status.user) && groups[0]
      ? [
          fact(
            'state',
            'danger',
            'You are in an emergency',
            'Whatever you start is an emergency',
            model.may()
              ? [{ ...choice(model, 'End', 'End my emergency', 'alert', { cancel: true }) }]
              : [],
          ),
        ]
      : []),
    ...status.cameraUses
      .filter(({ active }) => active)
      .map(({ by, to }) =>
        fact(
          `camera ${by.user} ${to}`,
          'caution',
          `${by.name} has your camera on`,
          `Its video goes to ${to}`,
        ),
      ),
    ...privateCalls.filter((call) => !isRinging(call)).map((call) => privateConcern(model, call)),
    ...status.failedCameras.map(({ user, name }) =>
      fact(
        `failed ${user}`,
        'caution',
        `The camera of ${name} has failed`,
        'It should be on, and gives no video',
      ),
    ),
    ...daemon.problems.map(({ subject, message }) =>
      fact(`problem ${subject}`, 'caution', 'This gateway has a problem', message),
    ),
  ];
}

function backToNormal(model: Model, group: string, name: string): Choice {
  const label = `Return ${name} to normal`;
  const text = 'Its video then no longer has priority over other traffic.';
  const run = (): unknown => model.act(label, 'downgrade', { group });
  return {
    text: 'Back to normal',
    label,
    run: () => model.screen.ask({ title: `${label}?`, text, verb: 'Back to normal', run }),
  };
}
