import { type VNode, h } from 'preact';
import type { Concern } from '../attention.js';
import type { Model } from '../model.js';
import type { ViewName } from '../screen.js';
import { isolated } from '../words.js';
import { AirBar, RadioSwitch } from './air-bar.js';
import { AttentionBar } from './attention-bar.js';
import { RollCall } from './crew.js';
import { MapPanel } from './map-panel.js';
import { Button, Icon, type View } from './parts.js';
import { SheetLayer } from './sheets.js';
import { Team } from './team.js';
import { Timeline } from './timeline.js';
import { Wall } from './wall.js';

const VIEWS: Record<ViewName, string> = {
  video: 'Video',
  map: 'Map',
  crew: 'Crew',
  timeline: 'Timeline',
  team: 'Team',
};
const NOTICES_SHOWN = 2;

const UNCONNECTED = {
  connecting: 'Connecting to the gateway',
  connected: '',
  lost: 'The gateway does not answer. This page reconnects by itself.',
  denied:
    'This page needs a token. Run "mcv console" on the gateway, and open the address that it prints.',
};

function Header(view: View): VNode {
  const { model, status } = view;
  const { screen, connection } = model;
  const { name, user, link, alerts, viewOnly } = status;
  const isUp = connection === 'connected' && link.up;
  const isAlerting = connection === 'connected' && alerts.some((alert) => alert.user === user);
  const state = connection !== 'connected' ? 'No gateway' : link.up ? 'Link up' : 'LINK DOWN';
  // A mayday is never guarded or asked about. Pressed again, it must not start its acknowledgements over.
  const alert = async (label: string): Promise<void> => {
    if (isAlerting) return screen.open({ kind: 'attention' });
    if (model.pending.has(label)) return;
    if (await model.act(label, 'alert')) return;
    screen.ask({
      title: 'Your MAYDAY may NOT have gone out',
      text: 'The gateway has not confirmed it. Call for help by other means too.',
      verb: 'Try again',
      run: () => alert(label),
    });
  };
  return (
    <header>
      <div class="words">
        <h1>{isolated(name)}</h1>
        <span class={isUp ? 'up' : 'down'}>
          {isolated([state, viewOnly && 'view only'].filter(Boolean).join(' · '))}
        </span>
      </div>
      {model.may() && status.groups.length > 0 && <RadioSwitch {...view} />}
      <Button
        text="Daylight"
        icon="day"
        look="tool"
        isOn={screen.theme === 'day'}
        run={() => screen.toggleTheme()}
      />
      {model.may('alert') && status.groups.length > 0 && (
        <Button
          text={isAlerting ? 'MAYDAY ON' : 'MAYDAY'}
          label={isAlerting ? 'MAYDAY ON: show it' : 'Raise a MAYDAY'}
          icon={isAlerting ? undefined : 'alert'}
          look={`danger mayday ${isAlerting ? 'on' : ''}`}
          run={alert}
        />
      )}
    </header>
  );
}

function Tabs({ model }: View): VNode {
  const { screen } = model;
  const names = (Object.keys(VIEWS) as ViewName[]).filter(
    (name) => name !== 'timeline' || model.may(),
  );
  return (
    <nav aria-label="Views">
      {names.map((name) => (
        <button
          key={name}
          type="button"
          class={`tab-${name}`}
          aria-current={screen.view === name && 'page'}
          onClick={() => screen.show(name)}
        >
          <Icon name={name} />
          <span>{VIEWS[name]}</span>
        </button>
      ))}
    </nav>
  );
}

function Notices({ model }: View): VNode {
  const { notices } = model;
  const shown = notices.all.slice(-NOTICES_SHOWN);
  const earlier = notices.all.length - shown.length;
  return (
    <div class="notices">
      {shown.map(({ id, text, isGood }, index) => (
        <div key={id} class={`notice ${isGood ? 'good' : ''}`}>
          <p role="alert">
            {isolated(text)} {index === 0 && earlier > 0 && <small>(and {earlier} earlier)</small>}
          </p>
          <Button
            text="OK"
            label={`OK: ${text}`}
            run={() => (notices.dismiss((one) => one.id === id), model.changed())}
          />
        </div>
      ))}
    </div>
  );
}

function Console({ concerns, ...view }: View & { concerns: Concern[] }): VNode {
  const { screen, connection } = view.model;
  const { sheet, enlarged } = screen;
  return (
    <div class="console" data-full={screen.isFull} data-stale={connection !== 'connected'}>
      <Header {...view} />
      <AttentionBar concerns={concerns} {...view} />
      <Tabs {...view} />
      <main>
        <div class="views" data-view={enlarged ? 'one' : screen.view} inert={sheet !== undefined}>
          <Wall {...view} />
          <MapPanel {...view} />
          <RollCall {...view} />
          {screen.view === 'timeline' && <Timeline {...view} />}
          {screen.view === 'team' && <Team {...view} />}
        </div>
        {sheet && <SheetLayer sheet={sheet} concerns={concerns} {...view} />}
        <Notices {...view} />
      </main>
      <AirBar {...view} />
    </div>
  );
}

export function Page({ model, concerns }: { model: Model; concerns: Concern[] }): VNode {
  const { status, connection } = model;
  if (status && connection !== 'denied')
    return <Console model={model} status={status} concerns={concerns} />;
  return (
    <main class="unconnected">
      <h1>mcvideo-direct</h1>
      <p role="alert">{UNCONNECTED[connection]}</p>
    </main>
  );
}
