/**
 * Written here because npm has no kept reader of both formats: pcap-parser (2012) and
 * pcap-ng-parser (2018) read one each, and pcap is a binding that needs a compiler.
 */
import { McvError } from '../../runtime/errors.js';
import { Damage, type Format, type Frame, MAX_BLOCK_BYTES } from './format.js';
import { Pcap } from './pcap.js';
import { Pcapng } from './pcapng.js';

const MAGIC_BYTES = 4;
/** Wireshark can also save with these, which Node 20 cannot undo. */
const PACKERS: Record<string, string> = { '28b52ffd': 'zstd', '04224d18': 'lz4', fd377a58: 'xz' };

const notACapture = (): McvError => new McvError('invalid', 'it is not a pcap or pcapng capture');

function formatOf(magic: Buffer): Format {
  const format = Pcap.startingWith(magic) ?? Pcapng.startingWith(magic);
  if (format) return format;
  const packer = PACKERS[magic.toString('hex', 0, MAGIC_BYTES)];
  if (!packer) throw notACapture();
  throw new McvError('invalid', `it is packed with ${packer}; pipe it in through "${packer} -dc"`);
}

/**
 * Splits a pcap or pcapng stream into frames, and keeps no more than one unfinished block. It throws
 * an McvError: `invalid` for what is no capture, `failed` for one that is damaged or cut off.
 */
export class CaptureReader {
  #format: Format | undefined;
  #unread: Buffer[] = [];
  #unreadBytes = 0;
  #neededBytes = MAGIC_BYTES;
  #offset = 0;
  #frames = 0;

  /** Every frame before any damage comes out first. */
  *read(chunk: Buffer): Generator<Frame> {
    this.#unread.push(chunk);
    this.#unreadBytes += chunk.length;
    if (this.#unreadBytes < this.#neededBytes) return;
    let rest = Buffer.concat(this.#unread);
    const format = (this.#format ??= formatOf(rest));
    try {
      while (rest.length >= (this.#neededBytes = sizeOfNext(format, rest))) {
        const frame = format.read(rest.subarray(0, this.#neededBytes));
        rest = rest.subarray(this.#neededBytes);
        this.#offset += this.#neededBytes;
        if (!frame) continue;
        this.#frames++;
        yield frame;
      }
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      throw new McvError('failed', `it is damaged ${this.#place()}: ${error.message}`);
    }
    this.#unread = [rest];
    this.#unreadBytes = rest.length;
  }

  /** Throws unless the stream ended between two blocks. */
  end(): void {
    if (!this.#format)
      throw this.#unreadBytes === 0 ? new McvError('invalid', 'it is empty') : notACapture();
    if (this.#unreadBytes > 0) throw new McvError('failed', `it is cut off ${this.#place()}`);
  }

  #place(): string {
    const frames = this.#frames === 0 ? 'before its first packet' : `after packet ${this.#frames}`;
    return `${frames}, in the block at byte ${this.#offset}`;
  }
}

/** Or, while that cannot be told, how many bytes would tell it. */
function sizeOfNext(format: Format, bytes: Buffer): number {
  if (bytes.length < format.headBytes) return format.headBytes;
  const size = format.sizeOf(bytes);
  if (size > MAX_BLOCK_BYTES) throw new Damage(`a block claims ${size} bytes`);
  return size;
}
