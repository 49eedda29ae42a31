// Runs in a namespace of its own. Another program has joined our group on wire0, and sends there.
// Then one datagram is sent on radio0. Prints the first that we heard.
import { createSocket, Socket } from 'node:dgram';
import { once } from 'node:events';
import Module from 'node:module';
import { decode, encode } from 'dns-packet';

const { listener, group, port, koffi = true } = JSON.parse(process.argv[2]);
const version = group.includes(':') ? 6 : 4;
const SELECTORS = { 4: ['10.1.0.1', '10.2.0.1'], 6: ['::%radio0', '::%wire0'] }[version];

if (!koffi) {
  const { require } = Module.prototype;
  Module.prototype.require = function (name) {
    if (name === 'koffi') throw new Error('not installed');
    return require.call(this, name);
  };
}
const { UdpLink } = await import('../../../dist/src/net/udp/udp-link.js');
const { joined } = await import('../../../dist/src/doctor/multicast-loop.js');
const { openSource } = await import('../../../dist/src/io/sources/open.js');

const link = new UdpLink('radio0');
link.useIpVersion(version);
let report;
const heard = new Promise((resolve) => (report = resolve));
const onDatagram = (datagram) => report(/radio0|wire0/.exec(Buffer.from(datagram))[0]);

await {
  group: () => link.listen({ address: group, port }, onDatagram),
  mdns: () =>
    link.openMdns(
      (datagram) => report(decode(datagram).questions[0].name),
      () => {},
    ),
  async doctor() {
    const place = { name: 'radio0', addresses: { [version]: link.status().address } };
    (await joined({ address: group, port }, place)).on('message', onDatagram);
  },
  async rtp() {
    const { addMembership } = Socket.prototype;
    Socket.prototype.addMembership = function (...args) {
      addMembership.apply(this.on('message', onDatagram), args);
    };
    await openSource(`rtp://${group}:${port}`, { interfaceAddress: SELECTORS[0] });
    Socket.prototype.addMembership = addMembership;
  },
}[listener]();

const other = createSocket({ type: `udp${version}`, reuseAddr: true });
await once(other.bind(port), 'listening');
for (const [name, selector] of Object.entries({ wire0: SELECTORS[1], radio0: SELECTORS[0] })) {
  other.addMembership(group, selector);
  other.setMulticastInterface(selector);
  const to = version === 6 ? `${group}%${name}` : group;
  other.send(encode({ questions: [{ type: 'PTR', name }] }), port, to);
  await once(other, 'message');
}
console.log(JSON.stringify({ first: await heard, status: link.status() }));
process.exit();
