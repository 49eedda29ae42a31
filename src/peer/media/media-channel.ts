import type { GroupConfig } from '../../config/schema.js';
import type { Crowd } from '../../protocol/crowd.js';
import type { Mark, Message, TransmissionBody, Urgency } from '../../protocol/messages.js';
import type { Directory } from '../../protocol/presence/directory.js';
import type { ReceptionRequest } from '../../protocol/reception/messages.js';
import type { ControlPort } from '../../protocol/transmission/port.js';
import type { Sealer } from '../../security/sealer.js';
import type { StreamRoute } from '../../transport/track.js';
import type { MediaEvent } from '../events.js';

export type MediaSettings = Pick<
  GroupConfig,
  | 'arbitration'
  | 'maxTransmitters'
  | 'maxTransmitSeconds'
  | 'maxReceivedStreams'
  | 'acknowledge'
  | 'codecs'
  | 'resolutions'
  | 'maxFrameRate'
  | 'videoMode'
>;

/** What a group with `reception: on-demand` adds to its call. */
export interface OnDemand {
  /** A member is heard that does not ask, and so must be sent everything. */
  hasNonAskers(): boolean;
  /** Whether every member receives that stream, wanted or not. */
  isForced(stream: { user: string; urgency: Urgency }): boolean;
  request(streams: Pick<ReceptionRequest, 'arriving' | 'awaited'>): void;
}

export interface Sealing {
  /** Of the key that claims are sealed with now. A field secret counts for more than any file's key. */
  generation(): number;
  /** Every member that is heard can follow a stream whose key changes. The first release cannot. */
  canAllFollow(): boolean;
}

export const canAllFollow = (directory: Directory): boolean =>
  directory.all().every(({ canAsk }) => canAsk);

export const sealingOf = (sealer: Sealer, group: string, directory: Directory): Sealing => ({
  generation: () => sealer.turn * 2 ** 32 + sealer.currentKey(group).generation,
  // Under a field secret, the first release cannot read our claims anyway.
  canAllFollow: () => sealer.currentKey(group).secret !== undefined || canAllFollow(directory),
});

/** Where one call's transmission control and media go, and its rules for them. */
export interface MediaChannel extends StreamRoute, Pick<ControlPort, 'isStandard' | 'preempts'> {
  /** The name of the group, or of the other user. */
  readonly target: string;
  /** Its ID. */
  readonly audience: string;
  readonly isPrivate: boolean;
  /** The ID of a private call. */
  readonly call?: number;
  /** Nothing at this gateway shows it. */
  readonly isHidden?: boolean;
  readonly crowd?: Crowd;
  readonly isProtected: boolean;
  /** Only in a protected group. */
  readonly sealing?: Sealing;
  readonly settings: MediaSettings;
  readonly onDemand?: OnDemand;
  /** Whether this user's video is to be received. */
  admits(user: string): boolean;
  /** Returns the message as it was sent. */
  sendControl(body: TransmissionBody): Message<TransmissionBody>;
  emit(event: MediaEvent): void;
}

/** Between one receiver's reports, on average. A crowd reports less often. */
export function reportIntervalMs({ size }: Directory, { isPrivate }: MediaChannel): number {
  return Math.max(500, isPrivate ? 0 : 40 * size);
}

/** The stream that a message's sender speaks for, if it is one that can carry a mark. */
function subjectOf(body: TransmissionBody): number | undefined {
  if (body.type === 'transmitting' || body.type === 'arbitration-taken') return body.claim.ssrc;
  const isRelease = body.type === 'transmission-release' || body.type === 'arbitration-release';
  return isRelease ? body.ssrc : undefined;
}

export function withMark(body: TransmissionBody, ssrc?: number, mark?: Mark): TransmissionBody {
  return mark && subjectOf(body) === ssrc ? ({ ...body, mark } as TransmissionBody) : body;
}

export function markIn(body: TransmissionBody): { ssrc: number; mark: Mark } | undefined {
  return 'mark' in body && body.mark ? { ssrc: subjectOf(body)!, mark: body.mark } : undefined;
}
