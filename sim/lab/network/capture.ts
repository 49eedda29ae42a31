import { CaptureReader } from '../../../src/capture/file/reader.js';
import { McvError } from '../../../src/runtime/errors.js';
import { cannot, ready, start } from '../../programs.js';
import { addressOf, BRIDGE, BRIDGE_NUMBER, BROADCAST_NUMBER, HUB, senderOf } from './layout.js';
import type { Namespaces } from './namespaces.js';
import { tool } from './tools.js';

const BUFFER_MIB = 64;
const PURPOSE = 'capture packets';

// It repeats until its input closes, since a capture that is overrun may miss any one packet.
const SEND_END_MARKS = `
  const socket = require('node:dgram').createSocket('udp4');
  socket.bind(() => {
    socket.setBroadcast(true);
    setInterval(() => socket.send('end', 9, '${addressOf(BROADCAST_NUMBER)}'), 20);
  });
  process.stdin.on('close', () => process.exit()).resume();`;

/** Hears each UDP frame as it enters the bridge. Returns the function that stops. */
export async function captureFrames(
  namespaces: Namespaces,
  onFrame: (frame: Buffer, timeMs: number) => void,
): Promise<() => Promise<void>> {
  const options = ['-q', '-P', '-i', BRIDGE, '-f', 'udp', '-B', `${BUFFER_MIB}`, '-w', '-'];
  const dumpcap = start(namespaces.command(HUB, [tool('dumpcap'), ...options]));
  const reader = new CaptureReader();
  let stopping = false;
  dumpcap.child.stdout.on('data', (chunk: Buffer) => {
    for (const { bytes: frame, timeUs } of reader.read(chunk)) {
      if (senderOf(frame) !== BRIDGE_NUMBER) onFrame(frame, timeUs! / 1000);
      else if (stopping && !dumpcap.child.killed) dumpcap.child.kill('SIGINT');
    }
  });
  await ready(PURPOSE, dumpcap);

  // dumpcap drops what it has not yet read when it stops, so it first has to read an end mark.
  async function stop(): Promise<void> {
    stopping = true;
    const marker = start(namespaces.command(HUB, [process.execPath, '-e', SEND_END_MARKS]));
    void marker.ended.then(() => dumpcap.child.kill('SIGINT'));
    const { ok, complaint } = await dumpcap.ended;
    marker.child.stdin.end();
    await marker.ended;
    if (!ok) throw cannot(PURPOSE, complaint.split('\n').at(-1) ?? '');
    const missed = Number(/received\/dropped.*?: \d+\/(\d+)/.exec(complaint)?.[1]);
    if (missed > 0) {
      throw new McvError('failed', `the capture missed ${missed} packets: send less in the lab`);
    }
  }
  let stopped: Promise<void> | undefined;
  return () => (stopped ??= stop());
}
