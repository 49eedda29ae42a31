import { Socket } from 'node:dgram';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { REPORT_INTERVAL_MS, UdpLink } from '../../src/net/udp/udp-link.js';
import { unusedAddress } from '../support/commands.js';

const links = [];
const open = (name = 'lo') => links[links.push(new UdpLink(name)) - 1];
afterEach(() => links.splice(0).forEach((link) => link.close()));

test('25 groups share one port with no cross-talk, and a link never hears itself', async () => {
  const [sender, receiver] = [open(), open()];
  const groups = Array.from({ length: 25 }, () => ({ address: unusedAddress(), port: 8809 }));
  const echoes = [];
  const heard = groups.map((group) => {
    sender.listen(group, (datagram) => echoes.push(datagram));
    return new Promise((resolve) => receiver.listen(group, (datagram) => resolve(datagram[0])));
  });
  groups.forEach((group, index) => sender.send(group, Uint8Array.of(index)));
  expect(await Promise.all(heard)).toEqual([...groups.keys()]);
  expect(echoes).toEqual([]);
});

test('a missing interface is named, with those that exist', () => {
  expect(open('nowhere0').status()).toMatchObject({
    up: false,
    reason: expect.stringMatching(/no interface nowhere0 .*\blo\b/),
  });
});

test('of two links on one host, the first hears a fixed port, and gives it up when it closes', async () => {
  const [first, second, probe] = [open(), open(), open()];
  const at = { address: probe.status().address, port: probe.status().port };
  probe.close();
  const heardBy = (link) =>
    new Promise((resolve) => link.listenAt(at.port, (datagram) => resolve([link, datagram[0]])));
  const heard = Promise.race([heardBy(first), heardBy(second)]);
  expect(second.status().up).toBe(true);
  second.send(at, Uint8Array.of(1));
  expect(await heard).toEqual([first, 1]);
  first.close();
  const next = heardBy(second);
  second.send(at, Uint8Array.of(2));
  expect(await next).toEqual([second, 2]);
});

test('what comes between leaving a group and joining it again, for a report, is heard', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers().restoreAllMocks());
  const [sender, receiver] = [open(), open()];
  const group = { address: unusedAddress(), port: 8809 };
  let onHeard;
  const next = () => new Promise((resolve) => (onHeard = resolve));
  receiver.listen(group, (datagram) => onHeard(datagram[0]));
  sender.send(group, Uint8Array.of(1));
  await next();

  const { addMembership } = Socket.prototype;
  vi.spyOn(Socket.prototype, 'addMembership').mockImplementation(function (...args) {
    sender.send(group, Uint8Array.of(2));
    addMembership.apply(this, args);
  });
  vi.advanceTimersByTime(REPORT_INTERVAL_MS);
  sender.send(group, Uint8Array.of(3));
  expect(await next()).toBe(2);
});
