import { runBatch } from './batch.js';
import { BRIDGE, CHANNEL_PORT, CHANNEL_QUEUE, ETHERNET_HEADER_BYTES, HUB } from './layout.js';
import type { Namespaces } from './namespaces.js';
import { untilForwarding } from './wiring.js';

const MTU = 1500;
/** A bucket that fills before a late timer fires would waste some of the rate. */
const BUCKET_MS = 4;
const MAX_QUEUE_BYTES = 2 ** 31;

/** One bottleneck that every host's packets cross once, before their links' conditions apply. */
export interface Channel {
  /** Counts IP and UDP headers, as the virtual engine does. */
  rateKbps: number;
  /** A packet that would wait longer than this is dropped. */
  queueMs: number;
}

/**
 * Makes a veth pair with a tbf queue at one end and the bridge at the other. An ifb device would
 * hand its packets back past the hook that feeds the relay.
 */
export async function addChannel(namespaces: Namespaces, channel: Channel): Promise<void> {
  const purpose = 'make the shared channel (kernel module sch_tbf)';
  const bytesIn = (ms: number): number => Math.round((channel.rateKbps * ms) / 8);
  const bucket = Math.max(2 * MTU, bytesIn(BUCKET_MS));
  const limit = Math.min(MAX_QUEUE_BYTES, Math.max(MTU, bytesIn(channel.queueMs)));
  await runBatch(purpose, namespaces, HUB, 'ip', [
    `link add ${CHANNEL_PORT} type veth peer name ${CHANNEL_QUEUE}`,
    `link set ${CHANNEL_PORT} master ${BRIDGE} up`,
    `link set ${CHANNEL_PORT} type bridge_slave learning off`,
    `link set ${CHANNEL_QUEUE} up`,
  ]);
  await runBatch(purpose, namespaces, HUB, 'tc', [
    `qdisc add dev ${CHANNEL_QUEUE} root stab overhead -${ETHERNET_HEADER_BYTES} ` +
      `tbf rate ${Math.round(1000 * channel.rateKbps)}bit burst ${bucket} limit ${limit}`,
  ]);
  await untilForwarding(namespaces, CHANNEL_PORT);
}

/** How many packets found the channel's queue full. */
export async function droppedByChannel(namespaces: Namespaces): Promise<number> {
  const show = [`qdisc show dev ${CHANNEL_QUEUE}`];
  const text = await runBatch('read the shared channel', namespaces, HUB, 'tc', show, ['-s']);
  return Number(/dropped (\d+)/.exec(text)![1]);
}
