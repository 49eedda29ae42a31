/** Small pieces that every view uses. */
import { type ComponentChildren, type VNode, h } from 'preact';
import type { Model, Status } from '../model.js';
import { isolated } from '../words.js';

/** What a view shows, once the gateway has answered. */
export interface View {
  model: Model;
  status: Status;
}

const ICONS = {
  video: 'M3 7h12v10H3zM15 11l6-3v8l-6-3',
  map: 'M3 6l6-2 6 2 6-2v14l-6 2-6-2-6 2zM9 4v14M15 6v14',
  crew: 'M9 11a3.5 3.5 0 100-7 3.5 3.5 0 000 7zM2 20c0-4 3-6 7-6s7 2 7 6M16 4.5a3.5 3.5 0 010 6.5M19 14.5c2 1 3 3 3 5.5',
  timeline: 'M12 21a9 9 0 100-18 9 9 0 000 18zM12 7v5l3 3',
  team: 'M4 7h9M17 7h3M4 17h3M11 17h9M15 4v6M9 14v6',
  alert: 'M12 3l10 18H2zM12 10v5M12 18v.1',
  day: 'M12 16a4 4 0 100-8 4 4 0 000 8zM12 2v2M12 20v2M2 12h2M20 12h2M5 5l1.5 1.5M17.5 17.5L19 19M5 19l1.5-1.5M17.5 6.5L19 5',
  radio: 'M7 8h10v13H7zM9 8V2M10 12h4M10 15h4',
  talk: 'M9 6a3 3 0 016 0v5a3 3 0 01-6 0zM5 11a7 7 0 0014 0M12 18v3',
  stop: 'M6 6h12v12H6z',
  back: 'M20 12H4M10 6l-6 6 6 6',
  close: 'M5 5l14 14M19 5L5 19',
  snapshot: 'M3 8h4l2-3h6l2 3h4v11H3zM12 16a3 3 0 100-6 3 3 0 000 6z',
  full: 'M4 9V4h5M20 9V4h-5M4 15v5h5M20 15v5h-5',
  audio: 'M3 9h4l5-4v14l-5-4H3zM16 9a4 4 0 010 6M19 6a8 8 0 010 12',
  good: 'M4 12l5 5L20 6',
};

export type IconName = keyof typeof ICONS;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={ICONS[name]} />
    </svg>
  );
}

export function Chip({ tone = 'plain', text }: { tone?: string; text: string }): VNode {
  return <span class={`chip ${tone}`}>{isolated(text)}</span>;
}

export function Panel({
  title,
  class: look = '',
  children,
}: {
  title: string;
  class?: string;
  children: ComponentChildren;
}): VNode {
  return (
    <section class={`panel ${look}`} aria-label={title}>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

/** Rows that have no value are left out. */
export function Facts({
  rows,
}: {
  rows: Record<string, string | false | null | undefined>;
}): VNode {
  return (
    <dl>
      {Object.entries(rows).flatMap(([term, text]) =>
        text ? [<dt>{term}</dt>, <dd>{isolated(text)}</dd>] : [],
      )}
    </dl>
  );
}

interface ButtonProps {
  text: string;
  /** Its whole meaning, as in "Call bob". */
  label?: string;
  icon?: IconName;
  look?: string;
  isOn?: boolean;
  run: (label: string) => unknown;
}

/** Someone who steers by voice says the words that are on the button. */
const nameOf = (text: string, label: string): string =>
  label.toLowerCase().includes(text.toLowerCase()) ? label : `${text}: ${label}`;

/** One that only changes what is shown, or that must never be deaf. */
export function Button({ text, label = text, icon, look, isOn, run }: ButtonProps): VNode {
  return (
    <button
      type="button"
      class={look}
      aria-label={nameOf(text, label)}
      aria-pressed={isOn}
      onClick={() => run(label)}
    >
      {icon && <Icon name={icon} />}
      <span>{text}</span>
    </button>
  );
}

/** One that acts. Its element goes with its meaning, and `steady.ts` guards it. Off, it keeps its place and the focus. */
export function Action(
  props: ButtonProps & { model: Model; isOff?: boolean; meaning?: string },
): VNode {
  const { model, text, label = text, icon, look, isOn, isOff, meaning = label, run } = props;
  return (
    <button
      key={meaning}
      type="button"
      class={look}
      aria-label={nameOf(text, label)}
      aria-pressed={isOn}
      aria-busy={model.pending.has(label)}
      data-meaning={meaning}
      data-off={isOff || undefined}
      onClick={() => run(label)}
    >
      {icon && <Icon name={icon} />}
      <span>{isolated(text)}</span>
    </button>
  );
}
