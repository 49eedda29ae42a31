import { once } from 'node:events';
import { createServer } from 'node:net';
import { UAS_KEY } from '../../../src/io/position/misb.js';

export const PLACE = { latitude: 46.52, longitude: 6.63 };

export const tpv = (fields = {}) =>
  `${JSON.stringify({ class: 'TPV', mode: 3, lat: PLACE.latitude, lon: PLACE.longitude, ...fields })}\r\n`;

/** Stands in for gpsd on loopback. `accept()` gives the next client, once it has asked to watch. */
export async function fakeGpsd() {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    socket.once('data', () => server.emit('watcher', socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `gpsd://127.0.0.1:${server.address().port}`,
    accept: async () => (await once(server, 'watcher'))[0],
    close() {
      for (const socket of sockets) socket.destroy();
      return new Promise((closed) => server.close(closed));
    },
  };
}

const lengthOf = ({ length }) => (length < 128 ? [length] : [0x82, length >> 8, length & 0xff]);

/** A MISB 0601 packet of these `[tag, value]`, with its checksum. A long tag is a list of octets. */
export function uasPacket(items) {
  const set = [...items, [1, [0, 0]]].flatMap(([tag, value]) => [
    ...[tag].flat(),
    ...lengthOf(value),
    ...value,
  ]);
  const packet = Buffer.from([...UAS_KEY, ...lengthOf(set), ...set]);
  const words = Buffer.concat([packet, Buffer.of(0)]);
  let sum = 0;
  for (let at = 0; at < packet.length - 2; at += 2) sum += words.readUInt16BE(at);
  packet.writeUInt16BE(sum & 0xffff, packet.length - 2);
  return packet;
}

export function angle(degrees, largest) {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(Math.round((degrees * 0xfffffffe) / (2 * largest)));
  return bytes;
}

export function droneAt({ latitude, longitude }, microseconds = 0, more = []) {
  const time = Buffer.alloc(8);
  time.writeBigUInt64BE(BigInt(microseconds));
  return uasPacket([[2, time], ...more, [13, angle(latitude, 90)], [14, angle(longitude, 180)]]);
}
