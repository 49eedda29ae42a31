import { Fragment, type VNode, h } from 'preact';
import { Banners } from './banners.js';
import { Groups, PrivateCalls } from './calls.js';
import { Events, Playback, Recordings } from './history.js';
import type { Model } from './model.js';
import { Action, Name, Panel, type View } from './parts.js';
import { Peers } from './peers.js';
import { Tiles } from './tiles.js';

const UNCONNECTED = {
  connecting: 'Connecting to the gateway',
  connected: '',
  lost: 'The gateway does not answer, so nothing is shown. This page reconnects by itself.',
  denied:
    'This page needs a token. Run "mcv console" on the gateway, and open the address that it prints.',
};

const LOSS_STEPS = [0, 0.05, 0.1, 0.2, 0.4, 0.6];

function DemoLoss({ model, loss }: { model: Model; loss: number }): VNode {
  return (
    <Panel title="Demo: lose packets on the way here">
      <div class="actions">
        {LOSS_STEPS.map((step) => (
          <button
            key={step}
            aria-pressed={step === loss}
            onClick={() => void model.act('Set the loss', 'demo', { loss: step })}
          >
            {100 * step}%
          </button>
        ))}
      </div>
    </Panel>
  );
}

function Console(view: View): VNode {
  const { model, status } = view;
  const { name, link, demo } = status;
  return (
    <>
      <header class="row">
        <div>
          <h1>
            <Name of={name} />
          </h1>
          <p class="quiet">
            {link.interface} is {link.up ? 'up' : 'DOWN'} · {model.peers.length} in range
            {status.emergency && <strong> · IN THE EMERGENCY STATE</strong>}
          </p>
        </div>
        <Action model={model} text="Raise alert" route="alert" look="danger" />
      </header>
      <Banners {...view} />
      <main>
        <div>
          <Tiles {...view} />
          {demo && <DemoLoss model={model} loss={demo.loss} />}
        </div>
        <div class="side">
          <div class="calls">
            <PrivateCalls {...view} />
            <Groups {...view} />
          </div>
          <Peers {...view} />
        </div>
        <div class="history">
          <Events {...view} />
          <Recordings {...view} />
        </div>
      </main>
      {model.playing && <Playback model={model} recording={model.playing} />}
      {model.refusal && (
        <div class="banner refusal row">
          <p role="alert">{model.refusal}</p>
          <button onClick={() => model.tell(undefined)}>Dismiss</button>
        </div>
      )}
    </>
  );
}

export function Page({ model }: { model: Model }): VNode {
  const { status, connection } = model;
  if (status) return <Console model={model} status={status} />;
  return (
    <p class="banner" role="alert">
      {UNCONNECTED[connection]}
    </p>
  );
}
