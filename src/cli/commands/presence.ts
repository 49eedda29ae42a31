import { type Command, InvalidArgumentError, Option } from 'commander';
import { describeLocation } from '../../peer/describe.js';
import type { Party } from '../../protocol/parties.js';
import { unlessZero } from '../../protocol/presence/position.js';
import type { PeerInfo } from '../../peer/status.js';
import { McvError } from '../../runtime/errors.js';
import { printable } from '../../runtime/text.js';
import { type Invocation, addCommand } from '../command.js';

function activityText({ overdue, onlyRelays, activity }: PeerInfo): string {
  if (overdue) return 'OVERDUE';
  if (onlyRelays) return 'relay only';
  return activity ? activity.join(', ') || 'idle' : '?';
}

function offers({ capabilities, designated }: PeerInfo): string {
  const standby = designated ? [] : ['standby device'];
  if (!capabilities) return standby.join('');
  const { camera, cameraFailed, codecs, resolutions, features, tags } = capabilities;
  return [
    ...tags,
    ...(camera ? [cameraFailed ? 'CAMERA FAILED' : 'camera'] : []),
    ...codecs,
    ...resolutions,
    ...features,
    ...standby,
  ].join(', ');
}

const COMPASS = ['N', 'NE', 'E', 'SE', 'S', 'SW', 'W', 'NW'];

function distanceText({ location }: PeerInfo): string {
  const { distanceMetres: metres = null, bearingDegrees: degrees = null } = location ?? {};
  if (metres === null || degrees === null) return '?';
  const distance = metres < 1000 ? `${metres} m` : `${(metres / 1000).toFixed(1)} km`;
  if (metres === 0) return distance;
  return `${distance} ${COMPASS[Math.round(degrees / 45) % COMPASS.length]} (${degrees}°)`;
}

function peersText(peers: PeerInfo[]): string {
  const hasRelays = peers.some(({ hops }) => hops > 1);
  const ifRelayed = (...cells: string[]): string[] => (hasRelays ? cells : []);
  const hasAliases = peers.some(({ aliases }) => aliases?.length);
  const hasPositions = peers.some(({ location }) => location);
  const ifPlaced = (...cells: string[]): string[] => (hasPositions ? cells : []);
  const rows = [
    [
      'NAME',
      ...(hasAliases ? ['ALIAS'] : []),
      'ADDRESS',
      ...ifRelayed('HOPS', 'VIA'),
      'HEARD',
      'HEARS US',
      'ACTIVITY',
      ...ifPlaced('DISTANCE', 'POSITION'),
      'CAPABILITIES',
    ],
    ...peers.map((peer) => [
      peer.name,
      ...(hasAliases ? [peer.aliases.join(', ') || '-'] : []),
      peer.address,
      ...ifRelayed(String(peer.hops), peer.via ? peer.via.join(' > ') || '-' : 'NO ROUTE'),
      `${Math.round(peer.lastHeardMs / 1000)} s ago`,
      peer.hearsUs === null ? '?' : peer.hearsUs ? 'yes' : 'NO',
      activityText(peer),
      ...ifPlaced(distanceText(peer), peer.location ? describeLocation(peer.location) : 'unknown'),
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

function numbers(...keys: string[]): (text: string) => Record<string, number> {
  return (text) => {
    const values = text.split(',').map((part) => (part.trim() === '' ? NaN : Number(part)));
    if (values.length !== keys.length || !values.every(Number.isFinite)) {
      throw new InvalidArgumentError(
        `Give ${keys.join(',')} as numbers, with a point for decimals.`,
      );
    }
    return Object.fromEntries(keys.map((key, index) => [key, values[index]!]));
  };
}

function printPeers(invocation: Invocation, peers: PeerInfo[], whenNone: string): void {
  invocation.print(peers, peers.length > 0 ? peersText(peers) : whenNone);
}

export function addPresenceCommands(program: Command): void {
  addCommand(program, {
    usage: 'peers',
    summary: 'show who is in reach, where they are, what they are doing, and whether they hear us',
    examples: ['mcv peers'],
    run: async (invocation) =>
      printPeers(invocation, await invocation.client.get('peers'), 'No one is in range'),
  });

  addCommand<{ tag?: string[]; codec?: string; near?: object }>(program, {
    usage: 'query <target>',
    summary: 'ask a group or a user what cameras, codecs and tags they have',
    examples: ['mcv query ops --tag thermal --near 46.52,6.63,500'],
    options: { '--codec <codec>': 'list only those with this codec' },
    async run(invocation, target) {
      const { tag: tags, codec, near } = invocation.options;
      printPeers(
        invocation,
        await invocation.client.post('query', { target, tags, codec, near }),
        'No one matches',
      );
    },
  })
    .option(
      '--tag <tag>',
      'list only those with this tag; may be repeated',
      (tag, tags: string[] = []) => [...tags, tag],
    )
    .option(
      '--near <lat,lon,metres>',
      'list only those within this distance',
      numbers('latitude', 'longitude', 'metres'),
    );

  addCommand(program, {
    usage: 'activity <target>',
    summary: 'ask a group or a user who is transmitting, receiving or recording',
    examples: ['mcv activity ops'],
    run: async (invocation, target) =>
      printPeers(
        invocation,
        await invocation.client.post('activity', { target }),
        'No one answered',
      ),
  });

  addCommand(program, {
    usage: 'alias <take|drop> <name>',
    summary: 'take or drop a role by which others can call you, such as incident-commander',
    examples: ['mcv alias take incident-commander', 'mcv alias drop incident-commander'],
    async run(invocation, verb, name) {
      if (verb !== 'take' && verb !== 'drop')
        throw new McvError('invalid', 'say "mcv alias take NAME" or "mcv alias drop NAME"');
      const result = await invocation.client.post<{ from?: Party | null; dropped?: boolean }>(
        'alias',
        { [verb]: name },
      );
      const { from, dropped } = result;
      const taken = `We are now ${name}${from ? `, in place of ${from.name}` : ''}`;
      const left = dropped ? `We are no longer ${name}` : `We were not ${name}`;
      invocation.print(result, printable(verb === 'take' ? taken : left));
    },
  });

  addCommand<{ at?: { latitude: number; longitude: number }; share?: string }>(program, {
    usage: 'location',
    summary: "set this gateway's location, or whether it is shared; with no option, clear it",
    examples: ['mcv location --at -33.8568,151.2153', 'mcv location --share off'],
    async run(invocation) {
      const { at, share } = invocation.options;
      const lines = [];
      if (share) {
        await invocation.client.post('share-position', { share: share === 'on' });
        lines.push(
          share === 'on'
            ? 'The team is told where we are'
            : 'Only an alert will tell the team where we are',
        );
      }
      if (at || !share) {
        await invocation.client.post('location', { ...at });
        const known = unlessZero(at);
        lines.push(
          known ? `We are at ${describeLocation(known)}` : 'Cleared: our location is now unknown',
        );
      }
      invocation.print({}, lines.join('\n'));
    },
  })
    .option(
      '--at <lat,lon>',
      'the latitude and longitude, in degrees',
      numbers('latitude', 'longitude'),
    )
    .addOption(
      new Option(
        '--share <on|off>',
        'whether the team is told where we are; an alert always tells it',
      ).choices(['on', 'off']),
    );
}
