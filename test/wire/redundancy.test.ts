import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readBlocks, writeBlocks } from '../../src/wire/redundancy.js';
import { buildQueueWarning, buildReceiverReport, parseRtcp } from '../../src/wire/rtcp.js';

const payload = fc.uint8Array({ minLength: 1, maxLength: 1023 }).map((bytes) => Buffer.from(bytes));
const copies = fc.array(fc.record({ offset: fc.nat(2 ** 14 - 1), payload }), { maxLength: 16 });
const blocks = fc
  .tuple(copies, payload)
  .map(([old, last]) => [...old, { offset: 0, payload: last }]);

test('blocks are laid out as in RFC 2198, section 3', () => {
  const written = writeBlocks([
    { offset: 960, payload: Buffer.of(1, 2) },
    { offset: 0, payload: Buffer.of(3) },
  ]);
  expect(written.toString('hex')).toBe('e10f0002' + '61' + '0102' + '03');
});

test('what is written is read back', () => {
  const property = fc.property(blocks, (all) => {
    expect(readBlocks(writeBlocks(all))).toEqual(all);
  });
  fc.assert(property, { seed: 1 });
});

test('a payload that is changed or cut is refused, or else read with no octet left over', () => {
  const property = fc.property(blocks, fc.nat(70), fc.nat(255), fc.nat(), (all, at, octet, cut) => {
    const whole = writeBlocks(all);
    whole[at] = octet;
    const bytes = whole.subarray(0, cut % (whole.length + 1));
    const read = readBlocks(bytes);
    if (read) expect(writeBlocks(read)).toEqual(bytes);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test.each([
  ['nothing', ''],
  ['no new block', '61'],
  ['another codec', '00ff'],
  ['a copy that runs past the end', 'e10f0005610102'],
  ['too many copies', `${'e1000000'.repeat(17)}61ff`],
])('%s is refused', (_, hex) => expect(readBlocks(Buffer.from(hex, 'hex'))).toBeUndefined());

test('a warning of a queue goes with its report', () => {
  const block = { ssrc: 9, fractionLost: 1, packetsLost: 0, highestSequence: 3 };
  const report = buildReceiverReport(7, 'sip:b', [{ ...block, jitter: 0, lsr: 0, dlsr: 0 }]);
  const { receptionReports } = parseRtcp(Buffer.concat([report, buildQueueWarning(7, 42)]));
  expect(receptionReports).toMatchObject([{ reporter: 7, block, excessMs: 42 }]);
});
