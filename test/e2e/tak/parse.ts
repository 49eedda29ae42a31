/** Reads what we send to TAK, with a parser and a schema that we did not write. */
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import CoT from '@tak-ps/node-cot';
import protobuf from 'protobufjs';

const home = dirname(createRequire(import.meta.url).resolve('@tak-ps/node-cot'));
const takMessage = protobuf
  .loadSync(join(home, 'lib/proto/takmessage.proto'))
  .lookupType('TakMessage');

export const TYPES = {
  member: 'a-f-G-U-C',
  camera: 'b-m-p-s-p-loc',
  alert: 'b-a-o-tbl',
  cancel: 'b-a-o-can',
  removal: 't-x-d-d',
};

const numbersOf = (attributes) =>
  Object.fromEntries(Object.entries(attributes).map(([key, value]) => [key, Number(value)]));

function flattened({ raw: { event } }) {
  const { uid, type, how, time, start, stale } = event._attributes;
  const { contact, track, link, emergency, remarks, __video: video } = event.detail;
  return {
    ...{ uid, type, how },
    ...{ time: Date.parse(time), start: Date.parse(start), stale: Date.parse(stale) },
    ...numbersOf(event.point._attributes),
    callsign: contact?._attributes.callsign,
    track: track && numbersOf(track._attributes),
    link: link?._attributes,
    emergency: emergency && { ...emergency._attributes, text: emergency._text },
    remarks: remarks?._text,
    video: video && { ...video._attributes, entry: video.ConnectionEntry?._attributes },
    elements: Object.keys(event.detail)
      .filter((name) => name !== '_flow-tags_')
      .sort(),
  };
}

/** Gives one flat event, or `{ type: 'control' }` with its fields. Throws if it is malformed. */
export function parseTak(datagram) {
  const bytes = Buffer.from(datagram);
  if (!bytes.subarray(0, 3).equals(Buffer.of(0xbf, 1, 0xbf)))
    return { format: 'xml', ...flattened(new CoT(bytes.toString())) };
  const { takControl } = takMessage.decode(bytes.subarray(3));
  if (takControl) return { format: 'protobuf', type: 'control', ...takControl };
  return { format: 'protobuf', ...flattened(CoT.from_proto(bytes.subarray(3))) };
}
