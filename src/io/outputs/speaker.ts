/** Plays voice on a sound device, through ffmpeg. */
import type { AudioPacket } from '../../codec/frame.js';
import { SILENCE, durationTicks } from '../../codec/opus.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { audioCluster, matroskaHeader } from '../containers/matroska.js';
import { type Program, startProgram } from '../program.js';
import { FfmpegLog, LOG_ARGS, findFfmpeg } from '../sources/ffmpeg-log.js';
import { pulseDevice } from '../sources/microphone.js';
import { Cushion } from './cushion.js';

/** How long a device gets to open, and to play out beyond what it was given. */
const PATIENCE_MS = 10_000;
/** 200 ms of silence. ffmpeg leaves PulseAudio without waiting for it to play what it holds. */
const TAIL = Array<Uint8Array>(10).fill(SILENCE);
/** Minutes of voice. A device that is further behind has stopped. */
const MAX_WAITING_BYTES = 1024 * 1024;
/** It costs only that packet. */
const BAD_PACKET_LINE = /opus @|decod/i;
const OPENED_LINE = /^\[info\] Output #0/;

/** ffmpeg's arguments that name a speaker. `pulseArgs` count only if it is PulseAudio's. */
export function speakerArgs(name: string, pulseArgs: string[] = []): string[] {
  const pulse = pulseDevice(name);
  if (!pulse) return ['-f', 'alsa', name];
  return ['-f', 'pulse', ...pulseArgs, ...(pulse.name ? ['-device', pulse.name] : []), 'mcv'];
}

/** Only libopus conceals a lost packet. Left alone, PulseAudio gathers 2 s before it starts. */
function argsFor(name: string): string[] {
  return [
    ...LOG_ARGS,
    ...['-probesize', '32', '-c:a', 'libopus', '-f', 'matroska', '-i', 'pipe:0'],
    ...speakerArgs(name, ['-buffer_duration', '30']),
  ];
}

export class Speaker {
  /** Rejects as soon as the device fails. */
  readonly ended: Promise<void>;
  readonly #ffmpeg: Program;
  readonly #cushion = new Cushion(systemClock);
  readonly #opened: Promise<void>;
  readonly #stalled = new Timer(systemClock, () => this.#giveUp());
  #ticks = 0;
  #isClosing = false;
  #cause: string | undefined;

  private constructor(name: string) {
    const log = new FfmpegLog(name);
    let onOpened = (): void => {};
    this.#opened = new Promise((resolve) => (onOpened = resolve));
    this.#ffmpeg = startProgram(findFfmpeg(), argsFor(name), (line) => {
      if (OPENED_LINE.test(line)) onOpened();
      // The first error names the cause, and the rest only follow from it.
      if (this.#cause !== undefined || BAD_PACKET_LINE.test(line)) return;
      log.read(line);
      if (/\[(error|fatal)\]/.test(line)) this.#cause = line.replace(/.*\[(error|fatal)\] */, '');
    });
    this.#ffmpeg.child.stdout.resume();
    this.ended = this.#ffmpeg.ended.then((succeeded) => {
      this.#stalled.stop();
      if (!succeeded || !this.#isClosing)
        throw failure(name, this.#cause ?? log.failureOf(this.#ffmpeg));
    });
  }

  /** Resolves once the device is open. `signal` ends it at once, now or later. */
  static async open(name: string, signal?: AbortSignal): Promise<Speaker> {
    let speaker: Speaker;
    try {
      // ffmpeg would take it for an option.
      if (name.startsWith('-')) throw new McvError('invalid', 'there is no such device');
      speaker = new Speaker(name);
    } catch (error) {
      throw failure(name, error);
    }
    const stop = (): void => void speaker.#ffmpeg.kill();
    signal?.addEventListener('abort', stop);
    void speaker.#ffmpeg.ended.then(() => signal?.removeEventListener('abort', stop));
    speaker.#stalled.start(PATIENCE_MS);
    // ffmpeg opens the device only when it has something to play.
    speaker.#ffmpeg.child.stdin.write(matroskaHeader());
    speaker.#send([SILENCE, SILENCE]);
    await Promise.race([speaker.#opened, speaker.ended]);
    speaker.#stalled.stop();
    return speaker;
  }

  /** How long it will take to play what it has been given. */
  get aheadMs(): number {
    return this.#cushion.aheadMs;
  }

  /** The next packet is of another talk, whatever its timestamp. */
  restart(): void {
    this.#cushion.restart();
  }

  write(packet: AudioPacket): void {
    if (!this.#isClosing) this.#send(this.#cushion.lay(packet));
  }

  /** Resolves when all has been played. */
  close(): Promise<void> {
    const { child } = this.#ffmpeg;
    if (!this.#isClosing && child.exitCode === null && child.signalCode === null) {
      this.#isClosing = true;
      this.#send(TAIL);
      child.stdin.end();
      this.#stalled.start(this.aheadMs + PATIENCE_MS);
    }
    return this.ended;
  }

  #send(payloads: Uint8Array[]): void {
    const { stdin } = this.#ffmpeg.child;
    if (!stdin.writable) return;
    if (stdin.writableLength > MAX_WAITING_BYTES) return this.#giveUp();
    const clusters = payloads.map((payload) => {
      const timestamp = this.#ticks;
      this.#ticks += durationTicks(payload)!;
      return audioCluster({ payload, timestamp });
    });
    stdin.write(Buffer.concat(clusters));
  }

  #giveUp(): void {
    this.#cause ??= 'it takes no sound';
    void this.#ffmpeg.kill();
  }
}

function failure(name: string, cause: unknown): McvError {
  const kind = cause instanceof McvError ? cause.kind : 'failed';
  return new McvError(kind, `cannot play on the speaker ${name}: ${causeOf(cause)}`);
}
