import type { EventEmitter } from 'node:events';
import type { MediaPacket } from '../../wire/rtp.js';

export interface LinkEvents {
  connected: [];
  video: [packet: MediaPacket];
  /** `level` is in dB below full scale, if the client says it (RFC 6464). */
  audio: [packet: MediaPacket, level: number | undefined];
  /** With no `fault`, one side hung up. */
  closed: [fault: string | undefined];
}

/** A WebRTC connection to one client, as its camera and its radio see it. */
export interface Link extends EventEmitter<LinkEvents> {
  readonly isConnected: boolean;
  askForKeyframe(): void;
  limitRate(kbps: number): void;
  sendAudio(packet: Omit<MediaPacket, 'ssrc'>): void;
  close(fault?: string): void;
}
