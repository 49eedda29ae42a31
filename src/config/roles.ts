/** The keys of a peer's file that give a daemon work to do with nobody at its keyboard. */
import { z } from 'zod';
import { MAX_ID_BYTES } from '../protocol/messages.js';
import { type HostPort, parseHostPort } from '../runtime/host-port.js';
import { isPrintable } from '../runtime/text.js';
import { addressOf, isDestination } from '../runtime/urls.js';
import { expected, flag, keyword, list, number, refuseRepeats, section, text } from './fields.js';

const groupName = text('the name of a group', MAX_ID_BYTES);

/** `record: true` takes every default, and `record: false` is as good as no key. */
function switchedOn(value: unknown): unknown {
  const { success, data } = flag().safeParse(value);
  return !success ? value : data ? {} : undefined;
}

const recordSection = section({
  folder: text('a folder', 2048).optional(),
  quotaMegabytes: number(1, 100_000_000).default(1000),
  segmentSeconds: number(1, 86_400).default(300),
  backfill: flag().optional(),
  fullQuality: flag().optional(),
});

const destination = expected('rtp://HOST:PORT, or udp://HOST:PORT for MPEG-TS');

function shareAPort(one: string, other: string): boolean {
  const reaches = (from: string, to: string): boolean => {
    const [a, b] = [addressOf(from), addressOf(to)];
    return (
      a !== undefined &&
      a.host === b?.host &&
      b.port >= a.port &&
      b.port - a.port < (/^rtp/i.test(from) ? 4 : 1)
    );
  };
  return reaches(one, other) || reaches(other, one);
}

const listenAddress = expected('HOST:PORT, such as 127.0.0.1:9809');

const rtspAddress = expected('HOST:PORT, such as 127.0.0.1:8554');
// These errors must not quote it.
const NO_PASSWORD = 'add a password for the user mcv, or "password: none" to let anyone watch';

const rtspSection = section({
  listen: z.string(rtspAddress).refine(parseHostPort, rtspAddress),
  password: z
    .string(NO_PASSWORD)
    .min(1, NO_PASSWORD)
    .max(256, 'shorten it to 256 characters')
    .refine(isPrintable, 'remove the control characters or line breaks'),
});

const gpsSource = expected(
  "gpsd://HOST:PORT of a gpsd that reads the receiver, or camera for the position in a drone's video",
);
const GPSD_PORT = 2947;

/** Undefined unless it is gpsd://HOST or gpsd://HOST:PORT. */
export function gpsdAddressOf(gps: string): HostPort | undefined {
  const [, place = ''] = /^gpsd:\/\/(.*?)\/?$/i.exec(gps) ?? [];
  const address = parseHostPort(place) ?? parseHostPort(`${place}:${GPSD_PORT}`);
  return address?.port ? address : undefined;
}

const takSection = section({
  interface: text('the name of a network interface', 15),
  format: keyword(['protobuf', 'xml']).default('protobuf'),
});

export const roleKeys = {
  transmitTo: groupName.optional(),
  record: z.preprocess(switchedOn, recordSection.optional()).optional() as z.ZodOptional<
    z.ZodType<z.output<typeof recordSection> | undefined, z.input<typeof recordSection> | boolean>
  >,
  forward: list(
    section({
      to: z.string(destination).refine(isDestination, destination),
      group: groupName.optional(),
      from: text('the name or ID of a user', MAX_ID_BYTES).optional(),
      interface: text('the name of a network interface', 15).optional(),
    }),
    16,
  ).default([]),
  metrics: z.string(listenAddress).refine(parseHostPort, listenAddress).optional(),
  rtsp: rtspSection.optional(),
  speaker: text('an ALSA or PulseAudio device such as default', 256).optional(),
  gps: z
    .string(gpsSource)
    .refine((gps) => gps === 'camera' || gpsdAddressOf(gps), gpsSource)
    .optional(),
  tak: takSection.optional(),
};

type Roles = z.output<z.ZodObject<typeof roleKeys>>;
export type RecordConfig = z.output<typeof recordSection>;
export type RtspConfig = z.output<typeof rtspSection>;
export type TakConfig = z.output<typeof takSection>;
export type ForwardConfig = Roles['forward'][number];

/** Each group that the roles name, with the path of its key. */
export function groupsNamedBy({
  transmitTo,
  forward,
}: Roles): [string | undefined, PropertyKey[]][] {
  return [
    [transmitTo, ['transmitTo']],
    ...forward.map(({ group }, index): [string | undefined, PropertyKey[]] => [
      group,
      ['forward', index, 'group'],
    ]),
  ];
}

export function checkRoles(
  { transmitTo, camera, forward, gps }: Roles & { camera?: unknown },
  context: z.RefinementCtx,
): void {
  const refuse = (message: string, ...path: PropertyKey[]): void =>
    context.addIssue({ code: 'custom', path, message });
  if (transmitTo && !camera) refuse('there is nothing to send; set camera too', 'transmitTo');
  if (gps === 'camera' && !camera) refuse('there is no camera to read it from', 'gps');
  const destinations = forward.map(({ to }) => to.toLowerCase());
  refuseRepeats(destinations, (index) => ['forward', index, 'to'], context);
  forward.forEach(({ to, interface: name }, index) => {
    const rival = forward
      .slice(0, index)
      .find((other) => other.to.toLowerCase() !== to.toLowerCase() && shareAPort(other.to, to));
    if (rival)
      refuse(
        `it shares a port with ${rival.to}, since RTP takes four; move it`,
        'forward',
        index,
        'to',
      );
    if (name || !/^\w+:\/\/2(2[4-9]|3\d)\./.test(to)) return;
    const message = 'missing; name the interface on which this unencrypted multicast may leave';
    refuse(message, 'forward', index, 'interface');
  });
}
