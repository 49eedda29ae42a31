/** Joins the relays of `net/` to one peer's settings, keys and directory. */
import type { PeerConfig } from '../config/schema.js';
import { mostByUnicast } from '../net/channel/wifi.js';
import type { Link } from '../net/link.js';
import type { RelaySettings } from '../net/relay/context.js';
import type { Relaying } from '../net/router.js';
import { airMsOf } from '../protocol/crowd.js';
import type { Directory } from '../protocol/presence/directory.js';
import { Timer } from '../runtime/clock.js';
import { McvError } from '../runtime/errors.js';
import { keepingLastResult } from '../runtime/last-result.js';
import type { Runtime } from '../runtime/random.js';
import { OpenHopCipher, TeamHopCipher } from '../security/hop-cipher.js';
import type { Sealer } from '../security/sealer.js';
import type { LocalUser } from './local-user.js';
import type { DropCounts } from './status.js';

/** The way back to us needs a moment longer than the way to them. */
const SETTLE_MS = 150;

export interface RelayingDeps extends Runtime {
  user: LocalUser;
  sealer: Sealer | undefined;
  dropped: DropCounts;
  moreLinks: Link[];
  directory(): Directory;
  isRemoved: (gateway: number) => boolean;
  /** The gateways within our hops. */
  reached(): Iterable<number>;
  /** Some have come within reach that may know nothing of us. */
  onStrangers(): void;
}

export const usesRelays = ({ maxHops }: PeerConfig, moreLinks: Link[]): boolean =>
  maxHops > 1 || moreLinks.length > 0;

const settingsOf = keepingLastResult((config: PeerConfig): RelaySettings => ({
  maxHops: config.maxHops,
  relays: config.relayForOthers && config.maxHops > 1,
  ...(config.groups.length === 0 && { onlyRelays: true }),
  linkKbps: config.linkKbps,
  mostByUnicast: mostByUnicast(config),
}));

export function relayingFor(deps: RelayingDeps): Relaying | undefined {
  const { clock, random, user, sealer, moreLinks } = deps;
  if (!usesRelays(user.config, moreLinks)) return undefined;
  if (!sealer && moreLinks.some(({ uplink }) => uplink))
    throw new McvError('invalid', 'an uplink needs keys; get them with: mcv init --team');
  let known = new Set([user.self.instance]);
  const settled = new Timer(clock, () => {
    const fresh = [...deps.reached()].filter((gateway) => !known.has(gateway));
    known = new Set(deps.reached());
    if (fresh.some((gateway) => deps.directory().get(gateway)?.hearsUs !== true))
      deps.onStrangers();
  });
  return {
    ...{ clock, random, moreLinks },
    self: user.self.instance,
    cipher: sealer
      ? new TeamHopCipher(sealer, deps)
      : new OpenHopCipher(user.config.discoveryGroup),
    settings: () => settingsOf(user.config),
    airMs: (bytes) => airMsOf(bytes, user.config.linkKbps || user.config.wifiRates?.multicastKbps),
    isRemoved: deps.isRemoved,
    peers: () => deps.directory().all(),
    onDropped: (cause) => deps.dropped[cause]++,
    onWays: () => settled.running || settled.start(SETTLE_MS),
  };
}
