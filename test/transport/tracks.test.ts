import { expect, test } from 'vitest';
import { MemoryNetwork, VirtualClock, seededRandom } from '../../src/index.js';
import { Router } from '../../src/net/router.js';
import { NO_CIPHER } from '../../src/security/media-cipher.js';
import { StreamReceiver } from '../../src/transport/stream-receiver.js';
import { StreamSender } from '../../src/transport/stream-sender.js';
import { tracksFor } from '../../src/transport/track.js';
import { readRequest } from '../../src/wire/repair.js';
import { parseRtcp } from '../../src/wire/rtcp.js';
import { rtpSsrc } from '../../src/wire/rtp.js';

const SSRC = 0xcafe0000;
const GROUP = { address: '239.77.0.1', port: 5000 };

/** An open stream between two routers. Only the sender's datagrams are lost. */
function stream(isLost) {
  const clock = new VirtualClock();
  const network = new MemoryNetwork(
    clock,
    ({ from, datagram }) =>
      () =>
        from === 'alice' && isLost(datagram) ? [] : [1],
  );
  const end = (name, instance) => ({
    ...{ clock, ssrc: SSRC, firstSequence: 7, cipher: NO_CIPHER, tracks: tracksFor('urgent') },
    random: seededRandom(instance),
    router: new Router(network.link(name), clock, 4),
    route: { endpointOf: () => GROUP, mediaPriority: () => 4 },
    self: { user: name, name, instance },
  });
  const [alice, bob] = [end('alice', 1), end('bob', 2)];
  const sender = new StreamSender({
    ...alice,
    origin: Math.floor(2 ** 32 * alice.random()),
    maxDatagramBytes: 1200,
    urgency: () => 'normal',
    destinations: () => [GROUP],
    repair: { budgetPercent: 100, minParityPercent: 0 },
  });
  const audio = [];
  const receiver = new StreamReceiver({
    ...{ ...bob, since: 0, reportIntervalMs: () => 500 },
    onFrame: () => {},
    onAudio: (packet) => audio.push(packet),
  });
  bob.router.listen(GROUP, (datagram) => rtpSsrc(datagram) && receiver.receive(datagram));
  alice.router.listen(GROUP, (datagram) => {
    const request = readRequest(datagram);
    if (request) sender.receiveRequest(request);
    else sender.receiveReports(parseRtcp(datagram));
  });
  return { clock, sender, audio };
}

test('audio with no picture is repaired, keeps its time through a wrap, and is reported on', () => {
  const random = seededRandom(3);
  const { clock, sender, audio } = stream((datagram) => datagram[3] > 0 && random() < 0.2);
  // 2^24 ticks, which the header extension holds, are 186 s.
  const sent = Array.from({ length: 10_000 }, (_, index) => ({
    payload: Buffer.from(`audio ${index}`),
    timestamp: 1800 * index,
  }));
  for (const packet of sent) {
    sender.audio.rtp.write(packet);
    clock.advance(20);
  }
  clock.advance(1000);
  const text = ({ payload, timestamp }, _, [first]) => `${payload} ${timestamp - first.timestamp}`;
  expect(audio.map(text)).toEqual(sent.map(text));
  expect(sender.audio.reports.listeners().get(2).lostPackets).toBe(0);
  expect(sender.audio.reports.listeners().get(2).path.prudentLoss).toBeGreaterThan(0.03);
  expect(sender.video.reports.listeners().size).toBe(0);
});
