/** Supplemental enhancement information: annex D of H.264 and of H.265. */
import type { Rotation } from '../codec.js';
import type { VideoFrame } from '../frame.js';
import { bits, escaped, octetsOf, unescaped } from './bits.js';
import type { NalSyntax } from './syntax.js';

const Type = { userData: 5, recoveryPoint: 6, displayOrientation: 47 };
/** Marks the user data that is one KLV packet. */
const KLV_UUID = Buffer.from('6d63762d4b4c56a19c3e52b7d04f8e61', 'hex');
const FULL_TURN = 2 ** 16;
const STOP = 0x80;

interface Message {
  type: number;
  payload: Buffer;
}

/** The last may be cut short. */
function messagesIn(syntax: NalSyntax, nal: Uint8Array): Message[] {
  if (syntax.typeOf(nal) !== syntax.types.sei) return [];
  const bytes = unescaped(nal.subarray(syntax.headerBytes));
  const messages = [];
  let at = 0;
  const number = (): number => {
    let sum = 0;
    while (bytes[at] === 0xff) sum += bytes[at++]!;
    return sum + (bytes[at++] ?? 0);
  };
  while (at < bytes.length - 2) {
    const [type, size] = [number(), number()];
    messages.push({ type, payload: bytes.subarray(at, (at += size)) });
  }
  return messages;
}

function withMessage(syntax: NalSyntax, frame: VideoFrame, { type, payload }: Message): VideoFrame {
  const first = frame.nalUnits.findIndex((nal) => syntax.isSlice(nal));
  if (first < 0) return frame;
  const size = [...Buffer.alloc(Math.floor(payload.length / 0xff), 0xff), payload.length % 0xff];
  const body = Buffer.concat([Uint8Array.of(type, ...size), payload, Uint8Array.of(STOP)]);
  const nal = escaped(syntax.seiHeader(frame.nalUnits[first]!), body);
  return { ...frame, nalUnits: frame.nalUnits.toSpliced(first, 0, nal) };
}

/** Whether a decoder can start here: an IDR picture or its like, or one with a recovery point. */
export function isKeyframe(syntax: NalSyntax, nalUnits: Uint8Array[]): boolean {
  const recovers = (nal: Uint8Array): boolean =>
    messagesIn(syntax, nal).some(({ type }) => type === Type.recoveryPoint);
  return (
    nalUnits.some((nal) => syntax.isEntry(nal)) ||
    (nalUnits.some(recovers) && nalUnits.some((nal) => syntax.isSlice(nal)))
  );
}

export function frameOf(syntax: NalSyntax, nalUnits: Uint8Array[], timestamp: number): VideoFrame {
  const frame: VideoFrame = { nalUnits, timestamp, keyframe: isKeyframe(syntax, nalUnits) };
  if (syntax.name !== 'h264') frame.codec = syntax.name;
  if (nalUnits.some((nal) => syntax.isLeading(nal))) frame.leading = true;
  return frame;
}

/** The message counts anticlockwise, after a flag that cancels it and two that mirror. */
export function rotationIn(syntax: NalSyntax, nalUnits: Uint8Array[]): Rotation {
  const { payload } =
    nalUnits
      .flatMap((nal) => messagesIn(syntax, nal))
      .findLast(({ type }) => type === Type.displayOrientation) ?? {};
  if (!payload || payload.length < 3 || payload[0]! >= 0x80) return 0;
  const turn = ((payload.readUIntBE(0, 3) >> 5) % FULL_TURN) / FULL_TURN;
  return (((4 - Math.round(4 * turn)) % 4) * 90) as Rotation;
}

/** ffmpeg turns only the picture that has the message, so every frame needs it. */
export function rotated(syntax: NalSyntax, frame: VideoFrame, rotation: Rotation): VideoFrame {
  const angle = bits(16, (((360 - rotation) % 360) / 360) * FULL_TURN);
  const payload = octetsOf(`000${angle}${syntax.orientationEnd}1`);
  return withMessage(syntax, frame, { type: Type.displayOrientation, payload });
}

export const withKlv = (syntax: NalSyntax, frame: VideoFrame, klv: Uint8Array): VideoFrame =>
  withMessage(syntax, frame, { type: Type.userData, payload: Buffer.concat([KLV_UUID, klv]) });

export function klvIn(syntax: NalSyntax, nal: Uint8Array): Uint8Array | undefined {
  const [first] = messagesIn(syntax, nal);
  const isOurs =
    first?.type === Type.userData && KLV_UUID.equals(first.payload.subarray(0, KLV_UUID.length));
  return isOurs ? first.payload.subarray(KLV_UUID.length) : undefined;
}
