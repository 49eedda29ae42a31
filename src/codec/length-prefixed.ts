import { McvError } from '../runtime/errors.js';

// H.264 as MP4 and FLV hold it (ISO/IEC 14496-15): each NAL unit follows its length.

export interface AvcConfiguration {
  lengthBytes: number;
  parameterSets: Uint8Array[];
}

const damaged = (): McvError => new McvError('invalid', 'its H.264 data is damaged');

function nalUnitAt(data: Uint8Array, offset: number, lengthBytes: number): Uint8Array {
  const start = offset + lengthBytes;
  const length = data.subarray(offset, start).reduce((sum, byte) => sum * 256 + byte, 0);
  if (start + length > data.length) throw damaged();
  return data.subarray(start, start + length);
}

export function splitSample(sample: Uint8Array, lengthBytes: number): Uint8Array[] {
  const nalUnits = [];
  for (let offset = 0; offset < sample.length;) {
    const nal = nalUnitAt(sample, offset, lengthBytes);
    if (nal.length > 0) nalUnits.push(nal);
    offset += lengthBytes + nal.length;
  }
  return nalUnits;
}

/** With lengths of four octets. */
export function joinSample(nalUnits: Uint8Array[]): Buffer {
  return Buffer.concat(
    nalUnits.flatMap((nal) => {
      const length = Buffer.alloc(4);
      length.writeUInt32BE(nal.length);
      return [length, nal];
    }),
  );
}

/** Reads an AVCDecoderConfigurationRecord, the content of an `avcC` box. */
export function parseAvcConfiguration(record: Uint8Array): AvcConfiguration {
  const parameterSets = [];
  let offset = 5;
  // The sequence parameter sets are counted in 5 bits, then the picture parameter sets in 8.
  for (const countMask of [0x1f, 0xff]) {
    if (offset >= record.length) throw damaged();
    for (let count = record[offset++]! & countMask; count > 0; count--) {
      const nal = nalUnitAt(record, offset, 2);
      if (nal.length > 0) parameterSets.push(nal);
      offset += 2 + nal.length;
    }
  }
  return { lengthBytes: (record[4]! & 3) + 1, parameterSets };
}
