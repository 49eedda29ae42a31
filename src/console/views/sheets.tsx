/** What lies over the view. It is not modal, so that the mayday and Stop stay within reach. */
import { Fragment, type VNode, h } from 'preact';
import type { Concern } from '../attention.js';
import type { Model } from '../model.js';
import type { Question, Sheet } from '../screen.js';
import { isolated } from '../words.js';
import { RadioSheet } from './air-bar.js';
import { AirChoices } from './air-sheet.js';
import { AllConcerns } from './attention-bar.js';
import { MemberDetails, rollOf } from './crew.js';
import { InvitationCode, InviteForm } from './invite.js';
import { Action, Button, type View } from './parts.js';
import { Playback } from './timeline.js';

function Confirm({ model, question }: { model: Model; question: Question }): VNode {
  const confirm = (): void => {
    model.screen.open(undefined);
    question.run();
  };
  return (
    <>
      <p>{isolated(question.text)}</p>
      <div class="choices">
        <Button text="No, go back" run={() => model.screen.open(undefined)} />
        <Action model={model} text={question.verb} look="danger" run={confirm} />
      </div>
    </>
  );
}

function contentOf(view: View, sheet: Sheet, concerns: Concern[]): [title: string, body: VNode] {
  const { model, status } = view;
  switch (sheet.kind) {
    case 'attention':
      return ['Needs attention', <AllConcerns model={model} concerns={concerns} />];
    case 'radio':
      return ['Radio', <RadioSheet {...view} />];
    case 'air': {
      const call = status.privateCalls.find((one) => one.with === sheet.target);
      return [
        sheet.emergency ? 'Emergency video' : call ? `Send video to ${call.name}` : 'Go on air',
        <AirChoices sheet={sheet} {...view} />,
      ];
    }
    case 'member': {
      const member = rollOf(model, status).find(({ user }) => user === sheet.user);
      const none = (
        <p>
          {sheet.user === status.user
            ? 'This is your own gateway.'
            : 'This member is no longer in reach.'}
        </p>
      );
      return [
        member?.name ?? 'Member',
        member ? <MemberDetails member={member} {...view} /> : none,
      ];
    }
    case 'recording':
      return [
        `RECORDING of ${sheet.recording.name}`,
        <Playback key={sheet.recording.file} {...sheet} />,
      ];
    case 'invite':
      return ['Invite a guest', <InviteForm {...view} />];
    case 'invitation':
      return [`The code for ${sheet.name}`, <InvitationCode {...sheet} />];
    case 'question':
      return [sheet.title, <Confirm model={model} question={sheet} />];
  }
}

export function SheetLayer({
  sheet,
  concerns,
  ...view
}: View & { sheet: Sheet; concerns: Concern[] }): VNode {
  const [title, body] = contentOf(view, sheet, concerns);
  const close = (): void => view.model.screen.open(undefined);
  return (
    <div class="backdrop">
      <section
        key={sheet.kind}
        class={`sheet ${sheet.kind}-sheet`}
        role="dialog"
        aria-label={title}
        data-layer
      >
        <div class="toolbar">
          <h2>{isolated(title)}</h2>
          <Button text="Close" icon="close" look="tool" run={close} />
        </div>
        <div class="body">{body}</div>
      </section>
    </div>
  );
}
