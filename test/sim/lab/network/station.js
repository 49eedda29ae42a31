// Runs in a lab host. Tells its parent of each datagram that it hears, and sends what it is told to.
import { createSocket } from 'node:dgram';

const [address, group] = process.argv.slice(2);
const PORT = 5000;
const nowMs = () => Number(process.hrtime.bigint()) / 1e6;
const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 });

socket.on('message', (datagram, sender) => {
  const { label, sentMs } = JSON.parse(datagram);
  process.send({ label, sentMs, heardMs: nowMs(), source: sender.address });
});
socket.bind(PORT, () => {
  socket.addMembership(group, address);
  socket.setMulticastInterface(address);
  socket.setMulticastLoopback(false);
  process.send('done');
});

process.on('message', async ({ to, labels, bytes }) => {
  for (const label of labels) {
    const datagram = JSON.stringify({ label, sentMs: nowMs() }).padEnd(bytes);
    await new Promise((resolve) => socket.send(datagram, PORT, to, resolve));
  }
  process.send('done');
});
process.on('disconnect', () => process.exit());
