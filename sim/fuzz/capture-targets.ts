/** What `mcv decode` parses: a capture's file, and the packets in it. */
import { CaptureReader } from '../../src/capture/file/reader.js';
import { entryText } from '../../src/capture/trace/text.js';
import { Tracer } from '../../src/capture/trace/tracer.js';
import { McvError } from '../../src/runtime/errors.js';
import { encode3gpp } from '../../src/wire/3gpp/codec.js';
import { encodeMessage } from '../../src/wire/codec.js';
import { pcapOf } from '../results/pcap.js';
import type { Packet } from '../results/record.js';
import type { Corpus, Target } from './corpus.js';

const PATHS = [
  ['10.0.0.1', '239.77.0.1'],
  ['fe80::1', 'ff12::77:1'],
] as const;

function pcapWith(datagrams: Uint8Array[]): Buffer {
  const packets = datagrams.map((datagram, index): Packet => {
    const [from, to] = PATHS[index % PATHS.length]!;
    const source = { address: from, port: 5000 };
    const destination = { address: to, port: 8816 };
    return { atMs: index, from, source, destination, datagram, kind: 'control' };
  });
  return pcapOf({ packets, epochMs: 0 });
}

export function captureFiles({ messages }: Corpus): Target {
  return {
    samples: [pcapWith(messages.slice(0, 4).map(encodeMessage))],
    parse: (input) => {
      const [reader, tracer] = [new CaptureReader(), new Tracer(entryText)];
      try {
        for (const frame of reader.read(Buffer.from(input))) tracer.add(frame);
        reader.end();
        return true;
      } catch (error) {
        if (error instanceof McvError) return false;
        throw error;
      }
    },
  };
}

/** IP packets with each message in both encodings, and with `others`. */
export function capturedDatagrams({ messages, keyring }: Corpus, others: Uint8Array[]): Target {
  const open = messages.flatMap((message) => [encodeMessage(message), encode3gpp(message)]);
  const frames = [...new CaptureReader().read(pcapWith([...open, ...others]))];
  return {
    samples: frames.map(({ bytes }) => bytes),
    parse: (input) => {
      const tracer = new Tracer(entryText, { keyring, packets: true });
      tracer.add({ ...frames[0]!, bytes: Buffer.from(input) });
      const { messages, rtp, rtcp } = tracer.end();
      return messages + rtp + rtcp > 0;
    },
  };
}
