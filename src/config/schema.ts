import { z } from 'zod';
import { LIMIT_RANGES, isEncodableSize } from '../protocol/camera.js';
import {
  CODEC_NAMES,
  type CodecName,
  MAX_ALIASES,
  MAX_ID_BYTES,
  MAX_NAME_BYTES,
  MAX_TAGS,
  MAX_TAG_BYTES,
  RIGHTS,
} from '../protocol/messages.js';
import { isGroup } from '../protocol/parties.js';
import { PREEMPTIONS, WIRES } from '../protocol/presence/shared-settings.js';
import { RECEPTION_MODES } from '../protocol/reception/messages.js';
import { TIMER_TABLE, type Timers } from '../protocol/timers.js';
import { folded, suggest } from '../runtime/text.js';
import { cameraField } from './camera.js';
import {
  expected,
  flag,
  formatVersion,
  keyword,
  list,
  number,
  pictureSize,
  quoted,
  refuseRepeats,
  section,
  text,
  wholeNumber,
} from './fields.js';
import { groupAddress, refuseMixedIpVersions } from './group-address.js';
import { checkLinks, ipVersionFor, linkKeys, refuseIdle } from './links.js';
import { checkRoles, groupsNamedBy, roleKeys } from './roles.js';

const DEFAULT_RIGHTS = [
  'emergency',
  'alert',
  'broadcast',
  'private-call',
  'push',
  'query',
] as const;

const WEEK_SECONDS = 7 * 24 * 3600;

const uri = (example: string): z.ZodString =>
  text(`an ID such as ${example}`, MAX_ID_BYTES).regex(
    /^[a-zA-Z][a-zA-Z0-9+.-]*:\S+$/,
    expected(`a URI with no spaces, such as ${example}`),
  );

export const nameField = text('a name', MAX_NAME_BYTES);

const tagField = text('a tag', MAX_TAG_BYTES);
export const aliasField = text('a role such as incident-commander', MAX_TAG_BYTES);
const tags = list(tagField, MAX_TAGS).default([]);
const resolutions = list(pictureSize, MAX_TAGS).default([]);
const videoMode = keyword(['urgent', 'non-urgent', 'non-real-time']).default('urgent');
const packetPriority = wholeNumber(1, 8);

type Priorities = Record<'signalling' | 'media', number>;

const packetPriorities = (
  signalling: number,
  media: number,
): z.ZodPrefault<z.ZodType<Priorities, Partial<Priorities>>> =>
  section({
    signalling: packetPriority.default(signalling),
    media: packetPriority.default(media),
  }).prefault({});

/** A button that is stuck must not keep a group from talking for good. */
export const TALK_SECONDS = 300;

export const locationKeys = { latitude: number(-90, 90), longitude: number(-180, 180) };

export const fixKeys = {
  ...locationKeys,
  accuracyMetres: number(0, 1e7).optional(),
  altitudeMetres: number(-1e5, 1e5).optional(),
  metresPerSecond: number(0, 1e4).optional(),
  courseDegrees: number(0, 360).optional(),
};

export const criteriaKeys = {
  tags,
  codec: tagField.optional(),
  near: section({ ...locationKeys, metres: number(0, 40_000_000) }).optional(),
};

export const cameraLimitKeys = {
  size: pictureSize.refine(isEncodableSize, 'use even sides from 64 to 4096').optional(),
  frameRate: wholeNumber(...LIMIT_RANGES.frameRate).optional(),
  kbps: wholeNumber(...LIMIT_RANGES.kbps).optional(),
};

export const userKeys = {
  id: uri('sip:alice@example.org'),
  name: nameField,
  priority: wholeNumber(0, 255).default(0),
  may: list(keyword(RIGHTS), 32).default([...DEFAULT_RIGHTS]),
  mayCall: list(text('a name or an ID', MAX_ID_BYTES), 1024).optional(),
  receive: tags,
  emergencyGroup: text('the name of a group', MAX_ID_BYTES).optional(),
  alertRecipient: text('the name or ID of a user', MAX_ID_BYTES).optional(),
  aliases: list(aliasField, MAX_ALIASES).default([]),
};

export const groupKeys = {
  name: nameField,
  id: uri('sip:ops@example.org'),
  address: groupAddress,
  security: keyword(['none']).optional(),
  wire: keyword(WIRES).default('protobuf'),
  arbitration: keyword(['single', 'self']).default('single'),
  maxTransmitters: wholeNumber(1, 32).default(2),
  preemption: keyword(PREEMPTIONS).optional(),
  maxTransmitSeconds: number(0, WEEK_SECONDS).default(0),
  maxTalkSeconds: number(1, 43_200).default(TALK_SECONDS),
  acknowledge: flag().default(false),
  answer: keyword(['auto', 'ask']).default('auto'),
  affiliate: flag().default(true),
  inactivitySeconds: number(1, WEEK_SECONDS).default(600),
  maxCallSeconds: number(0, WEEK_SECONDS).default(0),
  emergencySeconds: number(1, WEEK_SECONDS).default(600),
  imminentPerilSeconds: number(1, WEEK_SECONDS).default(600),
  reception: keyword(RECEPTION_MODES).default('auto'),
  maxReceivedStreams: wholeNumber(1, 64).default(32),
  codecs: list(keyword(CODEC_NAMES), CODEC_NAMES.length)
    .min(1, 'list h264, h265 or both')
    .default(['h264']),
  resolutions,
  maxFrameRate: number(0, 1000).default(0),
  videoMode,
  packetPriority: section({
    normal: packetPriorities(3, 6),
    imminentPeril: packetPriorities(2, 5),
    emergency: packetPriorities(1, 4),
  }).prefault({}),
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

const timersSection = section(timerKeys)
  .refine(({ leaseMs, heartbeatMs }) => leaseMs >= 3 * heartbeatMs, {
    path: ['leaseMs'],
    message: 'make it at least three times heartbeatMs, or live transmitters lose their slots',
  })
  .prefault({});

export const peerKeys = {
  version: formatVersion(),
  ...linkKeys,
  ipVersion: wholeNumber(4, 6)
    .refine((version) => version !== 5, 'use 4 or 6')
    .optional(),
  user: section(userKeys),
  camera: cameraField.optional(),
  allowAmbientViewing: flag().default(false),
  microphone: text('an ALSA or PulseAudio device such as default', 256).optional(),
  proofsPerSecond: wholeNumber(3, 100).default(8),
  unprovenVoiceMs: wholeNumber(0, 10_000).default(3000),
  tags,
  organization: nameField.default('unnamed'),
  location: section(locationKeys).optional(),
  sharePosition: flag().default(true),
  capabilities: section({
    codecs: list(tagField, 4).default(['h264']),
    resolutions,
    features: list(tagField, MAX_TAGS).default([]),
  }).prefault({}),
  capabilitySeconds: number(0, 3600)
    .refine((seconds) => seconds === 0 || seconds >= 1, 'use 0, or at least 1')
    .default(15),
  discoveryGroup: nameField.default('default'),
  maxGroupCalls: wholeNumber(1, 64).default(64),
  privateCalls: section({
    max: wholeNumber(0, 32).default(4),
    answer: keyword(['auto', 'ask']).default('auto'),
    designated: flag().default(true),
    notifyRelayed: flag().default(true),
    inactivitySeconds: number(1, WEEK_SECONDS).default(600),
    maxCallSeconds: number(0, WEEK_SECONDS).default(0),
    videoMode,
    signallingPriority: packetPriority.default(3),
    mediaPriority: packetPriority.default(6),
    emergencyPriority: packetPriorities(1, 4),
  }).prefault({}),
  groups: list(section(groupKeys), 64),
  maxDatagramBytes: wholeNumber(500, 8900).default(1200),
  linkKbps: number(0, 10_000_000)
    .refine((kbps) => kbps === 0 || kbps >= 64, 'use 0, or at least 64')
    .default(0),
  wifiRates: section({
    multicastKbps: number(64, 10_000_000),
    unicastKbps: number(64, 10_000_000),
  }).optional(),
  repair: section({
    budgetPercent: number(0, 200).default(200),
    minParityPercent: number(0, 100).default(0),
  }).prefault({}),
  ...roleKeys,
  timers: timersSection,
  // Its errors must not quote it.
  keys: z.string('expected the text that "mcv provision" wrote').optional(),
};

/** With more, a sealed capability announcement would not fit a datagram. */
const MAX_OFFER_BYTES = 360;
const ALIAS_TURN_BYTES = 8;

export function checkOffer(
  offer: { tags: string[]; aliases: string[]; capabilities: Record<string, string[]> },
  context: z.RefinementCtx,
): void {
  const { tags, aliases, capabilities } = offer;
  const texts = [[...tags, ...aliases], ...Object.values(capabilities)];
  const mostBytes = MAX_OFFER_BYTES - ALIAS_TURN_BYTES * aliases.length;
  if (Buffer.byteLength(texts.join()) <= mostBytes) return;
  const what = aliases.length > 0 ? 'tags, aliases' : 'tags';
  const message = `shorten the ${what} and capabilities to ${mostBytes} bytes in all`;
  context.addIssue({ code: 'custom', path: ['capabilities'], message });
}

/** A name comes before an alias wherever one is looked up, so it would hide this one. */
export function checkAliases(
  aliases: string[],
  named: { name: string }[],
  path: PropertyKey[],
  context: z.RefinementCtx,
): void {
  refuseRepeats(aliases.map(folded), (index) => [...path, 'aliases', index], context);
  aliases.forEach((alias, index) => {
    if (!named.some(({ name }) => folded(name) === folded(alias))) return;
    const message = `${quoted(alias)} is the name of a member or a group; choose another`;
    context.addIssue({ code: 'custom', path: [...path, 'aliases', index], message });
  });
}

function check3gpp(groups: GroupConfig[], context: z.RefinementCtx): void {
  groups.forEach(({ wire, security, codecs }, index) => {
    if (wire === '3gpp' && codecs.includes('h265')) {
      const message = 'a call in the 3GPP encodings offers only H.264; use "wire: protobuf"';
      context.addIssue({ code: 'custom', path: ['groups', index, 'codecs'], message });
    }
    if (wire !== '3gpp' || security === 'none') return;
    const message =
      'the 3GPP encodings have no room for our keys and signatures, so they are for open groups; add "security: none", or use "wire: protobuf"';
    context.addIssue({ code: 'custom', path: ['groups', index, 'wire'], message });
  });
}

/** What the groups of a peer's file and of a team file must both meet. */
export function checkGroups(groups: GroupConfig[], context: z.RefinementCtx): void {
  refuseMixedIpVersions(groups, context);
  check3gpp(groups, context);
  for (const key of ['name', 'id', 'address'] as const) {
    const values = groups.map((group) => folded(group[key]));
    refuseRepeats(values, (index) => ['groups', index, key], context);
  }
}

/** Reports each name, at its path, that is none of `groups`. */
export function refuseStrangeGroups(
  groups: { id: string; name: string }[],
  named: [name: string | undefined, path: PropertyKey[]][],
  context: z.RefinementCtx,
): void {
  const names = groups.map(({ name }) => name);
  for (const [wanted, path] of named) {
    if (!wanted || groups.some((group) => isGroup(group, wanted))) continue;
    context.addIssue({
      code: 'custom',
      path,
      message: `no group ${quoted(wanted)}; ${suggest(wanted, names)}`,
    });
  }
}

const BELOW = { user: userKeys, 'a group': groupKeys };

export const peerSchema = section(peerKeys, BELOW).superRefine((config, context) => {
  const {
    groups,
    keys,
    user: { emergencyGroup, aliases },
  } = config;
  checkOffer({ ...config, aliases }, context);
  checkAliases(aliases, [...groups, config.user], ['user'], context);
  checkGroups(groups, context);
  groups.forEach(({ security, wire }, index) => {
    if (security === 'none' || wire === '3gpp' || keys !== undefined) return;
    const message =
      'missing; add "security: none" to accept that anyone in range can watch and send, or get keys: mcv init --team';
    context.addIssue({ code: 'custom', path: ['groups', index, 'security'], message });
  });
  checkLinks(config, context);
  refuseIdle(config, [], context);
  for (const key of ['uplinks', 'uplinkListen'] as const) {
    const message = 'an uplink needs keys; get them with: mcv init --team';
    if (keys === undefined && config[key]?.length)
      context.addIssue({ code: 'custom', path: [key], message });
  }
  if ((config.ipVersion ?? ipVersionFor(config)) !== ipVersionFor(config)) {
    const message = `the groups have IPv${ipVersionFor(config)} addresses; only a relay with no group needs this line`;
    context.addIssue({ code: 'custom', path: ['ipVersion'], message });
  }
  checkRoles(config, context);
  refuseStrangeGroups(
    groups,
    [[emergencyGroup, ['user', 'emergencyGroup']], ...groupsNamedBy(config)],
    context,
  );
});

/** A peer's settings with every default filled in. */
export type PeerConfig = z.output<typeof peerSchema>;
/** A peer's settings as they may be written. */
export type PeerConfigInput = z.input<typeof peerSchema>;
export type GroupConfig = z.output<z.ZodObject<typeof groupKeys>>;

/** What a gateway's own camera may give: what any of its groups allows. */
export const codecsOf = ({ groups }: Pick<PeerConfig, 'groups'>): CodecName[] =>
  groups.length > 0 ? [...new Set(groups.flatMap(({ codecs }) => codecs))] : ['h264'];
