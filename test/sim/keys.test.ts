import { expect, test } from 'vitest';
import { MessageReader } from '../../sim/report/messages.js';
import { htmlReport } from '../../sim/report/report.js';
import { pcapOf } from '../../sim/results/pcap.js';
import { readKeyring } from '../../src/security/keyring.js';
import { simulate, transmit } from './support.js';

const timeline = [
  transmit('1s', 'alice', { for: '1s' }),
  transmit('1s', 'bob', { for: '1s', target: 'carol' }),
];
const statusOf = ({ checkpoints }) => checkpoints.at(-1).statuses.get('alice');

test('a scenario is protected unless a group says otherwise', async () => {
  const open = { name: 'open', security: 'none' };
  const mixed = await simulate({ groups: ['ops', open], timeline });
  expect(statusOf(mixed.record).groups.map((group) => group.protected)).toEqual([true, false]);
  const allOpen = await simulate({ groups: [open], timeline });
  expect(statusOf(allOpen.record).security).toBeNull();
  expect([mixed.passed, allOpen.passed]).toEqual([true, true]);
});

test('the report names the messages, and no result holds a secret', async () => {
  const { record, ...result } = await simulate({ timeline });
  const page = htmlReport(record);
  expect(page).toContain('<b>arbitration-taken</b>');
  const reader = new MessageReader(record);
  const { keys } = record.scenario.peers[0].config;
  const { team, groups, secret } = readKeyring(keys);
  const secrets = [
    ...[team, ...Object.values(groups)].map(([{ key }]) => Buffer.from(key, 'base64url')),
    Buffer.from(secret.export({ format: 'jwk' }).d, 'base64url'),
    record.packets.map((packet) => reader.open(packet).body?.streamKey?.key).find(Boolean),
  ];
  const text = page + JSON.stringify([result, record.events, record.steps, statusOf(record)]);
  expect(text).not.toMatch(/mcv-keys|stream ?Key|"Buffer"/i);
  for (const bytes of secrets) {
    for (const form of ['hex', 'base64url', 'base64'])
      expect(text).not.toContain(bytes.toString(form));
    expect(text).not.toContain(bytes.join());
    expect(pcapOf(record).includes(bytes)).toBe(false);
  }
});
