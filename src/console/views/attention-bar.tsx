import { type VNode, h } from 'preact';
import type { Concern } from '../attention.js';
import type { Model } from '../model.js';
import { isolated } from '../words.js';
import { Action, Button, Icon, type View } from './parts.js';

const CONCERN_PX = 600;
const TWO_CHOICES_PX = 600;

interface ItemProps {
  model: Model;
  concern: Concern;
  most: number;
  /** It colours this many empty places after its own, and its buttons stay where they would be beside others. */
  spare?: number;
}

function Item({ model, concern, most, spare = 0 }: ItemProps): VNode {
  const { tone, title, detail, choices } = concern;
  return (
    <li class={`concern ${tone}`} style={{ '--spare': spare }}>
      <div class="words">
        <strong role={tone === 'info' ? 'status' : 'alert'}>{isolated(title)}</strong>
        <span>{isolated(detail)}</span>
      </div>
      <div class="actions">
        {choices.slice(0, most).map(({ isDone, ...choice }) => (
          <Action key={choice.label} model={model} isOff={isDone} {...choice} />
        ))}
      </div>
    </li>
  );
}

export function AllConcerns({ model, concerns }: { model: Model; concerns: Concern[] }): VNode {
  return (
    <ul class="concerns">
      {concerns.map((concern) => (
        <Item key={concern.key} most={Infinity} {...{ model, concern }} />
      ))}
      {concerns.length === 0 && <li class="quiet">Nothing needs your attention</li>}
    </ul>
  );
}

/** Who needs help. It is always there and always as high, so that nothing moves when an alert comes. */
export function AttentionBar({ model, concerns }: View & { concerns: Concern[] }): VNode {
  const { screen, sound } = model;
  const places = screen.isWide ? Math.floor((innerWidth - 80) / CONCERN_PX) : 1;
  const most = innerHeight > 500 && innerWidth >= TWO_CHOICES_PX ? 2 : 1;
  const shown = concerns.slice(0, places);
  const rest = concerns.slice(shown.length);
  return (
    <section class="attention" aria-label="Needs attention" data-calm={concerns.length === 0}>
      <ul style={{ '--places': places }}>
        {shown.map((concern) => (
          <Item
            key={concern.key}
            spare={concern === shown.at(-1) ? places - shown.length : 0}
            {...{ model, concern, most }}
          />
        ))}
        {concerns.length === 0 && (
          <li class="concern calm">
            <Icon name="good" />
            <div class="words">
              <strong>No alerts, and no one is overdue</strong>
              {sound.isBlocked && (
                <span>Tap anywhere, so that alerts and calls can make a sound</span>
              )}
            </div>
          </li>
        )}
      </ul>
      {concerns.length > 0 && (
        <Button
          look={`more ${['danger', 'caution'].find((tone) => rest.some((one) => one.tone === tone)) ?? ''}`}
          text={rest.length > 0 ? `+${rest.length} more` : 'Details'}
          label={`${rest.length > 0 ? `+${rest.length} more` : 'Details'}: show all that needs attention`}
          run={() => screen.open({ kind: 'attention' })}
        />
      )}
    </section>
  );
}
