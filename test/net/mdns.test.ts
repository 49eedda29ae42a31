import * as dns from 'dns-packet';
import { expect, test, vi } from 'vitest';
import { readMdns } from '../../src/net/mdns.js';

vi.mock('dns-packet', { spy: true });

test('a header that claims more records than could fit never reaches the decoder', () => {
  const datagram = dns.encode({ questions: [{ type: 'PTR', name: 'local' }] });
  expect(readMdns(Buffer.from(datagram).fill(0xff, 4, 12))).toBeUndefined();
  expect(dns.decode).not.toHaveBeenCalled();
  expect(readMdns(datagram).questions).toHaveLength(1);
});
