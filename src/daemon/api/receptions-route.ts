import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { codecOf } from '../../codec/registry.js';
import { flag, keyword, section, text, wholeNumber } from '../../config/fields.js';
import { MpegTsMuxer } from '../../io/containers/mpeg-ts.js';
import { GaplessAudio } from '../../io/outputs/gapless-audio.js';
import type { Offer } from '../../peer/interests.js';
import { ThroughOutages } from '../../peer/outages.js';
import type { Reader, Reception } from '../../peer/reception.js';
import { isParty } from '../../protocol/parties.js';
import { causeOf } from '../../runtime/errors.js';
import { onEachReception } from '../each-reception.js';
import { readIn } from '../read-in.js';
import { callIdField } from './actions.js';
import { type Exchange, codecsParameter, preferredMs, queryOf } from './exchange.js';
import { FrameGate } from './frame-gate.js';
import type { ReceptionsNotice } from './notices.js';
import {
  BatchWriter,
  RECORDS_CONTENT_TYPE,
  audioRecord,
  frameRecord,
  mpegTsRecord,
  noticeRecord,
} from './records.js';

const parameters = section({
  format: keyword(['records', 'mpegts']).default('records'),
  codecs: codecsParameter,
  audio: flag().default(true),
  stream: wholeNumber(1, Number.MAX_SAFE_INTEGER).optional(),
  target: text('a name or an ID', 256).optional(),
  from: text('the name or ID of a user', 256).optional(),
  call: callIdField.optional(),
  ask: flag().default(true),
  follow: flag().default(false),
});

/** The same in every request, so that one can ask for a stream that another showed. */
const numbers = new WeakMap<Reception, number>();
/** The numbers of the streams that a reception goes on with. */
const aliases = new WeakMap<Reception, Set<number>>();
let lastNumber = 0;

/** The forms in which a stream is given. */
interface StreamCoder {
  frame(frame: VideoFrame): Buffer;
  audio(packet: AudioPacket): Buffer | undefined;
}

/** A browser holds the picture for as long as its audio is missing, so later audio becomes silence. */
const AUDIO_PATIENCE_TICKS = VIDEO_TICKS_PER_SECOND / 5;

const plainCoder = (withAudio: boolean): StreamCoder => ({
  frame: frameRecord,
  audio: (packet) => (withAudio ? audioRecord(packet) : undefined),
});

function mpegTsCoder(withAudio: boolean): StreamCoder {
  const muxer = new MpegTsMuxer();
  const audio = withAudio ? new GaplessAudio() : undefined;
  muxer.hasAudio = withAudio;
  let origin: number | undefined;
  let latest = 0;
  let rotation = 0;
  return {
    frame(frame) {
      const timestamp = frame.timestamp - (origin ??= frame.timestamp);
      latest = Math.max(latest, timestamp);
      const parts = [muxer.frame({ ...frame, timestamp })];
      for (const packet of audio?.take(
        latest + AUDIO_PATIENCE_TICKS,
        latest - AUDIO_PATIENCE_TICKS,
      ) ?? [])
        parts.push(muxer.audio(packet));
      rotation = codecOf(frame).setupOf(frame)?.rotation ?? rotation;
      const record = mpegTsRecord(Buffer.concat(parts), frame.keyframe, rotation);
      const grey = frame.keyframe && codecOf(frame).leadIn(frame.nalUnits);
      return grey
        ? Buffer.concat([mpegTsRecord(muxer.leadIn(grey), true, rotation, true), record])
        : record;
    },
    audio: ({ payload, timestamp }) =>
      void audio?.push({ payload, timestamp: timestamp - (origin ?? timestamp) }),
  };
}

function numberOf(reception: Reception): number {
  if (!numbers.has(reception)) numbers.set(reception, ++lastNumber);
  return numbers.get(reception)!;
}

const LONGEST_OUTAGE_MS = 600_000;
/** A client this far behind has stopped reading, and notices alone would grow without bound. */
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;

/** Every stream that the peer receives, running or to come, in one answer without end. */
export function receptions(exchange: Exchange): void {
  const { peer, response } = exchange;
  const {
    format,
    codecs,
    audio,
    stream: only,
    ask,
    follow: lasts,
    ...filter
  } = queryOf(exchange, parameters);
  const isOfTarget = filter.target === undefined ? () => true : peer.streamsOf(filter.target);
  const matches = (offer: Offer): boolean =>
    isOfTarget(offer) &&
    (filter.call === undefined || offer.call === filter.call) &&
    (filter.from === undefined || isParty(offer.from, filter.from));
  const batch = new BatchWriter(response, preferredMs(exchange, 'batch') ?? 0);
  const notify = (notice: ReceptionsNotice): void => {
    if (response.writableLength > MAX_UNREAD_BYTES) response.destroy();
    else batch.write(noticeRecord(notice));
  };
  const reading = new Map<Reception, () => void>();
  const lasting = new Map<Reception, ThroughOutages>();
  let current: number | undefined;

  const follow = (reception: Reception): void => {
    if ([...lasting.values()].some((one) => one.takes(reception))) return;
    const stream = only ?? numberOf(reception);
    const isAsked = numberOf(reception) === stream || aliases.get(reception)?.has(stream);
    if (reading.has(reception) || !isAsked || !matches(reception)) return;
    const { target, isPrivate, call, from, urgency } = reception;
    const coder = (format === 'mpegts' ? mpegTsCoder : plainCoder)(audio && reception.hasAudio);
    const gate = new FrameGate(response);
    notify({
      type: 'started',
      stream,
      target,
      isPrivate,
      call,
      from,
      urgency,
      audio: reception.hasAudio,
    });
    const write = (record: Buffer): void => {
      if (current !== stream) notify({ type: 'frames', stream: (current = stream) });
      batch.write(record);
    };
    const forget = (): void => {
      reading.delete(reception);
      lasting.delete(reception);
    };
    const reader: Reader = {
      passive: !ask,
      onFrame(frame) {
        if (gate.admits(frame)) write(coder.frame(frame));
      },
      onAudio(packet) {
        const record = gate.isBehind ? undefined : coder.audio(packet);
        if (record) write(record);
      },
      onEnd(summary) {
        forget();
        notify({ type: 'ended', stream, ...summary, skippedFrames: gate.skippedFrames });
      },
    };
    const onFailure = (error: unknown): void => {
      forget();
      notify({ type: 'failed', stream, message: causeOf(error) });
    };
    const read = (own: Reader): (() => void) => {
      if (!lasts) return reception.read(own);
      const through = new ThroughOutages(
        peer,
        reception,
        {
          ...own,
          onOutage: ({ reason }) => notify({ type: 'interrupted', stream, reason }),
          onBack: (next) => {
            aliases.set(next, new Set(aliases.get(next)).add(stream));
            notify({ type: 'resumed', stream });
          },
        },
        LONGEST_OUTAGE_MS,
      );
      lasting.set(reception, through);
      return () => through.stop();
    };
    reading.set(reception, readIn(codecs, read, reader, onFailure));
  };

  response.writeHead(200, { 'content-type': RECORDS_CONTENT_TYPE }).flushHeaders();
  const stopFollowing = onEachReception(peer, follow, {
    wants: (offer) => ask && only === undefined && matches(offer),
  });
  response.on('close', () => {
    stopFollowing();
    for (const stop of reading.values()) stop();
  });
}
