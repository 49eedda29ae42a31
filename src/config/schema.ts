import { isIPv4 } from 'node:net';
import { z } from 'zod';
import { MAX_ID_BYTES, MAX_NAME_BYTES } from '../protocol/messages.js';
import { TIMER_TABLE, type Timers } from '../protocol/timers.js';
import { folded } from '../runtime/text.js';
import {
  expected,
  flag,
  formatVersion,
  keyword,
  list,
  number,
  refuseRepeats,
  section,
  text,
  wholeNumber,
} from './fields.js';

const DEFAULT_RIGHTS = [
  'emergency',
  'alert',
  'broadcast',
  'private-call',
  'push',
  'query',
] as const;
const RIGHTS = [...DEFAULT_RIGHTS, 'override', 'pull', 'remote-push', 'cancel-others'] as const;
export type Right = (typeof RIGHTS)[number];

const WEEK_SECONDS = 7 * 24 * 3600;

const uri = (example: string): z.ZodString =>
  text(`an ID such as ${example}`, MAX_ID_BYTES).regex(
    /^[a-zA-Z][a-zA-Z0-9+.-]*:\S+$/,
    expected(`a URI with no spaces, such as ${example}`),
  );

export const nameField = text('a name', MAX_NAME_BYTES);

/** 224.0.0.x belongs to routing and discovery protocols. */
const isGroupAddress = (address: string): boolean =>
  isIPv4(address) && /^2(2[4-9]|3\d)\./.test(address) && !address.startsWith('224.0.0.');

const groupAddress = expected('an IPv4 multicast address such as 239.77.0.1');

export const userKeys = {
  id: uri('sip:alice@example.org'),
  name: nameField,
  priority: wholeNumber(0, 255).default(0),
  may: list(keyword(RIGHTS), 32).default([...DEFAULT_RIGHTS]),
};

export const groupKeys = {
  name: nameField,
  id: uri('sip:ops@example.org'),
  address: z.string(groupAddress).refine(isGroupAddress, groupAddress),
  security: keyword(
    ['none'],
    'missing; add "security: none" to accept that anyone in range can watch and send',
  ),
  wire: keyword(['protobuf']).default('protobuf'),
  arbitration: keyword(['single', 'self']).default('single'),
  maxTransmitters: wholeNumber(1, 32).default(2),
  maxTransmitSeconds: number(0, WEEK_SECONDS).default(0),
  acknowledge: flag().default(false),
  answer: keyword(['auto', 'ask']).default('auto'),
  affiliate: flag().default(true),
  inactivitySeconds: number(1, WEEK_SECONDS).default(600),
  maxCallSeconds: number(0, WEEK_SECONDS).default(0),
  mediaPort: wholeNumber(1024, 65_520)
    .refine((port) => port % 2 === 0, 'RTP takes an even port')
    .refine((port) => port < 8802 || port > 8809, 'the eight ports from here would include 8809')
    .default(8810),
};

const timerKeys = Object.fromEntries(
  Object.entries(TIMER_TABLE).map(([name, timer]) => [
    name,
    wholeNumber(name === 'announceMs' ? 100 : 1, name.endsWith('Ms') ? 3_600_000 : 100).default(
      timer.default,
    ),
  ]),
) as Record<keyof Timers, z.ZodDefault<z.ZodType<number, number>>>;

export const timersSection = section(timerKeys)
  .refine(({ leaseMs, heartbeatMs }) => leaseMs >= 3 * heartbeatMs, {
    path: ['leaseMs'],
    message: 'make it at least three times heartbeatMs, or live transmitters lose their slots',
  })
  .prefault({});

export const peerSchema = section({
  version: formatVersion(),
  interface: text('the name of a network interface', 15).optional(),
  user: section(userKeys),
  camera: text('a source such as /dev/video0', 2048).optional(),
  tags: list(text('a tag', 32), 8).default([]),
  groups: list(section(groupKeys), 64).min(1, 'list at least one group'),
  maxDatagramBytes: wholeNumber(500, 8900).default(1200),
  timers: timersSection,
}).superRefine(({ groups }, context) => {
  for (const key of ['name', 'id', 'address'] as const) {
    const values = groups.map((group) => folded(group[key]));
    refuseRepeats(values, (index) => ['groups', index, key], context);
  }
});

/** A peer's settings with every default filled in. */
export type PeerConfig = z.output<typeof peerSchema>;
/** A peer's settings as they may be written. */
export type PeerConfigInput = z.input<typeof peerSchema>;
export type GroupConfig = PeerConfig['groups'][number];
