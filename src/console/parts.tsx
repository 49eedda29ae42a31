/** Small pieces that every panel uses. */
import { type ComponentChildren, type VNode, h } from 'preact';
import type { CallType } from '../protocol/messages.js';
import type { Model, Status } from './model.js';

/** What a panel shows, once the gateway has answered. */
export interface View {
  model: Model;
  status: Status;
}

export const CALL_TYPES: Record<CallType, string> = {
  normal: 'Normal',
  emergency: 'EMERGENCY',
  'imminent-peril': 'IMMINENT PERIL',
  broadcast: 'Broadcast',
};

export const clockOf = (time: string): string =>
  new Date(time).toLocaleTimeString([], { hour12: false });

export function Badge({ type }: { type: CallType }): VNode {
  return <span class={`badge ${type}`}>{CALL_TYPES[type]}</span>;
}

/** A name from the air, whose script cannot turn the text around it. */
export function Name({ of }: { of: string }): VNode {
  return <bdi>{of}</bdi>;
}

export function Panel({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <section aria-label={title}>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

interface ActionProps {
  model: Model;
  text: string;
  /** Whom or what it is for, as in "in ops". */
  object?: string;
  route: string;
  parameters?: object;
  look?: 'main' | 'danger';
}

export function Action({ model, text, object, route, parameters, look }: ActionProps): VNode {
  const label = object ? `${text} ${object}` : text;
  // Not `disabled`, which would take the keyboard's focus away.
  return (
    <button
      class={look}
      aria-label={label}
      aria-disabled={model.pending.has(label)}
      onClick={() => void model.act(label, route, parameters)}
    >
      {text}
    </button>
  );
}

/** The route that sends the gateway's camera, or the sample where it has none. */
export function transmitRoute({ daemon }: Status, target: string, flag?: string): string {
  const source = daemon.hasCamera ? 'camera' : 'sample';
  const query = new URLSearchParams({
    target,
    source,
    loop: 'true',
    detach: 'true',
    ...(flag && { [flag]: 'true' }),
  });
  return `transmit?${query.toString()}`;
}
