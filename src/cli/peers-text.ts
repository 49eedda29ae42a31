import { describeLocation } from '../peer/describe.js';
import type { PeerInfo } from '../peer/status.js';

function offers({ capabilities, designated }: PeerInfo): string {
  const standby = designated ? [] : ['standby device'];
  if (!capabilities) return standby.join('');
  const { camera, cameraFailed, codecs, resolutions, features, tags, location } = capabilities;
  const place = location ? [`at ${describeLocation(location)}`] : [];
  return [
    ...tags,
    ...(camera ? [cameraFailed ? 'CAMERA FAILED' : 'camera'] : []),
    ...codecs,
    ...resolutions,
    ...features,
    ...place,
    ...standby,
  ].join(', ');
}

export function peersText(peers: PeerInfo[]): string {
  const rows = [
    ['NAME', 'ADDRESS', 'HEARD', 'HEARS US', 'ACTIVITY', 'CAPABILITIES'],
    ...peers.map((peer) => [
      peer.name,
      peer.address,
      `${Math.round(peer.lastHeardMs / 1000)} s ago`,
      peer.hearsUs === null ? '?' : peer.hearsUs ? 'yes' : 'NO',
      peer.overdue ? 'OVERDUE' : peer.activity ? peer.activity.join(', ') || 'idle' : '?',
      offers(peer),
    ]),
  ];
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]!))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
