import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { OPS } from '../support/team.js';

const addressesIn = (...addresses) =>
  parseConfig({
    version: 1,
    user: { id: 'sip:a', name: 'a' },
    groups: addresses.map((address, n) => ({ ...OPS, name: `g${n}`, id: `sip:g${n}`, address })),
  }).groups.map(({ address }) => address);

test('an IPv6 address has one spelling', () => {
  expect(addressesIn('FF12:0:0:0:0:0:0077:0001', 'ff02::77', 'ff05::0.0.1.2')).toEqual([
    'ff12::77:1',
    'ff02::77',
    'ff05::102',
  ]);
});

test.each([
  [['fe80::1'], 'or an IPv6 one such as ff12::77:1'],
  [['ff::1'], 'or an IPv6 one'],
  [['ff01::77'], 'or an IPv6 one'],
  [['ff12::77::1'], 'or an IPv6 one'],
  [['ff12::77%wlan0'], 'remove the %'],
  [['ff02::1'], 'another protocol'],
  [['FF02::00FB'], 'another protocol'],
  [['ff02::1:ff00:1'], 'another protocol'],
  [['ff12::77', 'ff12:0::0077'], /groups\[1\].address: .*already/],
  [['239.77.0.1', 'ff12::77'], 'groups[1].address: the first group has an IPv4 address'],
])('%j is refused', (addresses, cause) => {
  expect(() => addressesIn(...addresses)).toThrow(cause);
});
