// The least that a Node program can do for one protected stream: encrypt and send its packets in real
// time, or receive, decrypt and write them. It has no protocol, no file to read and no repair.
import { createSocket } from 'node:dgram';
import { openSync, writeSync } from 'node:fs';
import { NODE_GCM, TAG_BYTES } from '../../../src/security/gcm.js';

const PORT = 47_000;
const FRAME_MS = 1000 / 30;
/** 2 Mbit/s. */
const PACKETS_A_FRAME = 7;
const PAYLOAD = Buffer.alloc(1170);
// Nothing secret is sent, so one key and nonce serve.
const [KEY, NONCE] = [Buffer.alloc(16), Buffer.alloc(12)];
const HEADER_BYTES = 12;

const [role, where = ''] = process.argv.slice(2);
const socket = createSocket({
  type: 'udp4',
  lookup: (host, _options, done) => done(null, host, 4),
});

if (role === 'send') {
  setInterval(() => {
    for (let left = PACKETS_A_FRAME; left-- > 0;) {
      const datagram = Buffer.allocUnsafe(HEADER_BYTES + PAYLOAD.length + TAG_BYTES);
      const header = datagram.subarray(0, HEADER_BYTES).fill(left);
      NODE_GCM.encrypt(KEY, NONCE, header, PAYLOAD, datagram.subarray(HEADER_BYTES));
      socket.send(datagram, PORT, where);
    }
  }, FRAME_MS);
} else {
  const file = openSync(where, 'w');
  const parts: Buffer[] = [];
  socket.bind(PORT).on('message', (datagram) => {
    const [header, sealed] = [datagram.subarray(0, HEADER_BYTES), datagram.subarray(HEADER_BYTES)];
    NODE_GCM.decrypt(KEY, NONCE, header, sealed, sealed);
    parts.push(sealed.subarray(0, -TAG_BYTES));
    if (datagram[0] === 0) writeSync(file, Buffer.concat(parts.splice(0)));
  });
}
