import { Fragment, type VNode, h } from 'preact';
import { clockTime } from '../../runtime/units.js';
import { post } from '../api.js';
import type { Model, Status } from '../model.js';
import { type Sending, sendingsOf } from '../notices.js';
import { isolated, namesOf, sentence } from '../words.js';
import { Action, Icon, type View } from './parts.js';

const WARNING_MS = 30_000;

function detailOf({ name, state, remainingMs, stalled, delivery, limitKbps }: Sending): string {
  const isShort = remainingMs !== null && remainingMs < WARNING_MS;
  const marks = [
    isShort && `ENDS IN ${clockTime(remainingMs)}`,
    `${state === 'transmitting' ? 'to' : 'for'} ${name}`,
    stalled && 'YOUR CAMERA GIVES NO VIDEO',
    state === 'transmitting' && delivery === 'none' && 'no one is watching',
    limitKbps !== null && 'the link is slow',
  ];
  return marks.filter(Boolean).join(' · ');
}

function stateOf(model: Model, status: Status): [look: string, word: string, detail: string] {
  const all = sendingsOf(status);
  const detail = all.map(detailOf).join('; ');
  if (model.connection !== 'connected')
    return [
      'unknown',
      'NOT KNOWN',
      all.length > 0 ? 'You were on air, and may still be' : 'The gateway does not answer',
    ];
  if (all.some(({ state }) => state === 'transmitting'))
    return [
      'on',
      all.some(({ urgency }) => urgency === 'emergency') ? 'ON AIR, EMERGENCY' : 'ON AIR',
      detail,
    ];
  if (all.length > 0) {
    const queue = status.groups.find(({ sending }) => sending?.state === 'queued')?.queue ?? [];
    const place = 1 + queue.findIndex(({ user }) => user === status.user);
    return ['waiting', place > 0 ? `NUMBER ${place} IN THE QUEUE` : 'ASKING', detail];
  }
  const { airEnding } = model.notices;
  return airEnding ? ['ended', 'OFF AIR', sentence(airEnding)] : ['off', 'OFF AIR', ''];
}

function talkText({ groups, privateCalls, user }: Status): string {
  const talkers = [...groups, ...privateCalls]
    .flatMap(({ voice }) => voice.talkers)
    .filter((one) => one.user !== user);
  return talkers.length > 0 ? `${namesOf(talkers)} is talking` : '';
}

/** It acts for as long as it is held, by a finger or by Space or Enter. */
function HoldToTalk({ model }: { model: Model }): VNode {
  const { radio } = model.phone;
  const isReady = radio?.state === 'on' && radio.canTalk;
  const talk = radio?.talk ?? 'idle';
  const press = (): void => {
    if (isReady) return radio.press();
    const why = !model.phone.canRecord
      ? 'This page is not on HTTPS, so the browser gives it no microphone'
      : radio?.state === 'on'
        ? 'The browser has not allowed the microphone'
        : 'Turn on Radio first, at the top of the page';
    model.tell(why);
  };
  const release = (): void => radio?.release();
  const isKey = ({ key }: KeyboardEvent): boolean => key === ' ' || key === 'Enter';
  return (
    <button
      type="button"
      class={`talk ${talk} ${isReady ? 'ready' : ''}`}
      aria-label="Hold to talk"
      aria-pressed={talk === 'talking'}
      onPointerDown={(event) => {
        event.currentTarget.setPointerCapture(event.pointerId);
        press();
      }}
      onPointerUp={release}
      onPointerCancel={release}
      onBlur={release}
      onKeyDown={(event) => isKey(event) && !event.repeat && press()}
      onKeyUp={(event) => isKey(event) && release()}
      onContextMenu={(event) => event.preventDefault()}
    >
      <Icon name="talk" />
      <span>
        {{ idle: 'Hold to talk', requesting: 'Wait', queued: 'Wait', talking: 'Speak now' }[talk]}
      </span>
    </button>
  );
}

function makeEmergency({ phone, status }: Model, { target }: Sending): Promise<unknown> {
  const emergency = true;
  if (phone.camera?.target === target) return phone.camera.start(target, { emergency });
  if (!status!.groups.some(({ id }) => id === target))
    return post('call', { user: target, emergency });
  // The source counts only if the running one has stalled.
  return post('transmit', { target, emergency, source: 'camera', detach: true });
}

function Controls({ model, status }: View): VNode {
  const { screen, phone } = model;
  const all = sendingsOf(status);
  const routine = all.filter(({ urgency }) => urgency !== 'emergency');
  const isOpening = phone.camera?.state === 'opening';
  const stop = (): void => {
    void model.attempt('Stop', () =>
      Promise.all(all.map(({ target }) => post('stop', { target }))).finally(() =>
        phone.camera?.stop(),
      ),
    );
    if (isOpening || model.connection !== 'connected') phone.camera?.stop();
  };
  const raise = (label: string): unknown =>
    all.length > 0
      ? model.attempt(label, () => Promise.all(routine.map((one) => makeEmergency(model, one))))
      : screen.open({ kind: 'air', emergency: true });
  return (
    <div class="controls">
      <Action
        model={model}
        text="Go on air"
        icon="video"
        look="main"
        isOff={status.groups.every(({ sending }) => sending)}
        run={() => screen.open({ kind: 'air' })}
      />
      {model.may('emergency') && (
        <Action
          model={model}
          text="Emergency"
          icon="alert"
          look="risky"
          meaning={all.length > 0 ? 'raise' : 'start'}
          isOff={all.length > 0 && routine.length === 0}
          run={raise}
        />
      )}
      <button
        type="button"
        class="stop"
        aria-disabled={all.length === 0 && !isOpening}
        onClick={stop}
      >
        <Icon name="stop" />
        <span>Stop</span>
      </button>
      <HoldToTalk model={model} />
    </div>
  );
}

/** Am I on air? Each button has a place of its own, whatever the state. */
export function AirBar(view: View): VNode {
  const { model, status } = view;
  const [look, word, detail] = stateOf(model, status);
  return (
    <footer class="air" aria-label="On air" data-state={look}>
      <p>
        <strong role="status">{word}</strong>
        <span>{isolated([detail, talkText(status)].filter(Boolean).join(' · '))}</span>
      </p>
      {model.may() && status.groups.length > 0 && <Controls {...view} />}
    </footer>
  );
}

export function RadioSheet({ model, status }: View): VNode {
  return (
    <>
      <p>Choose whom you want to hear and talk to.</p>
      <div class="choices">
        {radioTargets(status).map(({ target, name }) => (
          <Action key={target} model={model} text={name} run={() => turnOnRadio(model, target)} />
        ))}
      </div>
    </>
  );
}

const radioTargets = ({ groups, privateCalls }: Status): { target: string; name: string }[] => [
  ...groups.filter(({ affiliated }) => affiliated).map(({ id, name }) => ({ target: id, name })),
  ...privateCalls
    .filter(({ purpose, state }) => purpose === 'call' && state === 'active')
    .map((call) => ({ target: call.with, name: `${call.name}, privately` })),
];

function turnOnRadio(model: Model, target: string): void {
  if (model.screen.sheet?.kind === 'radio') model.screen.open(undefined);
  void model.attempt('Radio', () => model.phone.turnOnRadio(target));
}

export function RadioSwitch({ model, status }: View): VNode {
  const { radio } = model.phone;
  const isOn = radio !== undefined && radio.state !== 'off';
  const [only, second] = radioTargets(status);
  const toggle = (): void => {
    if (isOn) radio.turnOff();
    else if (only && !second) turnOnRadio(model, only.target);
    else model.screen.open({ kind: 'radio' });
  };
  return (
    <Action
      model={model}
      text="Radio"
      icon="radio"
      look={`tool ${radio?.state ?? ''}`}
      isOn={isOn}
      run={toggle}
    />
  );
}
