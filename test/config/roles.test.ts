import { homedir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sourceBeside } from '../../src/config/load.js';
import { parseConfig } from '../../src/index.js';
import { hostPortText, parseHostPort } from '../../src/runtime/host-port.js';
import { OPS } from '../support/team.js';

const parse = (keys) =>
  parseConfig({ version: 1, user: { id: 'sip:a', name: 'a' }, groups: [OPS], ...keys });

test('record takes a switch or a section', () => {
  expect(parse({ record: 'Yes' }).record).toEqual({ quotaMegabytes: 1000, segmentSeconds: 300 });
  expect(parse({ record: { quotaMegabytes: '50' } }).record.quotaMegabytes).toBe(50);
  expect([parse({ record: false }).record, parse({}).record]).toEqual([undefined, undefined]);
});

test('a path may start with ~', () => {
  expect(sourceBeside('/etc/a.yaml', '~/b.mp4')).toBe(join(homedir(), 'b.mp4'));
  expect(sourceBeside('/etc/a.yaml', '~b.mp4')).toBe('/etc/~b.mp4');
});

test.each([
  [{ transmitTo: 'ops' }, 'transmitTo: there is nothing to send; set camera too'],
  [{ transmitTo: 'opz', camera: 'sample' }, 'transmitTo: no group "opz"; did you mean "ops"?'],
  [{ forward: [{ to: 'http://a:1' }] }, 'forward[0].to: expected rtp://HOST:PORT'],
  [{ forward: [{ to: 'udp://a:0' }] }, 'forward[0].to: expected rtp://HOST:PORT'],
  [{ forward: [{ to: 'udp://239.1.1.1:5000' }] }, 'forward[0].interface: missing'],
  [
    { forward: [{ to: 'udp://a:1' }, { to: 'UDP://a:1' }] },
    'forward[1].to: "udp://a:1" is already used',
  ],
  [
    { forward: [{ to: 'udp://a:5006' }, { to: 'rtp://a:5004' }] },
    'forward[1].to: it shares a port',
  ],
  [{ forward: 'udp://127.0.0.1:1234' }, /^[^\n]*forward: expected a list[^\n]*$/],
  [{ metrics: '9809' }, 'metrics: expected HOST:PORT'],
])('%j is refused', (keys, message) => expect(() => parse(keys)).toThrow(message));

test('an address to listen on is read back as it was written, and other text never throws', () => {
  const host = fc.oneof(fc.domain(), fc.ipV4(), fc.ipV6());
  fc.assert(
    fc.property(host, fc.nat(65_535), fc.string(), (host, port, junk) => {
      expect(parseHostPort(hostPortText({ host, port }))).toEqual({ host, port });
      expect(parseHostPort(`${junk}:65536`)).toBeUndefined();
    }),
  );
});
