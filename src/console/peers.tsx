import { type VNode, h } from 'preact';
import { describeLocation } from '../peer/describe.js';
import type { PeerInfo } from '../peer/status.js';
import { Action, Name, Panel, type View } from './parts.js';

function stateText({ activity, hearsUs, lastHeardMs, overdue, hops }: PeerInfo): string {
  const doing = activity && (activity.join(', ') || 'idle');
  return [
    overdue && 'OVERDUE',
    doing,
    hops > 1 && `${hops} hops away`,
    `heard ${Math.round(lastHeardMs / 1000)} s ago`,
    hearsUs === false && 'DOES NOT HEAR US',
  ]
    .filter(Boolean)
    .join(' · ');
}

function capabilityText({ capabilities }: PeerInfo): string {
  if (!capabilities) return 'capabilities not known';
  const { camera, cameraFailed, tags, codecs, resolutions, features, location } = capabilities;
  return [
    camera && (cameraFailed ? 'CAMERA FAILED' : 'camera'),
    ...tags,
    ...features,
    ...codecs,
    ...resolutions,
    location && `at ${describeLocation(location)}`,
  ]
    .filter(Boolean)
    .join(', ');
}

export function Peers({ model }: View): VNode {
  return (
    <Panel title="Peers in range">
      <ul class="cards">
        {model.peers.map((peer) => {
          const common = { model, object: peer.name, parameters: { user: peer.user } };
          return (
            <li key={`${peer.user} ${peer.address}`} class="card row">
              <div>
                <h3>
                  <Name of={peer.name} />
                </h3>
                <p>{stateText(peer)}</p>
                <p class="quiet">
                  <Name of={capabilityText(peer)} />
                </p>
              </div>
              <div class="actions">
                <Action text="Call" route="call" {...common} />
                {peer.capabilities?.camera !== false && (
                  <Action text="Pull" route="pull" {...common} />
                )}
              </div>
            </li>
          );
        })}
      </ul>
      {model.peers.length === 0 && <p class="quiet">No one is in range</p>}
    </Panel>
  );
}
