/** Transmission control as RTCP APP packets, as TS 24.581 clause 9 codes them. */
import { attempt } from '../../runtime/errors.js';
import { ADDITIONS_NAME, OctetReader, textOf, unsigned } from './octets.js';

const RTCP_APP = 204;
const VERSION_2 = 0x80;
const ACK_BIT = 0x10;
/** From this ID on, a field has two octets of length. */
const FIRST_LONG_FIELD = 192;

/** By the packet's name, then by message type. */
const TYPES = {
  MCV0: {
    0: 'transmission-request',
    2: 'transmission-release',
    3: 'queue-position-request',
    4: 'receive-media-request',
    7: 'remote-transmission-request',
    8: 'remote-transmission-cancel-request',
  },
  MCV1: {
    0: 'transmission-granted',
    1: 'transmission-rejected',
    2: 'transmission-arbitration-taken',
    3: 'transmission-arbitration-release',
    4: 'transmission-revoked',
    5: 'queue-position-info',
    6: 'media-transmission-notification',
    7: 'receive-media-response',
    8: 'media-reception-notification',
    10: 'transmission-cancel-request-notify',
    11: 'remote-transmission-response',
    12: 'remote-transmission-cancel-response',
    13: 'media-reception-override-notification',
    14: 'transmission-end-notify',
    15: 'transmission-idle',
  },
  MCV2: {
    0: 'transmission-end-request',
    1: 'transmission-end-response',
    2: 'media-reception-end-request',
    3: 'media-reception-end-response',
    4: 'transmission-control-ack',
  },
} as const;

type ValuesOf<Table> = Table extends object ? Table[keyof Table] : never;
export type ControlType = ValuesOf<ValuesOf<typeof TYPES>>;

export const CONTROL_CODES = Object.fromEntries(
  Object.entries(TYPES).flatMap(([name, types]) =>
    Object.entries(types).map(([code, type]) => [type, { name, code: Number(code) }]),
  ),
) as Record<ControlType, { name: string; code: number }>;

export function controlTypeOf(name: string, code: number): ControlType | undefined {
  const byCode: Record<number, ControlType> | undefined = Object.hasOwn(TYPES, name)
    ? TYPES[name as keyof typeof TYPES]
    : undefined;
  return byCode?.[code];
}

/** The bits of the Transmission Indicator. */
export const INDICATOR = {
  normal: 0x8000,
  broadcast: 0x4000,
  system: 0x2000,
  emergency: 0x1000,
  'imminent-peril': 0x0800,
} as const;

interface Field<Value> {
  /** We send the first. */
  ids: number[];
  /** Throws for a value of the wrong size. */
  read(value: Uint8Array): Value;
  write(value: Value): Uint8Array;
}

function sized(value: Uint8Array, size: number): OctetReader {
  if (value.length !== size) throw new RangeError('wrong size');
  return new OctetReader(value);
}

const integer = (size: number, spare: number, ...ids: number[]): Field<number> => ({
  ids,
  read: (value) => sized(value, size + spare).unsigned(size),
  write: (value) => Buffer.concat([unsigned(value, size), Buffer.alloc(spare)]),
});

const text = (id: number): Field<string> => ({
  ids: [id],
  read: textOf,
  write: (value) => Buffer.from(value),
});

const rejectCause: Field<{ code: number; text?: string }> = {
  ids: [2],
  read: (value) => ({
    code: new OctetReader(value).unsigned(2),
    ...(value.length > 2 && { text: textOf(value.subarray(2)) }),
  }),
  write: ({ code, text = '' }) => Buffer.concat([unsigned(code, 2), Buffer.from(text)]),
};

const queueInfo: Field<{ position: number; priority: number }> = {
  ids: [3],
  read: (value) => {
    const reader = sized(value, 2);
    return { position: reader.unsigned(1), priority: reader.unsigned(1) };
  },
  write: ({ position, priority }) => Uint8Array.of(position, priority),
};

const messageName: Field<string> = {
  ids: [16],
  read: (value) => textOf(sized(value, 6).take(4)),
  write: (name) => Buffer.from(`${name}\0\0`),
};

const trackInfo: Field<Uint8Array> = { ids: [11], read: (value) => value, write: (value) => value };

const FIELDS = {
  priority: integer(1, 1, 0),
  durationSeconds: integer(2, 0, 1),
  rejectCause,
  queueInfo,
  transmittingUser: text(4),
  permissionToRequest: integer(2, 0, 5),
  user: text(6),
  queueSize: integer(2, 0, 7),
  sequenceNumber: integer(2, 0, 8),
  queuedUser: text(9),
  source: integer(2, 0, 10),
  trackInfo,
  messageType: integer(1, 1, 12),
  indicator: integer(2, 0, 13),
  /** In Release 15, the only SSRC. */
  audioSsrc: integer(4, 2, 14),
  result: integer(2, 0, 15),
  messageName,
  overridingUser: text(17),
  overriddenUser: text(18),
  receptionPriority: integer(1, 1, 19),
  group: text(20),
  functionalAlias: text(21),
  receptionMode: integer(2, 0, 22),
  /** The standard's table gives both IDs. */
  videoSsrc: integer(4, 2, 23, 24),
};

type FieldName = keyof typeof FIELDS;
export type ControlFields = { [N in FieldName]?: ReturnType<(typeof FIELDS)[N]['read']> } & {
  /** 7.2.3.5.6: in a handover, the others who transmit. Each is a further User ID, then an SSRC. */
  transmitters?: { user: string; ssrc: number }[];
};

export interface ControlPacket extends ControlFields {
  type: ControlType;
  /** The sender's own. */
  ssrc: number;
  ackRequired: boolean;
}

/** The APP packet with our own name. It follows the message that it adds to, or stands alone. */
export interface AdditionsPacket {
  type: 'additions';
  ssrc: number;
  ackRequired: false;
  additions: Uint8Array;
}

export type AppPacket = ControlPacket | AdditionsPacket;

const NAME_OF_ID = new Map(
  Object.entries(FIELDS).flatMap(([name, { ids }]) => ids.map((id) => [id, name as FieldName])),
);
const fieldOf = (name: FieldName): Field<unknown> => FIELDS[name];
const paddingAfter = (length: number): number => -length & 3;

function padded(...parts: Uint8Array[]): Buffer {
  const whole = Buffer.concat(parts);
  return Buffer.concat([whole, Buffer.alloc(paddingAfter(whole.length))]);
}

function app(subtype: number, ssrc: number, name: string, data: Uint8Array): Buffer {
  const header = [Uint8Array.of(VERSION_2 | subtype, RTCP_APP), unsigned(data.length / 4 + 2, 2)];
  return Buffer.concat([...header, unsigned(ssrc, 4), Buffer.from(name), data]);
}

function encodeField(name: FieldName, value: unknown): Buffer {
  const field = fieldOf(name);
  const octets = field.write(value);
  return padded(Uint8Array.of(field.ids[0]!), unsigned(octets.length, 1), octets);
}

function encode(packet: AppPacket): Buffer {
  if (packet.type === 'additions') {
    const { ssrc, additions } = packet;
    return app(0, ssrc, ADDITIONS_NAME, padded(unsigned(additions.length, 2), additions));
  }
  const { type, ssrc, ackRequired, transmitters = [], ...fields } = packet;
  const { name, code } = CONTROL_CODES[type];
  const data = Object.entries(fields).flatMap(([key, value]) =>
    value === undefined ? [] : encodeField(key as FieldName, value),
  );
  for (const one of transmitters)
    data.push(encodeField('user', one.user), encodeField('videoSsrc', one.ssrc));
  return app(ackRequired ? code | ACK_BIT : code, ssrc, name, Buffer.concat(data));
}

/** Fields go out in the order of their keys. */
export function encodeTransmissionControl(packets: AppPacket[]): Uint8Array {
  return Buffer.concat(packets.map(encode));
}

/** 9.1.4: skips a field that is unknown or broken. Of two with one ID, the first counts. */
function readFields(reader: OctetReader): ControlFields {
  const fields: Record<string, unknown> & ControlFields = {};
  let listed: string | undefined;
  attempt(() => {
    while (reader.left > 0) {
      const id = reader.unsigned(1);
      const lengthSize = id < FIRST_LONG_FIELD ? 1 : 2;
      const octets = reader.take(reader.unsigned(lengthSize));
      reader.take(paddingAfter(1 + lengthSize + octets.length));
      const name = NAME_OF_ID.get(id);
      const value = name && attempt(() => fieldOf(name).read(octets));
      if (value === undefined) continue;
      const user = listed;
      listed = name === 'user' && fields.user !== undefined ? (value as string) : undefined;
      if (user !== undefined && (name === 'videoSsrc' || name === 'audioSsrc'))
        (fields.transmitters ??= []).push({ user, ssrc: value as number });
      else (fields as Record<string, unknown>)[name!] ??= value;
    }
  });
  return fields;
}

function readPacket(datagram: OctetReader): AppPacket | undefined {
  const [first, packetType] = datagram.take(2);
  const reader = new OctetReader(datagram.take(4 * datagram.unsigned(2)));
  if ((first! & 0xe0) !== VERSION_2 || packetType !== RTCP_APP) throw new RangeError('not APP');
  const ssrc = reader.unsigned(4);
  const name = Buffer.from(reader.take(4)).toString('latin1');
  if (name === ADDITIONS_NAME && first === VERSION_2) {
    const additions = reader.take(reader.unsigned(2));
    return { type: 'additions', ssrc, ackRequired: false, additions };
  }
  const type = controlTypeOf(name, first! & 0x0f);
  return type && { type, ssrc, ackRequired: (first! & ACK_BIT) !== 0, ...readFields(reader) };
}

/** Whether it starts with an APP packet that has one of the standard's names, or ours. */
export function isTransmissionControl(datagram: Uint8Array): boolean {
  if (datagram[0]! >> 6 !== 2 || datagram[1] !== RTCP_APP) return false;
  const name = String.fromCharCode(...datagram.subarray(8, 12));
  return name === ADDITIONS_NAME || Object.hasOwn(TYPES, name);
}

/** Leaves out packets of an unknown name or type. Never throws, whatever the bytes. */
export function decodeTransmissionControl(datagram: Uint8Array): AppPacket[] | undefined {
  if (!isTransmissionControl(datagram)) return undefined;
  return attempt(() => {
    const reader = new OctetReader(datagram);
    const packets: (AppPacket | undefined)[] = [];
    while (reader.left > 0) packets.push(readPacket(reader));
    return packets.filter((packet) => packet !== undefined);
  });
}
