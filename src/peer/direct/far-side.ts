import type { Message } from '../../protocol/messages.js';
import type { Endpoint, MediaDescription } from '../../protocol/parties.js';
import type { Timers } from '../../protocol/timers.js';
import type { Clock } from '../../runtime/clock.js';
import type { MediaPort } from '../../transport/track.js';
import { followsOnlyStandard } from '../../wire/coders.js';

/**
 * Where the other side of a private call is, and when it was heard. One of ours has a single port
 * and keeps the call alive. A bare one has the ports of its SDP and may say nothing for long.
 */
export class FarSide {
  /** Its messages come without our additions. */
  isBare = false;
  readonly #clock: Clock;
  readonly #endpoint: () => Endpoint | undefined;
  #media: MediaDescription | undefined;
  #heardAt: number;

  /** `endpoint` is where its signalling goes, once that is known. */
  constructor(clock: Clock, endpoint: () => Endpoint | undefined) {
    this.#clock = clock;
    this.#endpoint = endpoint;
    this.#heardAt = clock.now();
  }

  /** Also before it has answered. */
  get isStandard(): boolean {
    const endpoint = this.#endpoint();
    return this.isBare || (endpoint !== undefined && followsOnlyStandard(endpoint));
  }

  noteHeard({ body, bare }: Message): void {
    this.#heardAt = this.#clock.now();
    if (!bare) return;
    this.isBare = true;
    if ('media' in body) this.#media ??= body.media;
  }

  /** When its silence began to count. */
  silentSince(isActive: boolean, { askUserMs }: Timers): number {
    if (!this.isBare) return this.#heardAt;
    return isActive ? this.#clock.now() : this.#heardAt + askUserMs;
  }

  /** The address of its SDP is not followed, so that no one can turn our video on a third party. */
  endpointOf(port: MediaPort | 'control'): Endpoint {
    const endpoint = this.#endpoint()!;
    if (!this.#media) return endpoint;
    const { videoPort, controlPort } = this.#media;
    if (port === 'control') return { ...endpoint, port: controlPort };
    const hasRtcpApart = port === 'videoRtcp' && videoPort !== controlPort;
    return { ...endpoint, port: hasRtcpApart ? videoPort + 1 : videoPort };
  }

  sendsFrom({ address, port }: Endpoint): boolean {
    const endpoint = this.#endpoint();
    if (endpoint?.address !== address) return false;
    const ports = ['video', 'videoRtcp'] as const;
    return endpoint.port === port || ports.some((own) => this.endpointOf(own).port === port);
  }
}
