import { Counter, Gauge, Registry, collectDefaultMetrics } from 'prom-client';
import type { GroupStatus } from '../peer/status.js';
import type { Gateway, GatewayStatus } from './gateway.js';

type Sample = [labels: Record<string, string>, value: number | boolean];

interface Definition {
  help: string;
  labelNames?: string[];
  /** Nothing, while there is nothing to measure. */
  read(status: GatewayStatus, gateway: Gateway): number | boolean | Sample[] | undefined;
}

const perGroup = (help: string, of: (group: GroupStatus) => number | boolean): Definition => ({
  help,
  labelNames: ['group'],
  read: ({ groups }) => groups.map((group) => [{ group: group.name }, of(group)]),
});

const counted = (counts: Record<string, number>, label: string): Sample[] =>
  Object.entries(counts).map(([name, count]) => [{ [label]: name }, count]);

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** No label holds a user's name, since the port has no password. A name with `_total` only rises. */
const DEFINITIONS: Record<string, Definition> = {
  link_up: { help: 'Whether any link is up.', read: ({ link }) => link.up },
  links_down: {
    help: 'Radios and uplinks that are down.',
    read: ({ links }) => links.filter(({ up }) => !up).length,
  },
  relay_neighbours: {
    help: 'Links to other relaying gateways that work both ways.',
    read: ({ relay }) => relay?.neighbours.filter(({ lossThere }) => lossThere !== null).length,
  },
  relayed_streams: {
    help: 'Streams of others that we pass on.',
    read: ({ relay }) => relay?.streams.filter(({ origin, to }) => origin && to.length > 0).length,
  },
  most_hops: {
    help: 'Hops to the farthest peer that is not overdue.',
    read: (_status, { peer }) =>
      Math.max(0, ...peer.peers().map(({ hops, overdue }) => (overdue ? 0 : hops))),
  },
  problems: { help: 'Problems that status lists.', read: ({ daemon }) => daemon.problems.length },
  peers: {
    help: 'Peers in reach that are not overdue.',
    read: (_status, { peer }) => peer.peers().filter(({ overdue }) => !overdue).length,
  },
  one_way_peers: {
    help: 'Peers that we hear and that do not hear us.',
    read: ({ unheardBy }) => unheardBy.length,
  },
  alerts: { help: 'Emergency alerts that are on.', read: ({ alerts }) => alerts.length },
  lost_alerts: {
    help: 'Emergency alerts that are no longer heard, and were not cancelled.',
    read: ({ lostAlerts }) => lostAlerts.length,
  },
  overdue_members: {
    help: 'Members that should have been heard by now.',
    read: ({ overdue }) => overdue.length,
  },
  private_calls: {
    help: 'Private calls, pulls and pushes.',
    read: ({ privateCalls }) => privateCalls.length,
  },
  in_call: perGroup("Whether we are in the group's call.", ({ call }) => call !== null),
  transmitters: perGroup(
    'Who transmit, ourselves included.',
    ({ transmitters }) => transmitters.length,
  ),
  transmitting: perGroup(
    'Whether we transmit.',
    ({ sending }) => sending?.state === 'transmitting',
  ),
  received_streams: perGroup('Streams being received.', ({ receiving }) => receiving.length),
  received_bits_per_second: perGroup(
    'Their video.',
    ({ receiving }) => 1000 * sum(receiving.map(({ kbps }) => kbps)),
  ),
  packet_loss_ratio: perGroup(
    'What the worst of their links loses, before repair.',
    ({ receiving }) => Math.max(0, ...receiving.map(({ loss }) => loss)),
  ),
  recordings_bytes: {
    help: 'What recordings take of the quota.',
    read: ({ daemon }) => daemon.recording?.usedBytes,
  },
  recordings_quota_bytes: {
    help: 'The quota.',
    read: ({ daemon }) => daemon.recording?.quotaBytes,
  },
  backfill_missing_seconds: {
    help: 'Footage that we lack and that a member has offered.',
    read: ({ daemon }) =>
      daemon.recording?.backfill?.missingMs && daemon.recording.backfill.missingMs / 1000,
  },
  backfill_bytes_total: {
    help: 'Footage that has been fetched.',
    read: ({ daemon }) => daemon.recording?.backfill?.fetchedBytes,
  },
  send_errors_total: {
    help: 'Datagrams that could not be sent.',
    read: ({ links }) => sum(links.map(({ sendErrors = 0 }) => sendErrors)),
  },
  relayed_packets_total: {
    help: 'Packets that we passed on, sent again, or left out on an overloaded link.',
    labelNames: ['kind'],
    read: ({ relay }) => {
      if (!relay) return undefined;
      const { controlPackets: control, streamPackets: stream } = relay;
      const { resentPackets: resent, shedPackets: shed } = relay;
      return counted({ control, stream, resent, shed }, 'kind');
    },
  },
  dropped_datagrams_total: {
    help: 'Datagrams that were heard and dropped.',
    labelNames: ['cause'],
    read: ({ dropped }) => counted(dropped, 'cause'),
  },
  events_total: {
    help: 'Events.',
    labelNames: ['type'],
    read: (_status, { tally }) => counted(tally.events, 'type'),
  },
  frames_total: {
    help: 'Frames of video that were sent, received, repaired or lost.',
    labelNames: ['fate'],
    read: (status, { tally }) => counted(tally.frames(status), 'fate'),
  },
};

/** The gateway's state in Prometheus's text format. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #gateway: Gateway;
  readonly #metrics: [Definition, Counter | Gauge][];

  constructor(gateway: Gateway) {
    this.#gateway = gateway;
    // Its default of 10 ms would wake an idle daemon a hundred times a second.
    collectDefaultMetrics({ register: this.#registry, eventLoopMonitoringPrecision: 500 });
    // These repeat other metrics under names that break Prometheus's rules.
    for (const kind of ['handles', 'requests', 'resources'])
      this.#registry.removeSingleMetric(`nodejs_active_${kind}_total`);
    this.#metrics = Object.entries(DEFINITIONS).map(([name, definition]) => {
      const { help, labelNames = [] } = definition;
      const options = { name: `mcv_${name}`, help, labelNames, registers: [this.#registry] };
      return [definition, name.endsWith('_total') ? new Counter(options) : new Gauge(options)];
    });
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  text(): Promise<string> {
    const status = this.#gateway.status();
    for (const [definition, metric] of this.#metrics) {
      const result = definition.read(status, this.#gateway) ?? [];
      metric.reset();
      const samples: Sample[] = Array.isArray(result) ? result : [[{}, result]];
      for (const [labels, value] of samples) metric.inc(labels, Number(value));
    }
    return this.#registry.metrics();
  }
}
