/** TAK protocol 1, as it is sent by multicast. */
import protobuf from 'protobufjs';
import { type Element, type Encoding, timesOf } from './event.js';
import { legalText, xmlOf } from './xml.js';

const VERSION = 1;
const HEADER = Uint8Array.of(0xbf, VERSION, 0xbf);

/** Only the fields that we send. */
const SCHEMA = `
  syntax = "proto3";
  message TakMessage { Control control = 1; Event event = 2; }
  message Control { uint32 oldest = 1; uint32 newest = 2; string uid = 3; }
  message Event {
    string type = 1; string uid = 5; uint64 time = 6; uint64 start = 7; uint64 stale = 8;
    string how = 9; double lat = 10; double lon = 11; double hae = 12; double ce = 13;
    double le = 14; Detail detail = 15;
  }
  message Detail { string xml = 1; Contact contact = 2; Track track = 7; }
  message Contact { string callsign = 2; }
  message Track { double speed = 1; double course = 2; }
`;
const takMessage = protobuf.parse(SCHEMA).root.lookupType('TakMessage');

const datagramOf = (message: object): Uint8Array =>
  Buffer.concat([HEADER, takMessage.encode(message).finish()]);

/** An element goes whole into a field of its own, or whole into the XML. */
function detailOf(elements: Element[]): object {
  const detail: { xml?: string; contact?: object; track?: object } = {};
  for (const element of elements) {
    const { callsign, speed, course } = element.attributes ?? {};
    if (element.name === 'contact') detail.contact = { callsign: legalText(String(callsign)) };
    // The field cannot say that one of the two is unknown: it would be read as 0.
    else if (element.name === 'track' && speed !== undefined && course !== undefined)
      detail.track = { speed, course };
    else detail.xml = (detail.xml ?? '') + xmlOf(element);
  }
  return detail;
}

export const protobufEncoding: Encoding = {
  event(event, wallTime) {
    const { uid, type, how, point, detail } = event;
    return datagramOf({
      event: { uid, type, how, ...point, ...timesOf(event, wallTime), detail: detailOf(detail) },
    });
  },
  control: (uid) => datagramOf({ control: { oldest: VERSION, newest: VERSION, uid } }),
};
