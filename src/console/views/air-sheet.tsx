import { Fragment, type VNode, h } from 'preact';
import type { GroupStatus } from '../../peer/status.js';
import type { Sheet } from '../screen.js';
import { isolated, namesOf } from '../words.js';
import { Action, Button, type View } from './parts.js';

type AirSheet = Extract<Sheet, { kind: 'air' }>;
type Manner = { queue?: true; override?: true; emergency?: true };

const isFull = ({ transmitters, maxTransmitters }: GroupStatus): boolean =>
  transmitters.length >= maxTransmitters;

function roomText(group: GroupStatus): string {
  const { name, transmitters, maxTransmitters, queue } = group;
  if (!isFull(group))
    return `${transmitters.length} of ${maxTransmitters} slots in ${name} are in use.`;
  const waiting = queue.length > 0 ? ` Waiting: ${namesOf(queue)}.` : '';
  return `Every slot in ${name} is in use, by ${namesOf(transmitters)}.${waiting}`;
}

/** Going on air always takes this second step, so that no single tap does it. */
export function AirChoices({ model, status, sheet }: View & { sheet: AirSheet }): VNode {
  const { screen, phone } = model;
  const { hasCamera } = status.daemon;
  const groups = status.groups.filter(({ affiliated, sending }) => affiliated && !sending);
  const { target = groups[0]?.id, source = hasCamera || !phone.canRecord ? 'gateway' : 'device' } =
    sheet;
  const group = status.groups.find(({ id }) => id === target);
  const isCallOver = !group && !status.privateCalls.some((call) => call.with === target);
  if (sheet.target && isCallOver) return <p>That call has ended.</p>;
  if (!target) return <p>There is no group in which you could go on air. See Team.</p>;

  const start = (label: string, manner: Manner): void => {
    screen.open(undefined);
    const own = { source: hasCamera ? 'camera' : 'sample', loop: true, detach: true };
    if (source === 'device') void model.attempt(label, () => phone.startCamera(target, manner));
    else void model.act(label, 'transmit', { target, ...own, ...manner });
  };
  const full = group !== undefined && isFull(group);
  const last = full ? group.transmitters.at(-1) : undefined;
  const canOverride = last?.urgency === 'normal' && last.priority < status.priority;
  // There a plain request would cut off the transmitter that it outranks, and needs no right to.
  const preempts = group?.preemption === 'priority';
  const override = (): void =>
    screen.ask({
      title: `Take the slot of ${last!.name}?`,
      text: `The video of ${last!.name} ends, for everyone in ${group!.name}.`,
      verb: 'Take the slot',
      run: () => start('Take the slot', model.may('override') ? { override: true } : {}),
    });
  return (
    <>
      {group && groups.length > 1 && (
        <div class="options" role="group" aria-label="To">
          {groups.map(({ id, name }) => (
            <Button
              key={id}
              text={name}
              isOn={id === target}
              run={() => screen.open({ ...sheet, target: id })}
            />
          ))}
        </div>
      )}
      <div class="options" role="group" aria-label="From">
        <Button
          text={hasCamera ? "The gateway's camera" : 'A test clip'}
          isOn={source === 'gateway'}
          run={() => screen.open({ ...sheet, source: 'gateway' })}
        />
        {phone.canRecord && (
          <Button
            text="This device's camera"
            isOn={source === 'device'}
            run={() => screen.open({ ...sheet, source: 'device' })}
          />
        )}
      </div>
      <div class="choices" key={target}>
        {sheet.emergency ? (
          <Action
            model={model}
            text="Start emergency video"
            look="danger"
            run={(label) => start(label, { emergency: true })}
          />
        ) : (
          <>
            <Action
              model={model}
              text="Start"
              look="main"
              isOff={full}
              run={(label) => start(label, {})}
            />
            {group && (
              <Action
                model={model}
                text="Wait for a slot"
                isOff={!full || (preempts && canOverride)}
                run={(label) => start(label, { queue: true })}
              />
            )}
            {group && (preempts || model.may('override')) && (
              <Action
                model={model}
                text="Take a slot"
                look="risky"
                isOff={!canOverride}
                run={override}
              />
            )}
          </>
        )}
      </div>
      <p class="quiet">
        {group && isolated(roomText(group))}
        {sheet.emergency && full && ' Emergency video takes the slot of routine video.'}
        {!phone.canRecord && " This device's camera needs the console on HTTPS."}
      </p>
    </>
  );
}
