import { expect, test } from 'vitest';
import { clockFault, reachOf } from '../../src/daemon/tak/faults.js';

test('a clock is plainly wrong in 1970 and in 2099', () => {
  expect(clockFault(5000)).toContain('1970');
  expect(clockFault(Date.UTC(2099, 1))).toContain('2099');
  expect(clockFault(Date.UTC(2027, 1))).toBeUndefined();
});

test('a link names an address of the interface, or there is none', () => {
  const reach = (host) => reachOf({ host, port: 8554 }, 'eth1', ['10.1.0.1', '10.2.0.1']);
  expect(['0.0.0.0', '::', '10.2.0.1'].map((host) => reach(host).host)).toEqual([
    '10.1.0.1',
    '10.1.0.1',
    '10.2.0.1',
  ]);
  for (const host of ['127.0.0.1', '::1', '10.3.0.1'])
    expect(reach(host)).toContain('set rtsp.listen to 10.1.0.1:8554');
});
