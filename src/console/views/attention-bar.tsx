import { type VNode, h } from 'preact';
import type { Concern } from '../attention.js';
import type { Model } from '../model.js';
import { isolated } from '../words.js';
import { Action, Button, Icon, type View } from './parts.js';

const CONCERN_PX = 600;

function Item({ model, concern, most }: { model: Model; concern: Concern; most: number }): VNode {
  const { tone, title, detail, choices } = concern;
  return (
    <li class={`concern ${tone}`}>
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
  const shown = concerns.slice(0, screen.isWide ? Math.floor((innerWidth - 80) / CONCERN_PX) : 1);
  const rest = concerns.slice(shown.length);
  return (
    <section class="attention" aria-label="Needs attention" data-calm={concerns.length === 0}>
      <ul>
        {shown.map((concern) => (
          <Item key={concern.key} most={screen.isWide ? 2 : 1} {...{ model, concern }} />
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
