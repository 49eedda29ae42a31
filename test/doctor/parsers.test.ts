import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { gatesOf } from '../../src/doctor/firewall-rules.js';
import { igmpVersion, netstatCounter, numbersAfter } from '../../src/doctor/kernel-tables.js';
import { shellWord } from '../../src/runtime/text.js';

const name = fc.stringMatching(/^[A-Za-z][\w.-]{0,14}$/);
const table = (value) =>
  fc.uniqueArray(fc.tuple(name, value), { selector: ([key]) => key, minLength: 1 });

test('each counter is found under its own name, and no other is', () => {
  fc.assert(
    fc.property(table(fc.nat()), (rows) => {
      const column = (index) => rows.map((row) => row[index]).join(' ');
      const netstat = `IpExt: 0x\nIpExt: 7\nTcpExt: ${column(0)}\nTcpExt: ${column(1)}\n`;
      const listing = rows.map(([key, value]) => `${key}   \t${value}\t1 \n`).join('');
      for (const [key, value] of rows) {
        expect(netstatCounter(netstat, key)).toBe(value);
        expect(numbersAfter(listing, key)).toEqual([value, 1]);
      }
      expect(netstatCounter(netstat, '_absent')).toBeUndefined();
      expect(numbersAfter(listing, '_absent')).toBeUndefined();
    }),
  );
});

test('each interface has its own IGMP version, however long its name', () => {
  fc.assert(
    fc.property(table(fc.integer({ min: 1, max: 3 })), (rows) => {
      const lines = rows.map(
        ([key, version], index) =>
          `${index}\t${key.padEnd(10)}:     1      V${version}\n\t\t\t\t010000E0     1 0:00000000\t\t0\n`,
      );
      const text = `Idx\tDevice    : Count Querier\tGroup    Users Timer\tReporter\n${lines.join('')}`;
      for (const [key, version] of rows) expect(igmpVersion(text, key)).toBe(version);
      expect(igmpVersion(text, '_absent')).toBeUndefined();
    }),
  );
});

test('any text gives a number or nothing', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'a1V: \n\t-') }), (text) => {
      const values = [netstatCounter(text, 'a'), igmpVersion(text, 'a'), numbersAfter(text, 'a')];
      for (const value of values.flat()) expect(value ?? 0).toBeGreaterThanOrEqual(0);
    }),
  );
});

test('a shell reads back every word of a fix', () => {
  const word = fc.string({ unit: fc.constantFrom(...'a/ \'"$*#\\é') });
  const words = fc.sample(word, 200);
  const script = `printf '%s\\n' ${words.map(shellWord).join(' ')}`;
  expect(String(execFileSync('sh', ['-c', script]))).toBe(`${words.join('\n')}\n`);
});

test('a chain is a gate exactly when its jumps lead to a drop', () => {
  const chainNumber = fc.nat(5);
  const jumps = fc.array(fc.tuple(chainNumber, chainNumber, fc.constantFrom('jump', 'goto')));
  fc.assert(
    fc.property(jumps, chainNumber, fc.constantFrom('drop', 'reject'), (edges, last, verdict) => {
      const place = { family: 'inet', table: 't' };
      const rule = (chain, step) => ({ rule: { ...place, chain: `c${chain}`, expr: [step] } });
      const nftables = [
        { chain: { ...place, name: 'c0', hook: 'input', policy: 'accept' } },
        { chain: { ...place, name: 'routed', hook: 'forward', policy: 'drop' } },
        { rule: { ...place, table: 'other', chain: 'c0', expr: [{ drop: null }] } },
        ...edges.map(([from, to, kind]) => rule(from, { [kind]: { target: `c${to}` } })),
        rule(last, { [verdict]: null }),
      ];
      const reached = new Set([0]);
      for (const chain of reached)
        for (const [from, to] of edges) if (from === chain) reached.add(to);
      expect(gatesOf({ nftables })).toEqual(
        reached.has(last) ? [{ tool: 'nft', ...place, chain: 'c0', way: 'in' }] : [],
      );
    }),
  );
});
