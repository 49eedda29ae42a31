/** The `radio` section of a scenario. */
import type { z } from 'zod';
import { keyword, section } from '../../src/config/fields.js';
import type { PeerConfig } from '../../src/config/schema.js';
import { MAX_QUEUE_WAIT_MS } from '../link-conditions.js';
import { type Preset, STANDARDS } from '../virtual/wifi/standards.js';
import { complain } from './parsing.js';
import { bitRate, delay, distance, rateText } from './quantities.js';
import type { Scenario } from './scenario.js';

const RATE_KEYS = ['multicastRate', 'unicastRate'] as const;

export const hasChannel = ({ channelKbps, wifi }: Scenario['radio']): boolean =>
  (channelKbps ?? wifi) !== undefined;

/** What a user would write in each peer's file for this radio. */
export const ratesOf = ({ wifi }: Scenario['radio']): PeerConfig['wifiRates'] =>
  wifi && { multicastKbps: wifi.multicastKbps, unicastKbps: wifi.unicastKbps };

export const radioSchema: z.ZodType<Scenario['radio']> = section({
  range: distance.optional(),
  channel: bitRate.optional(),
  queue: delay.refine((ms) => ms > 0, 'make it longer than 0ms').optional(),
  wifi: keyword(Object.keys(STANDARDS) as [Preset]).optional(),
  multicastRate: bitRate.optional(),
  unicastRate: bitRate.optional(),
}).transform(({ range, channel, queue, wifi: preset, ...written }, context) => {
  if (queue !== undefined && (channel ?? preset) === undefined) {
    complain(context, ['queue'], 'there is no channel to wait for; add "channel: 3Mbit/s"');
  }
  const common = { rangeMetres: range, queueMs: queue ?? MAX_QUEUE_WAIT_MS };
  const given = RATE_KEYS.filter((key) => written[key] !== undefined);
  if (preset === undefined) {
    for (const key of given) complain(context, [key], 'it is a rate of Wi-Fi; add "wifi: 802.11a"');
    return { ...common, channelKbps: channel };
  }
  if (channel !== undefined) {
    complain(context, ['channel'], 'use this or wifi, not both: Wi-Fi is a channel of its own');
  }
  const standard = STANDARDS[preset];
  const rates = standard.rates.map(({ kbps }) => kbps);
  for (const key of given.filter((key) => !rates.includes(written[key]!))) {
    const known = rates.map(rateText).join(', ');
    complain(context, [key], `${preset} has no such rate; use one of: ${known}`);
  }
  const { multicastRate = standard.multicastKbps, unicastRate = standard.unicastKbps } = written;
  return {
    ...common,
    wifi: { preset, multicastKbps: multicastRate, unicastKbps: unicastRate },
  };
});
