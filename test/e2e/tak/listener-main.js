// Joins TAK's group at the address that it is given, and prints each datagram as a line.
import { createSocket } from 'node:dgram';

const socket = createSocket({ type: 'udp4', reuseAddr: true });
socket.on('message', (bytes, { address }) => console.log(`${address} ${bytes.toString('base64')}`));
socket.bind(6969, '239.2.3.1', () => {
  socket.addMembership('239.2.3.1', process.argv[2]);
  console.error('listening');
});
process.stdin.on('end', () => socket.close()).resume();
