/** The off-network call signalling messages, as TS 24.281 clause 17 codes them. */
import { attempt } from '../../runtime/errors.js';
import { ADDITIONS_NAME, OctetReader, textOf, unsigned } from './octets.js';

/** MCVIDEO MESSAGE CARRIER (TS 24.379). */
const CARRIER = 0x16;
const FIRST_TYPE = 0x81;
/** The last IEI of those that a reader skips as TLV-E when it does not know them. */
const ADDITIONS_IEI = 0x7f;
const ADDITIONS_MARK = Buffer.from(ADDITIONS_NAME);

// Each list is in the order of its codes.
const CALL_TYPES = [
  'basic-group',
  'broadcast-group',
  'emergency-group',
  'imminent-peril-group',
  'private',
  'private-push',
] as const;
const COMMENCEMENT_MODES = ['automatic', 'manual'] as const;
const REASONS = ['reject', 'media-failure', 'busy', 'security-failure', 'failed'] as const;
const RESULTS = ['success', 'failure'] as const;
const SOURCE_KINDS = ['user', 'group'] as const;

export type MonpCallType = (typeof CALL_TYPES)[number];
export type MonpReason = (typeof REASONS)[number];

/** 17.2.1: a message with one is discarded, wherever it stands. */
class ReservedValue extends Error {}

interface Coding<Value> {
  read(reader: OctetReader): Value;
  write(value: Value): Uint8Array;
}

const integer = (size: number): Coding<number> => ({
  read: (reader) => reader.unsigned(size),
  write: (value) => unsigned(value, size),
});

const oneOf = <Word extends string>(words: readonly Word[], first = 0): Coding<Word> => ({
  read: (reader) => {
    const word = words[reader.unsigned(1) - first];
    if (!word) throw new ReservedValue();
    return word;
  },
  write: (word) => unsigned(words.indexOf(word) + first, 1),
});

const octets: Coding<Uint8Array> = {
  read: (reader) => reader.take(reader.unsigned(2)),
  write: (value) => Buffer.concat([unsigned(value.length, 2), value]),
};

const text: Coding<string> = {
  read: (reader) => {
    const value = octets.read(reader);
    if (value.length === 0) throw new RangeError('empty value');
    return textOf(value);
  },
  write: (value) => octets.write(Buffer.from(value)),
};

const present: Coding<true> = { read: () => true, write: () => new Uint8Array() };

const sourceKind = oneOf(SOURCE_KINDS);
const videoInformation: Coding<{ kind: (typeof SOURCE_KINDS)[number]; id: string }> = {
  read: (reader) => {
    // The message's table gives it an outer length, three more than the ID's, and 17.2.17 gives none.
    const lengthAt = (offset: number): number =>
      reader.peek(offset)! * 256 + reader.peek(offset + 1)!;
    if (lengthAt(0) === lengthAt(3) + 3) reader.take(2);
    return { kind: sourceKind.read(reader), id: text.read(reader) };
  },
  write: ({ kind, id }) => octets.write(Buffer.concat([sourceKind.write(kind), text.write(id)])),
};

const ELEMENTS = {
  callId: integer(2),
  callType: oneOf(CALL_TYPES, 1),
  refreshMs: integer(2),
  /** This and the next are in seconds since 1970, by the clock of whoever set them. */
  startTime: integer(5),
  changeTime: integer(5),
  commencement: oneOf(COMMENCEMENT_MODES),
  reason: oneOf(REASONS),
  result: oneOf(RESULTS),
  group: text,
  sdp: text,
  originator: text,
  lastChanger: text,
  sender: text,
  caller: text,
  callee: text,
  organization: text,
  requester: text,
  pushOriginator: text,
  recipientUser: text,
  recipientGroup: text,
  notifier: text,
  notified: text,
  confirm: present,
  probeResponse: present,
  /** 17.2.12 names a structure for it, and no coding. */
  location: octets,
  videoInformation,
};

type Name = keyof typeof ELEMENTS;
type Values = { [N in Name]: ReturnType<(typeof ELEMENTS)[N]['read']> };

const IEIS = {
  confirm: 0x80,
  probeResponse: 0x81,
  location: 0x78,
  videoInformation: 0x79,
  recipientUser: 0x7a,
  recipientGroup: 0x7b,
  reason: 0x20,
} satisfies Partial<Record<Name, number>>;

interface Layout {
  fixed: readonly Name[];
  optional?: readonly (keyof typeof IEIS)[];
}

const TYPE_END = {
  fixed: ['callId', 'changeTime', 'lastChanger', 'group', 'originator'],
} as const;
const OF_PRIVATE_CALL = { fixed: ['callId', 'caller', 'callee'] } as const;
const ALERT_REPLY = { fixed: ['group', 'originator', 'sender'] } as const;

/** In the order of their type codes. */
export const MONP_LAYOUTS = {
  'group-call-probe': { fixed: ['group'] },
  'group-call-announcement': {
    fixed: [
      ...(['callId', 'callType', 'refreshMs', 'startTime', 'changeTime'] as const),
      ...(['group', 'sdp', 'originator', 'lastChanger'] as const),
    ],
    optional: ['confirm', 'probeResponse'],
  },
  'group-call-accept': { fixed: ['callId', 'callType', 'group', 'sender'] },
  'group-call-emergency-end': TYPE_END,
  'group-call-imminent-peril-end': TYPE_END,
  'group-call-broadcast': { fixed: ['callId', 'callType', 'originator', 'group', 'sdp'] },
  'group-call-broadcast-end': { fixed: ['callId', 'group', 'originator'] },
  'private-call-setup-request': {
    fixed: ['callId', 'commencement', 'callType', 'caller', 'callee', 'sdp'],
    optional: ['location'],
  },
  'private-call-ringing': OF_PRIVATE_CALL,
  'private-call-accept': { fixed: ['callId', 'caller', 'callee', 'sdp'] },
  'private-call-reject': { fixed: ['callId', 'reason', 'caller', 'callee'] },
  'private-call-release': OF_PRIVATE_CALL,
  'private-call-release-ack': OF_PRIVATE_CALL,
  'private-call-accept-ack': OF_PRIVATE_CALL,
  'group-emergency-alert': {
    fixed: ['group', 'originator', 'organization'],
    optional: ['location'],
  },
  'group-emergency-alert-ack': ALERT_REPLY,
  'group-emergency-alert-cancel': ALERT_REPLY,
  'group-emergency-alert-cancel-ack': ALERT_REPLY,
  'private-remote-video-push-request': {
    fixed: ['callId', 'requester', 'pushOriginator', 'recipientUser'],
    optional: ['videoInformation'],
  },
  'group-remote-video-push-request': {
    fixed: ['callId', 'requester', 'pushOriginator', 'recipientGroup'],
    optional: ['videoInformation'],
  },
  'video-push-trying-response': { fixed: ['callId'] },
  'notify-video-push': {
    fixed: ['callId', 'result', 'notifier', 'notified'],
    optional: ['recipientUser', 'recipientGroup', 'reason'],
  },
} as const satisfies Record<string, Layout>;

type Layouts = typeof MONP_LAYOUTS;
export type MonpType = keyof Layouts;
type OptionalOf<L> = L extends { optional: readonly (infer N extends Name)[] } ? N : never;

export type MonpMessage<Type extends MonpType = MonpType> = {
  [T in Type]: { type: T; additions?: Uint8Array } & Pick<Values, Layouts[T]['fixed'][number]> &
    Partial<Pick<Values, OptionalOf<Layouts[T]>>>;
}[Type];

const TYPES = Object.keys(MONP_LAYOUTS) as MonpType[];

type Elements = Record<string, unknown>;

const codingOf = (name: Name): Coding<unknown> => ELEMENTS[name];

export function encodeMonp(message: MonpMessage): Uint8Array {
  const { fixed, optional = [] }: Layout = MONP_LAYOUTS[message.type];
  const elements: Elements = message;
  const written = (name: Name): Uint8Array => codingOf(name).write(elements[name]);
  const { additions } = message;
  return Buffer.concat([
    Uint8Array.of(CARRIER, FIRST_TYPE + TYPES.indexOf(message.type)),
    ...fixed.map(written),
    ...optional
      .filter((name) => elements[name] !== undefined)
      .flatMap((name) => [Uint8Array.of(IEIS[name]), written(name)]),
    ...(additions
      ? [Uint8Array.of(ADDITIONS_IEI), octets.write(Buffer.concat([ADDITIONS_MARK, additions]))]
      : []),
  ]);
}

/** TS 24.379 I.2.2.7: the IEI of an unknown element gives its format. */
function readUnknown(reader: OctetReader, iei: number): Uint8Array {
  if (iei >= 0x80) return new Uint8Array();
  return iei >= 0x78 ? octets.read(reader) : reader.take(reader.unsigned(1));
}

/** Keeps what it has read when it meets an element that is cut short. */
function readOptional(reader: OctetReader, { optional = [] }: Layout, into: Elements): void {
  try {
    while (reader.left > 0) {
      const iei = reader.unsigned(1);
      const name = optional.find((candidate) => IEIS[candidate] === iei);
      if (name) {
        const value = codingOf(name).read(reader);
        into[name] ??= value;
        continue;
      }
      const value = readUnknown(reader, iei);
      const mark = value.subarray(0, ADDITIONS_MARK.length);
      if (iei === ADDITIONS_IEI && ADDITIONS_MARK.equals(mark))
        into.additions ??= value.subarray(mark.length);
    }
  } catch (error) {
    if (error instanceof ReservedValue) throw error;
  }
}

/** Whether it starts as MONP does: with the carrier or, as the standard's earlier releases do, with a type. */
export function isMonp([first = 0]: Uint8Array): boolean {
  return first === CARRIER || TYPES[first - FIRST_TYPE] !== undefined;
}

/** Never throws, whatever the bytes. */
export function decodeMonp(datagram: Uint8Array): MonpMessage | undefined {
  const message = datagram.subarray(datagram[0] === CARRIER ? 1 : 0);
  const type = TYPES[message[0]! - FIRST_TYPE];
  if (!type) return undefined;
  const layout: Layout = MONP_LAYOUTS[type];
  const reader = new OctetReader(message.subarray(1));
  return attempt(() => {
    const fixed = layout.fixed.map((name) => [name, codingOf(name).read(reader)] as const);
    const elements: Elements = Object.fromEntries(fixed);
    readOptional(reader, layout, elements);
    return { type, ...elements } as MonpMessage;
  });
}
