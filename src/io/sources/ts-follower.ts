import { asBuffer } from '../../runtime/bytes.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { ReorderBuffer } from '../../transport/reorder-buffer.js';
import { parseRtp } from '../../wire/rtp.js';
import type { Feed } from './feed.js';
import { holdsMpegTs, isMpegTs } from './other-formats.js';
import type { Notify } from './source.js';

const PATIENCE_MS = 3000;

/** Takes MPEG-TS from datagrams, bare or in RTP (RFC 2250). */
export class TsFollower {
  readonly #feed: Feed;
  readonly #reorder: ReorderBuffer<{ sequence: number; size: number; payload: Uint8Array }>;
  readonly #strange: Timer;
  #hasWarned = false;

  constructor(feed: Feed, { clock, notify }: { clock: Clock; notify: Notify }) {
    this.#feed = feed;
    this.#reorder = new ReorderBuffer({
      clock,
      onPacket: ({ payload }) => feed.push(asBuffer(payload)),
    });
    this.#strange = new Timer(clock, () => {
      this.#hasWarned = true;
      notify('what arrives is not MPEG-TS; for H.264 or H.265 in RTP, use rtp://HOST:PORT');
    });
  }

  receive(datagram: Uint8Array): void {
    const packet = parseRtp(datagram);
    if (packet && isMpegTs(packet.payload))
      this.#reorder.push({ ...packet, size: datagram.length });
    else this.#feed.push(asBuffer(datagram));
  }

  /** For a port that has nothing else. ffmpeg's datagrams do not end where a packet does. */
  receiveAny(datagram: Uint8Array): void {
    if (this.#feed.isFlowing || holdsMpegTs(datagram)) {
      this.#strange.stop();
      this.receive(datagram);
    } else if (!this.#hasWarned && !this.#strange.running) {
      this.#strange.start(PATIENCE_MS);
    }
  }

  close(): void {
    this.#reorder.flush();
    this.#reorder.close();
    this.#strange.stop();
    this.#feed.close();
  }
}
