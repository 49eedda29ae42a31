/**
 * A reader and a writer made from the tables of TS 24.281 clause 17 and TS 24.581 clause 9. They
 * share nothing with src/wire, know none of our additions, and leave every code as its number.
 */

const CARRIER = 0x16;
const END = 'callId changeTime lastChanger group originator';
const PAIR = 'callId caller callee';
const REPLY = 'group originator sender';

/** The type, the mandatory elements in order, and the optional ones by IEI. */
const MESSAGES = {
  probe: [0x81, 'group'],
  announcement: [
    0x82,
    'callId callType refreshMs startTime changeTime group sdp originator lastChanger',
    { 0x80: 'confirm', 0x81: 'probeResponse' },
  ],
  accept: [0x83, 'callId callType group sender'],
  'emergency-end': [0x84, END],
  'peril-end': [0x85, END],
  broadcast: [0x86, 'callId callType originator group sdp'],
  'broadcast-end': [0x87, 'callId group originator'],
  setup: [0x88, 'callId mode callType caller callee sdp', { 0x78: 'location' }],
  ringing: [0x89, PAIR],
  'call-accept': [0x8a, `${PAIR} sdp`],
  'call-reject': [0x8b, 'callId reason caller callee'],
  'call-release': [0x8c, PAIR],
  'release-ack': [0x8d, PAIR],
  'accept-ack': [0x8e, PAIR],
  alert: [0x8f, 'group originator organization', { 0x78: 'location' }],
  'alert-ack': [0x90, REPLY],
  'alert-cancel': [0x91, REPLY],
  'cancel-ack': [0x92, REPLY],
  'private-push': [0x93, 'callId requester source recipient', { 0x79: 'video' }],
  'group-push': [0x94, 'callId requester source group', { 0x79: 'video' }],
  trying: [0x95, 'callId'],
  notify: [
    0x96,
    'callId result notifier notified',
    { 0x7a: 'recipient', 0x7b: 'group', 0x20: 'reason' },
  ],
};

/** Elements of format V. A flag has only its IEI, and every other is text after a length. */
const OCTETS = {
  ...{ callId: 2, callType: 1, refreshMs: 2, startTime: 5, changeTime: 5 },
  ...{ mode: 1, reason: 1, result: 1 },
};

function uint(value, size) {
  const octets = Buffer.alloc(size);
  octets.writeUIntBE(value, 0, size);
  return octets;
}

export const withLength = (value) =>
  Buffer.concat([uint(Buffer.byteLength(value), 2), Buffer.from(value)]);

export function writeMonp(type, elements) {
  const [code, mandatory, optional = {}] = MESSAGES[type];
  const value = (name) =>
    name in OCTETS ? uint(elements[name], OCTETS[name]) : withLength(elements[name]);
  const tagged = Object.entries(optional)
    .filter(([, name]) => elements[name] !== undefined)
    .flatMap(([iei, name]) => [uint(Number(iei), 1), ...(iei >= 0x80 ? [] : [value(name)])]);
  return Buffer.concat([Buffer.of(CARRIER, code), ...mandatory.split(' ').map(value), ...tagged]);
}

/** Throws for anything but one whole message in its carrier. */
export function readMonp(octets) {
  const type = Object.keys(MESSAGES).find((name) => MESSAGES[name][0] === octets[1]);
  if (octets[0] !== CARRIER || !type) throw new Error(`not MONP: ${octets.toString('hex')}`);
  const [, mandatory, optional = {}] = MESSAGES[type];
  let at = 2;
  const number = (size) => octets.readUIntBE((at += size) - size, size);
  const text = (length) => octets.toString('utf8', at, (at += length));
  const value = (name) => (name in OCTETS ? number(OCTETS[name]) : text(number(2)));
  const message = { type };
  for (const name of mandatory.split(' ')) message[name] = value(name);
  while (at < octets.length) {
    const iei = number(1);
    if (optional[iei]) message[optional[iei]] = iei >= 0x80 || value(optional[iei]);
    else if (iei < 0x80) text(number(iei < 0x78 ? 1 : 2));
  }
  if (at !== octets.length) throw new Error(`${type} is cut short`);
  return message;
}

const PACKETS = {
  request: ['MCV0', 0],
  release: ['MCV0', 2],
  granted: ['MCV1', 0],
  rejected: ['MCV1', 1],
  taken: ['MCV1', 2],
  'arbitration-release': ['MCV1', 3],
  revoked: ['MCV1', 4],
  ack: ['MCV2', 4],
};

/** The ID and, for a number, its octets and the spare ones after it. */
const FIELDS = {
  priority: [0, 1, 1],
  duration: [1, 2, 0],
  cause: [2, 2, 0],
  /** Also the next arbitrator, which has no ID of its own. */
  party: [4],
  permission: [5, 2, 0],
  user: [6],
  source: [10, 2, 0],
  messageType: [12, 1, 1],
  indicator: [13, 2, 0],
  audioSsrc: [14, 4, 2],
  messageName: [16],
  videoSsrc: [24, 4, 2],
};

function writeField([name, value]) {
  const [id, size, spare] = FIELDS[name];
  const octets = size
    ? Buffer.concat([uint(value, size), Buffer.alloc(spare)])
    : Buffer.from(value);
  return Buffer.concat([
    Buffer.of(id, octets.length),
    octets,
    Buffer.alloc(-(octets.length + 2) & 3),
  ]);
}

/** `list` is a handover's other transmitters. */
export function writeControl(type, { ssrc, wantsAck, list = [], ...fields }) {
  const [name, subtype] = PACKETS[type];
  const listed = list.flatMap(Object.entries);
  const given = [...Object.entries(fields), ...listed].filter(([, value]) => value !== undefined);
  const data = Buffer.concat(given.map(writeField));
  const first = 0x80 | (wantsAck ? 0x10 : 0) | subtype;
  const header = [Buffer.of(first, 204), uint(data.length / 4 + 2, 2), uint(ssrc, 4)];
  return Buffer.concat([...header, Buffer.from(name), data]);
}

function readFields(data) {
  const fields = {};
  for (let at = 0; at < data.length; at += (data[at + 1] + 5) & ~3) {
    // Table 9.2.3.1-1 gives the video SSRC 24 in decimal and 23 in binary.
    const id = data[at] === 23 ? 24 : data[at];
    const name = Object.keys(FIELDS).find((known) => FIELDS[known][0] === id);
    if (!name) continue;
    const [octets, size] = [data.subarray(at + 2, at + 2 + data[at + 1]), FIELDS[name][1]];
    const value = size ? octets.readUIntBE(0, size) : String(octets);
    if (name === 'user' && 'user' in fields) (fields.list ??= []).push({ user: value });
    else (fields.list?.at(-1) ?? fields)[name] = value;
  }
  return fields;
}

/** Skips packets of other names. Throws for anything but APP packets. */
export function readControl(octets) {
  if (octets.length === 0) return [];
  if (octets[0] >> 5 !== 4 || octets[1] !== 204) throw new Error('not an APP packet');
  const end = 4 * (octets.readUInt16BE(2) + 1);
  const kind = String([octets.toString('latin1', 8, 12), octets[0] & 15]);
  const type = Object.keys(PACKETS).find((known) => String(PACKETS[known]) === kind);
  const rest = readControl(octets.subarray(end));
  if (!type) return rest;
  return [{ type, ssrc: octets.readUInt32BE(4), ...readFields(octets.subarray(12, end)) }, ...rest];
}

/** RFC 3550 5.1, with one NAL unit as in RFC 6184 5.6. */
export const writeRtp = ({ ssrc, sequence, timestamp, isLast, nalUnit }) =>
  Buffer.concat([
    Buffer.of(0x80, isLast ? 0xe0 : 0x60),
    ...[uint(sequence, 2), uint(timestamp, 4), uint(ssrc, 4), nalUnit],
  ]);

export const readRtp = (octets) =>
  octets[1] >= 200 && octets[1] <= 207
    ? { type: 'rtcp' }
    : { type: 'rtp', payloadType: octets[1] & 127, ssrc: octets.readUInt32BE(8) };
