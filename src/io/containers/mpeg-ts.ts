import { toAnnexB } from '../../codec/annex-b.js';
import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { codecOf } from '../../codec/registry.js';
import { REORDER_FRAMES, Splicer, insertSorted } from '../splicer.js';
import {
  PID,
  Packetizer,
  associationTable,
  clockField,
  pes,
  programmeTable,
} from './mpeg-ts-packets.js';

const STREAM_ID = { video: 0xe0, private: 0xbd };
/** Where the first frame stands, so that no decoding time is below 0. */
const ORIGIN_TICKS = 2 * VIDEO_TICKS_PER_SECOND;
const CLOCK_LEAD_TICKS = VIDEO_TICKS_PER_SECOND / 10;
const TABLES_EVERY_FRAMES = 10;

/**
 * Live MPEG-TS: each frame's packets are returned at once. mediabunny's muxer holds back a whole
 * group of pictures, and has no Opus.
 */
export class MpegTsMuxer {
  readonly #packetizer = new Packetizer();
  readonly #splicer = new Splicer();
  /** Times of showing that have not yet served as a time of decoding. */
  readonly #unused: number[] = [];
  #reorderFrames = 0;
  #lastDecoded = -Infinity;
  #frames = 0;
  #lastKlvTicks = -Infinity;
  #programme = { text: '', version: -1 };
  hasAudio = false;

  /** What is added to the frames' timestamps. */
  get offsetTicks(): number {
    return ORIGIN_TICKS + this.#splicer.offset;
  }

  frame(frame: VideoFrame): Buffer {
    const shown = ORIGIN_TICKS + this.#splicer.place(frame);
    const decoded = this.#decodingTime(frame, shown);
    const withTables = this.#frames++ % TABLES_EVERY_FRAMES === 0 || frame.keyframe;
    return this.#packets(this.#packetizer, frame, Math.max(shown, decoded), decoded, withTables);
  }

  /** A picture for just before the last frame, which only a player that starts there is given. */
  leadIn(nalUnits: Uint8Array[]): Buffer {
    const ticks = this.#lastDecoded - this.#splicer.intervalTicks;
    return this.#packets(new Packetizer(), { nalUnits, keyframe: true }, ticks, ticks, true);
  }

  audio({ payload, timestamp }: AudioPacket): Buffer {
    if (!this.hasAudio || this.#frames === 0) return Buffer.alloc(0);
    // ETSI's control header for Opus: a prefix, then the size in steps of 255.
    const size = [
      ...Array<number>(Math.floor(payload.length / 255)).fill(255),
      payload.length % 255,
    ];
    const data = Buffer.concat([Buffer.from([0x7f, 0xe0, ...size]), payload]);
    const shown = timestamp + this.offsetTicks;
    return this.#packetizer.packets(PID.audio, pes(STREAM_ID.private, data, shown));
  }

  #packets(
    packetizer: Packetizer,
    frame: Omit<VideoFrame, 'timestamp'>,
    shown: number,
    decoded: number,
    withTables: boolean,
  ): Buffer {
    const codec = codecOf(frame);
    const klv = frame.nalUnits.map((nal) => codec.klvIn(nal));
    const metadata = klv.flatMap((one) =>
      one ? packetizer.packets(PID.klv, pes(STREAM_ID.private, one, this.#klvTime(decoded))) : [],
    );
    const hasKlv = this.#lastKlvTicks > -Infinity;
    const programme = { videoType: codec.names.mpegTs, hasAudio: this.hasAudio, hasKlv };
    const text = Object.values(programme).join();
    const isNew = text !== this.#programme.text;
    if (isNew) this.#programme = { text, version: this.#programme.version + 1 };
    const tables =
      withTables || isNew
        ? [
            packetizer.packets(PID.associations, associationTable()),
            packetizer.packets(PID.programme, programmeTable(programme, this.#programme.version)),
          ]
        : [];
    // ISO/IEC 13818-1 2.14.1 wants a delimiter at the start of every frame.
    const data = toAnnexB(codec.delimited(frame.nalUnits.filter((_, index) => !klv[index])));
    const payload = pes(STREAM_ID.video, data, shown, decoded);
    const clock = clockField(decoded - CLOCK_LEAD_TICKS, frame.keyframe);
    return Buffer.concat([...tables, ...metadata, packetizer.packets(PID.video, payload, clock)]);
  }

  /** ffmpeg stops at KLV whose times do not rise. */
  #klvTime(decoded: number): number {
    return (this.#lastKlvTicks = Math.max(decoded, this.#lastKlvTicks + 1));
  }

  /** The times of showing in rising order, as many frames late as the stream reorders. */
  #decodingTime(frame: VideoFrame, shown: number): number {
    const stated = frame.keyframe ? (codecOf(frame).setupOf(frame)?.maxReorderFrames ?? 0) : 0;
    const seen = this.#reorderFrames + Number(shown < this.#lastDecoded);
    this.#reorderFrames = Math.min(REORDER_FRAMES, Math.max(stated, seen));
    insertSorted(this.#unused, shown);
    const early = this.#reorderFrames + 1 - this.#unused.length;
    const ticks =
      early > 0 ? this.#unused[0]! - early * this.#splicer.intervalTicks : this.#unused.shift()!;
    return (this.#lastDecoded = Math.max(ticks, this.#lastDecoded + 1));
  }
}
