// Sends one STUN check for each password, each from a port of its own, and prints those that were
// answered. The last must be right, so that there is an answer to wait for.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Message, classes, methods } from 'werift';

const [address, port, username, ...passwords] = process.argv.slice(2);
const answered = [];
let socket;
for (const password of passwords) {
  const check = new Message(methods.BINDING, classes.REQUEST);
  check.setAttribute('USERNAME', username).setAttribute('PRIORITY', 1);
  if (password) check.addMessageIntegrity(Buffer.from(password));
  socket = createSocket('udp4').on('message', () => answered.push(password));
  await new Promise((sent) => socket.send(check.addFingerprint().bytes, +port, address, sent));
}
await once(socket, 'message');
await new Promise(setImmediate);
console.log(JSON.stringify(answered));
process.exit();
