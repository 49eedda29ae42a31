/** The packets and tables of an MPEG transport stream with one programme (ISO/IEC 13818-1). */

export const TS_PACKET_BYTES = 188;
export const PID = { associations: 0, programme: 0x1000, video: 0x100, audio: 0x101, klv: 0x102 };

export const SYNC = 0x47;
const ROOM_BYTES = TS_PACKET_BYTES - 4;
export const TIME_RANGE = 2 ** 33;
const PRIVATE_STREAM = 0x06;
/** A registration descriptor, then DVB's extension for two channels of Opus. */
const OPUS_DESCRIPTORS = [0x05, 4, ...Buffer.from('Opus'), 0x7f, 2, 0x80, 2];
/** SMPTE RP 217 */
const KLV_DESCRIPTORS = [0x05, 4, ...Buffer.from('KLVA')];

const pair = (value: number): number[] => [value >> 8, value & 0xff];
const wrapped = (ticks: number): number => ((ticks % TIME_RANGE) + TIME_RANGE) % TIME_RANGE;

/** MPEG-1, MPEG-2, MPEG-4, H.264 and H.265, by table 2-34. */
const VIDEO_TYPES = [0x01, 0x02, 0x10, 0x1b, 0x24];
/** The pointer, and the ID of a programme's table. */
const PROGRAMME_START = Buffer.of(0, 2);

/** Annex A. It is not zlib's CRC, whose bits run the other way. */
function crc32(bytes: number[]): number[] {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  }
  return [...pair(crc >>> 16), ...pair(crc & 0xffff)];
}

/** Fills a packet, since a table is padded from behind. */
function table(id: number, version: number, content: number[]): Buffer {
  const length = 5 + content.length + 4;
  const section = [
    id,
    ...pair(0xb000 | length),
    ...pair(1),
    0xc1 | (version << 1),
    0,
    0,
    ...content,
  ];
  const payload = Buffer.alloc(ROOM_BYTES, 0xff);
  payload.set([0, ...section, ...crc32(section)]);
  return payload;
}

export const associationTable = (): Buffer =>
  table(0, 0, [...pair(1), ...pair(0xe000 | PID.programme)]);

export interface Programme {
  videoType: number;
  hasAudio: boolean;
  hasKlv: boolean;
}

/** `version` must change when the programme does. */
export function programmeTable(
  { videoType, hasAudio, hasKlv }: Programme,
  version: number,
): Buffer {
  const stream = (type: number, pid: number, descriptors: number[]): number[] => [
    ...[type, ...pair(0xe000 | pid)],
    ...[...pair(0xf000 | descriptors.length), ...descriptors],
  ];
  return table(2, version & 31, [
    ...[...pair(0xe000 | PID.video), ...pair(0xf000)],
    ...stream(videoType, PID.video, []),
    ...(hasAudio ? stream(PRIVATE_STREAM, PID.audio, OPUS_DESCRIPTORS) : []),
    ...(hasKlv ? stream(PRIVATE_STREAM, PID.klv, KLV_DESCRIPTORS) : []),
  ]);
}

/** The type of video in each programme table that lies whole in these bytes, by programme number. */
export function videoTypesIn(bytes: Buffer): [programme: number, type: number][] {
  const found: [number, number][] = [];
  for (let at = 3; (at = bytes.indexOf(PROGRAMME_START, at + 1)) >= 0;) {
    if (bytes[at - 4] !== SYNC || at + 4 > bytes.length) continue;
    const length = bytes.readUInt16BE(at + 2) & 0xfff;
    const section = bytes.subarray(at + 1, at + 4 + length);
    if (section.length < 16 || crc32([...section]).some((octet) => octet !== 0)) continue;
    const afterDescriptors = (from: number): number =>
      from + 2 + (section.readUInt16BE(from) & 0xfff);
    for (
      let entry = afterDescriptors(10);
      entry + 9 <= section.length;
      entry = afterDescriptors(entry + 3)
    ) {
      if (!VIDEO_TYPES.includes(section[entry]!)) continue;
      found.push([section.readUInt16BE(3), section[entry]!]);
      break;
    }
  }
  return found;
}

function timeField(prefix: number, ticks: number): number[] {
  const time = wrapped(ticks);
  const marked = (bits: number): number[] => pair(((bits & 0x7fff) << 1) | 1);
  return [
    (prefix << 4) | (Math.floor(time / 2 ** 30) << 1) | 1,
    ...marked(time >>> 15),
    ...marked(time),
  ];
}

/** 2.4.3.6. Video too long for the length field leaves it 0. */
export function pes(
  streamId: number,
  data: Uint8Array,
  shownTicks: number,
  decodedTicks?: number,
): Buffer {
  const times =
    decodedTicks === undefined
      ? timeField(2, shownTicks)
      : [...timeField(3, shownTicks), ...timeField(1, decodedTicks)];
  const length = 3 + times.length + data.length;
  const head = [0, 0, 1, streamId, ...pair(length > 0xffff ? 0 : length)];
  const flags = [0x84, decodedTicks === undefined ? 0x80 : 0xc0, times.length];
  return Buffer.concat([Buffer.from([...head, ...flags, ...times]), data]);
}

/** The flags of an adaptation field, and the programme's clock. */
export function clockField(ticks: number, isEntry: boolean): number[] {
  const time = wrapped(ticks);
  const high = Math.floor(time / 2);
  return [
    isEntry ? 0x50 : 0x10,
    ...pair(high >>> 16),
    ...pair(high & 0xffff),
    ((time % 2) << 7) | 0x7e,
    0,
  ];
}

/** Cuts payloads into packets, and counts those of each PID. */
export class Packetizer {
  readonly #counters = new Map<number, number>();

  packets(pid: number, payload: Buffer, firstField: number[] = []): Buffer {
    const fieldBytes = firstField.length && 1 + firstField.length;
    const count = Math.ceil((fieldBytes + payload.length) / ROOM_BYTES);
    const bytes = Buffer.alloc(count * TS_PACKET_BYTES, 0xff);
    let counter = this.#counters.get(pid) ?? 0;
    for (let at = 0, taken = 0; at < bytes.length; at += TS_PACKET_BYTES) {
      const isFirst = at === 0;
      const length = Math.min(payload.length - taken, ROOM_BYTES - (isFirst ? fieldBytes : 0));
      const spare = ROOM_BYTES - length;
      bytes.set(
        [SYNC, ...pair((isFirst ? 0x4000 : 0) | pid), (spare ? 0x30 : 0x10) | (counter++ & 15)],
        at,
      );
      if (spare > 0) bytes[at + 4] = spare - 1;
      if (spare > 1) bytes.set(isFirst && fieldBytes ? firstField : [0], at + 5);
      taken += payload.copy(bytes, at + 4 + spare, taken, taken + length);
    }
    this.#counters.set(pid, counter & 15);
    return bytes;
  }
}
